"""The mobility experiment: its parameters, its task robots and where its relays start."""

import math
from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.space import space_of
from shadow_price_nav.settings.robot import Robot
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings
from shadow_price_nav.simulation.random_acceleration import RandomAcceleration

if TYPE_CHECKING:
    from shadow_price_nav.simulation.random_goals import RandomGoals

TASK_PACE = 0.5
"""The speed of simulated task robots on a map, as a share of the fleet's v_max."""


def fleet_names(tasks: int, relays: int) -> dict[str, Any]:
    """The parameters that name a fleet of this size."""
    if tasks < 2 or relays < 0 or tasks + relays > MAX_ROBOTS:
        raise InputError(
            f"the fleet has {tasks} tasks and {relays} relays; give at least 2 task robots, "
            f"and at most {MAX_ROBOTS} robots in all"
        )
    return {
        "task_robots": [f"task_{n}" for n in range(tasks)],
        "relay_robots": [f"relay_{n}" for n in range(relays)],
    }


def mobility_parameters(tasks: int = 8, relays: int = 4) -> dict[str, Any]:
    """The paper's values, as in config/mobility.yaml."""
    paper = {"channel.d0": 1000.0, "v_max": 90.0, "plan_period": 0.2, "duration": 20.0}
    return {**fleet_names(tasks, relays), **paper, "access_point": "task_0"}


def task_model(settings: Settings) -> "RandomAcceleration | RandomGoals":
    """Task robots spawned from the seed; the access point and any with a `position` are fixed.

    On a map they drive to random goals. Else they accelerate at random in a square of side
    d0 sqrt(N), as in the paper. Raises InputError for a fixed node that is off the map.
    """
    rng = np.random.default_rng([settings.seed, 0])
    positions = np.full((len(settings.tasks), settings.dimensions), np.nan)
    for row, robot in enumerate(settings.tasks):
        if robot.position is not None:
            positions[row] = (*robot.position, 0.0)[: settings.dimensions]
    drawn = np.isnan(positions[:, 0])
    fixed = ~drawn | [task.name == settings.access_point for task in settings.tasks]
    sigma = settings.task_acceleration
    if settings.map is None:
        side = settings.channel.d0 * math.sqrt(len(settings.robots))
        positions[drawn, :2] = rng.uniform(0, side, (len(positions), 2))[drawn]
        sigma = 0.1 * settings.channel.d0 if sigma is None else sigma
        return RandomAcceleration(np.nan_to_num(positions), side, sigma, fixed, rng)

    from shadow_price_nav.simulation.random_goals import RandomGoals, free_spots

    settings.map.check_covers(settings.names, positions)
    roadmap = space_of(None, settings.map).roadmap(_radius(settings, settings.tasks))
    positions[drawn, :2] = free_spots(roadmap, int(drawn.sum()), positions[~drawn], rng)
    speed = 0.0 if sigma == 0 else TASK_PACE * settings.given["v_max"]
    return RandomGoals(np.nan_to_num(positions), roadmap, speed, fixed, rng)


def random_relays(settings: Settings, robots: Floats, count: int) -> Floats:
    """(count, D) positions from the seed, among these robots; on free floor if there is a map."""
    rng = np.random.default_rng([settings.seed, 1])
    relays = rng.uniform(robots.min(axis=0), robots.max(axis=0), (count, settings.dimensions))
    if settings.space.has_obstacles and count:
        from shadow_price_nav.simulation.random_goals import free_spots

        roadmap = settings.space.roadmap(_radius(settings, settings.relays))
        relays[:, :2] = free_spots(roadmap, count, robots, rng)
    return relays


def relay_radii(settings: Settings) -> list[float]:
    """The clearance that each relay keeps from the map, in metres."""
    return [relay.radius for relay in settings.relays]


def _radius(settings: Settings, robots: tuple[Robot, ...]) -> float:
    return settings.space.driving_radius(max(robot.radius for robot in robots))


def task_tracks(settings: Settings) -> Iterator[tuple[float, Floats]]:
    """Time and (K, D) positions at every plan_period, from 0 to the duration or without end."""
    model = task_model(settings)
    yield 0.0, model.positions
    for step in count(1):
        time = step * settings.plan_period
        if 0 < settings.duration < time - 1e-9:
            return
        yield time, model.advance(settings.plan_period)


def relay_starts(settings: Settings, tasks: Floats) -> Floats:
    """(R, D) starts: a relay's own `start`, or else optimised for task robots at `tasks`.

    Rows of `tasks` that are NaN are left out. The result does not depend on `method`, so that
    methods can be compared from one start.
    """
    own = [relay.start for relay in settings.relays]
    starts = np.zeros((len(own), settings.dimensions)) if all(own) else _placed(settings, tasks)
    for row, start in enumerate(own):
        if start is not None:
            starts[row] = (*start, 0.0)[: settings.dimensions]
    if settings.map is not None:
        settings.map.check_covers(settings.names[len(settings.tasks) :], starts)
    return starts


def _placed(settings: Settings, tasks: Floats) -> Floats:
    from shadow_price_nav.control.open_floor_detours import TARGET_SPACING
    from shadow_price_nav.fleet.placement_contact import gathered
    from shadow_price_nav.planning.placement.place import place_relays

    known = np.isfinite(tasks.sum(axis=1))
    demand = settings.demand_among(known)
    if demand is None:
        raise InputError("too few task robots have a position to place relays; check their poses")
    placement = place_relays(
        tasks[known],
        random_relays(settings, tasks[known], len(settings.relays)),
        settings.links,
        demand,
        planar=True,
        min_separation=TARGET_SPACING * max(robot.min_separation for robot in settings.robots),
        fence=settings.fence,
        map=settings.map,
        radius=[settings.space.driving_radius(radius) for radius in relay_radii(settings)],
    )
    return gathered(settings, tasks, placement.relays.copy())
