"""The mobility experiment: its parameters, its task robots and where its relays start."""

import math
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.space import space_of
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings, needs_d0, read_settings
from shadow_price_nav.simulation.task_robots import RandomAcceleration, RandomGoals, free_positions

PAPER_SPEED = 0.09
"""The paper's v_max, in d0 per second."""
TASK_PACE = 0.5
"""The speed of simulated task robots on a map, as a share of the fleet's v_max."""


def fleet_names(tasks: int, relays: int) -> dict[str, Any]:
    """Return the parameters that name a fleet of this size."""
    if tasks < 2 or relays < 0 or tasks + relays > MAX_ROBOTS:
        raise InputError(
            f"the fleet has {tasks} tasks and {relays} relays; give at least 2 task robots, "
            f"and at most {MAX_ROBOTS} robots in all"
        )
    return {
        "task_robots": [f"task_{n}" for n in range(tasks)],
        "relay_robots": [f"relay_{n}" for n in range(relays)],
    }


def experiment_parameters(
    given: Mapping[str, Any],
    tasks: int | None = None,
    relays: int | None = None,
    access_point: bool = True,
) -> dict[str, Any]:
    """Return the given parameters, with the paper's values for whatever they leave open.

    `tasks` and `relays` replace the given robots by so many. The paper's speed scales with the
    radios' range; on a map, the speed and the duration are those that suit a building. A fleet
    that names its own task robots gets no relays, access point or duration of the paper's.
    """
    names = fleet_names(8 if tasks is None else tasks, 4 if relays is None else relays)
    values: dict[str, Any] = {"relay_robots": []}
    if "task_robots" not in given:
        values = names | {"duration": usual_duration(given)}
        values |= {"access_point": "task_0"} if access_point and "weights" not in given else {}
    values |= {"channel.d0": 1000.0} if needs_d0(given) else {}
    values |= given
    sizes = {"task_robots": tasks, "relay_robots": relays}
    values |= {role: names[role] for role, size in sizes.items() if size is not None}
    if "v_max" not in values:
        radio = {name: value for name, value in values.items() if name.startswith("channel.")}
        d0 = read_settings(fleet_names(2, 0) | radio | {"v_max": 1.0}).channel.d0
        values["v_max"] = 1.0 if _is_indoors(given) else PAPER_SPEED * d0
    return values


def usual_duration(given: Mapping[str, Any]) -> float:
    """Return the seconds that the experiment lasts, unless the user says otherwise."""
    return 60.0 if _is_indoors(given) else 20.0


def _is_indoors(given: Mapping[str, Any]) -> bool:
    return bool(given.get("map") or given.get("map_topic"))


def task_model(settings: Settings) -> RandomAcceleration | RandomGoals:
    """Spawn task robots from the seed. The access point and any with a `position` are fixed.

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

    settings.map.check_covers(settings.names, positions)
    roadmap = space_of(None, settings.map).roadmap(_radius(settings.tasks))
    positions[drawn, :2] = free_positions(roadmap, int(drawn.sum()), positions[~drawn], rng)
    speed = 0.0 if sigma == 0 else TASK_PACE * settings.v_max
    return RandomGoals(np.nan_to_num(positions), roadmap, speed, fixed, rng)


def random_relays(settings: Settings, robots: Floats, count: int) -> Floats:
    """Draw (count, D) positions among these robots, on free floor if there is a map."""
    rng = np.random.default_rng([settings.seed, 1])
    relays = rng.uniform(robots.min(axis=0), robots.max(axis=0), (count, settings.dimensions))
    if settings.space.has_obstacles and count:
        roadmap = settings.space.roadmap(_radius(settings.relays))
        relays[:, :2] = free_positions(roadmap, count, robots, rng)
    return relays


def _radius(robots: tuple[Robot, ...]) -> float:
    return max(robot.radius for robot in robots)


def task_tracks(settings: Settings) -> Iterator[tuple[float, Floats]]:
    """Yield the time and the (K, D) positions every plan_period, until any duration ends."""
    model = task_model(settings)
    yield 0.0, model.positions
    for step in count(1):
        time = step * settings.plan_period
        if 0 < settings.duration < time - 1e-9:
            return
        yield time, model.advance(settings.plan_period)


def relay_starts(settings: Settings, tasks: Floats) -> Floats:
    """Return each relay's own `start`, or else a position optimised for task robots at `tasks`.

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
    from shadow_price_nav.fleet.planner import place_fleet

    known = tasks[np.isfinite(tasks).all(axis=1)]
    starts = random_relays(settings, known, len(settings.relays)) if len(known) else tasks[:0]
    return place_fleet(settings, tasks, starts).relays.copy()
