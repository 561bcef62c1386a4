"""The public closed loop, in which the caller moves the task robots."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, as_floats, as_paths, as_positions
from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.exchange import WantedDetails
from shadow_price_nav.fleet.service import Service, service_of
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.planning.methods import steering_by
from shadow_price_nav.planning.steering import SteeringMethod
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.settings import Settings, read_settings
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.radios import true_links


@dataclass(frozen=True, eq=False)
class Moment:
    """The fleet after one step. Rates are solved for on the true links, when first read."""

    time: float
    tasks: Floats
    relays: Floats
    """The true (R, D) positions."""
    contact: Bools
    """Whether each of the N robots has a route to planner_host. All have, if that is unset."""
    states: tuple[str, ...]
    """What each relay is doing, in the words of the diagnostics."""
    time_to_loss: Floats
    """The (K,) seconds that the planner would publish; NaN where it would publish none."""
    _settings: Settings = field(repr=False)
    _links: LinkModel = field(repr=False)

    @property
    def sends(self) -> Floats:
        """The (K,) rate that each task robot can send; 0 if it is cut off, or sends nothing."""
        return self._service.sends

    @cached_property
    def _service(self) -> Service:
        settings, fleet = self._settings, np.vstack([self.tasks, self.relays])
        flow = solve_network(fleet, self._links, settings.demand, settings.solver, settings.gap)
        return service_of(settings, self._links, fleet, np.arange(len(fleet)), flow, settings.gap)


class Simulation:
    """Runs the planner node's own code on simulated relays, without ROS and on the caller's clock.

    `parameters` are the node's, as a mapping of flat names or the path of a parameter file. The
    relays start at the (R, D) positions `relays`, and face along x. Their drives, the safety filter
    and the loss of contact are as the parameters say. `method` is a name or a `SteeringMethod`, and
    replaces the parameter. With `warnings`, each `time_to_loss` is worked out. With `retrace`, a
    relay that loses contact drives back along its track.

    Raises InputError for parameters or positions that cannot be used.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | str | os.PathLike[str],
        relays: ArrayLike,
        method: str | SteeringMethod | None = None,
        *,
        warnings: bool = False,
        retrace: bool = False,
    ) -> None:
        if not isinstance(parameters, Mapping):
            parameters = read_parameter_file(Path(parameters))
        values = dict(parameters)
        own = None if isinstance(method, str | None) else steering_by(method)
        if own:  # Only bundle searches by default.
            values = {"on_loss": "drop"} | values | {"method": "bundle"}
        elif method is not None:
            values["method"] = method
        settings = self._settings = read_settings(values)
        starts = _rows("relays", relays, len(settings.relays), settings)
        if settings.map is not None:
            settings.map.check_covers(settings.names[len(settings.tasks) :], starts)
        self.links = true_links(settings)
        """The links as they really are, with any `true_channel` and `shadowing`."""
        self.paths: dict[int, ArrayLike] = {}
        """The (L, 2) paths that task robots send, by row. Each counts until it is left."""
        onboard = {"retrace": True} if retrace else None
        self._loop = ClosedLoop(settings, starts, None, onboard, lambda _: self._sent, own)
        self._loop.details = WantedDetails(outlook=warnings)
        self._time = -np.inf
        self._sent: dict[int, Floats] = {}

    def step(self, t: float, tasks: ArrayLike) -> Moment:
        """Run until `t` seconds, at which the task robots are at the (K, D) positions `tasks`.

        They move there in straight lines, while commands are sent every `command_period`.
        """
        if not (t := float(as_floats("t", t))) > self._time:
            raise InputError(f"t is {t:g} s after {self._time:g} s; give times that increase")
        count, supervisor = len(self._settings.tasks), self._loop.supervisor
        # A robot whose path was taken away sends an empty one.
        self._sent = dict.fromkeys(self._sent, np.zeros((0, 2))) | as_paths(self.paths, count)
        frame, self._time = self._loop.step(t, _rows("tasks", tasks, count, self._settings)), t
        return Moment(
            time=t,
            tasks=frame.positions[:count],
            relays=frame.positions[count:],
            contact=frame.contact.copy(),
            states=tuple(supervisor.activity.states.values()),
            time_to_loss=supervisor.times_to_loss(),
            _settings=self._settings,
            _links=self.links,
        )

    def show_map(self, map: OccupancyMap) -> None:
        """Give the planner this map, as if on `map_topic`. The radios keep the true `map`.

        Call it before the first step, and again whenever the map has grown.
        """
        if not isinstance(map, OccupancyMap):
            raise InputError(f"map is a {type(map).__name__}; give an OccupancyMap")
        self._loop.show_map(map)


def _rows(name: str, positions: ArrayLike, count: int, settings: Settings) -> Floats:
    points = as_positions(name, positions, settings.dimensions)
    if len(points) != count:
        raise InputError(f"{name} has {len(points)} rows; give {count}, one per robot")
    return points
