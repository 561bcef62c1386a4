"""Steer relay robots by shadow prices, to keep a robot team's radio network fast.

The names in `__all__` are the public interface. Each loads on first use, so importing the package
costs nothing and needs no ROS.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shadow_price_nav.errors import ChoiceError, InputError, ShadowPriceError, SolverError
    from shadow_price_nav.flow.demand import Demand, DemandSchedule
    from shadow_price_nav.flow.network import solve_network
    from shadow_price_nav.flow.result import Airtime, Flow
    from shadow_price_nav.flow.solve import prepare_solver, solve_flow
    from shadow_price_nav.flow.utility import ConcaveUtility
    from shadow_price_nav.maps.fence import Fence
    from shadow_price_nav.maps.grid import OccupancyMap
    from shadow_price_nav.maps.map_file import read_map
    from shadow_price_nav.planning.place import Placement, place_relays
    from shadow_price_nav.planning.tracker import Tracker
    from shadow_price_nav.radio.channel import (
        Channel,
        ExponentialChannel,
        LogDistanceChannel,
        WifiChannel,
    )
    from shadow_price_nav.radio.links import LinkModel, link_model

_MODULES = {
    "errors": ("ChoiceError", "InputError", "ShadowPriceError", "SolverError"),
    "flow.result": ("Airtime", "Flow"),
    "flow.network": ("solve_network",),
    "maps.grid": ("OccupancyMap",),
    "maps.map_file": ("read_map",),
    "radio.links": ("LinkModel", "link_model"),
    "flow.solve": ("prepare_solver", "solve_flow"),
    "radio.channel": ("Channel", "ExponentialChannel", "LogDistanceChannel", "WifiChannel"),
    "flow.demand": ("Demand", "DemandSchedule"),
    "flow.utility": ("ConcaveUtility",),
    "maps.fence": ("Fence",),
    "planning.place": ("Placement", "place_relays"),
    "planning.tracker": ("Tracker",),
}

__all__ = [
    "Airtime",
    "Channel",
    "ChoiceError",
    "ConcaveUtility",
    "Demand",
    "DemandSchedule",
    "ExponentialChannel",
    "Fence",
    "Flow",
    "InputError",
    "LinkModel",
    "LogDistanceChannel",
    "OccupancyMap",
    "Placement",
    "ShadowPriceError",
    "SolverError",
    "Tracker",
    "WifiChannel",
    "link_model",
    "place_relays",
    "prepare_solver",
    "read_map",
    "solve_flow",
    "solve_network",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
