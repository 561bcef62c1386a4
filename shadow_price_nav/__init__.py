"""Steer relay robots by shadow prices, to keep a robot team's radio network fast.

The names in `__all__` are the public interface. Each loads on first use, so importing the package
costs nothing and needs no ROS.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # Type checkers take `X as X` for an export, and cannot read a computed __all__.
    from shadow_price_nav.errors import ChoiceError as ChoiceError
    from shadow_price_nav.errors import InputError as InputError
    from shadow_price_nav.errors import ShadowPriceError as ShadowPriceError
    from shadow_price_nav.errors import SolverError as SolverError
    from shadow_price_nav.flow.demand import ConcaveUtility as ConcaveUtility
    from shadow_price_nav.flow.demand import Demand as Demand
    from shadow_price_nav.flow.demand import DemandSchedule as DemandSchedule
    from shadow_price_nav.flow.network import solve_network as solve_network
    from shadow_price_nav.flow.result import Airtime as Airtime
    from shadow_price_nav.flow.result import Flow as Flow
    from shadow_price_nav.flow.solve import prepare_solver as prepare_solver
    from shadow_price_nav.flow.solve import solve_flow as solve_flow
    from shadow_price_nav.interrupts import safe_interrupts as safe_interrupts
    from shadow_price_nav.maps.fence import Fence as Fence
    from shadow_price_nav.maps.grid import OccupancyMap as OccupancyMap
    from shadow_price_nav.maps.map_file import read_map as read_map
    from shadow_price_nav.planning.place import Placement as Placement
    from shadow_price_nav.planning.place import place_relays as place_relays
    from shadow_price_nav.planning.simple_rules import Breadcrumbs as Breadcrumbs
    from shadow_price_nav.planning.steering import FleetView as FleetView
    from shadow_price_nav.planning.steering import SteeringMethod as SteeringMethod
    from shadow_price_nav.planning.tracker import Tracker as Tracker
    from shadow_price_nav.radio.channel import Channel as Channel
    from shadow_price_nav.radio.channel import ExponentialChannel as ExponentialChannel
    from shadow_price_nav.radio.channel import LogDistanceChannel as LogDistanceChannel
    from shadow_price_nav.radio.channel import WifiChannel as WifiChannel
    from shadow_price_nav.radio.links import LinkModel as LinkModel
    from shadow_price_nav.radio.links import link_model as link_model
    from shadow_price_nav.simulation.bench import Moment as Moment
    from shadow_price_nav.simulation.bench import Simulation as Simulation
else:
    _MODULES = {
        "errors": ("ChoiceError", "InputError", "ShadowPriceError", "SolverError"),
        "flow.demand": ("ConcaveUtility", "Demand", "DemandSchedule"),
        "flow.network": ("solve_network",),
        "flow.result": ("Airtime", "Flow"),
        "flow.solve": ("prepare_solver", "solve_flow"),
        "interrupts": ("safe_interrupts",),
        "maps.fence": ("Fence",),
        "maps.grid": ("OccupancyMap",),
        "maps.map_file": ("read_map",),
        "planning.place": ("Placement", "place_relays"),
        "planning.simple_rules": ("Breadcrumbs",),
        "planning.steering": ("FleetView", "SteeringMethod"),
        "planning.tracker": ("Tracker",),
        "radio.channel": ("Channel", "ExponentialChannel", "LogDistanceChannel", "WifiChannel"),
        "radio.links": ("LinkModel", "link_model"),
        "simulation.bench": ("Moment", "Simulation"),
    }
    __all__ = sorted(name for names in _MODULES.values() for name in names)

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
