"""The paper's mobility experiment: its parameters, its task robots and where its relays start."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.settings import MAX_ROBOTS, Settings
from shadow_price_nav.simulation.random_acceleration import RandomAcceleration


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


def task_model(settings: Settings) -> RandomAcceleration:
    """Task robots spawned from the seed in a square of side d0 sqrt(N); the access point fixed."""
    rng = np.random.default_rng([settings.seed, 0])
    side = settings.channel.d0 * math.sqrt(len(settings.robots))
    positions = np.zeros((len(settings.tasks), settings.dimensions))
    positions[:, :2] = rng.uniform(0, side, (len(positions), 2))
    for row, robot in enumerate(settings.tasks):
        if robot.position is not None:
            positions[row] = (*robot.position, 0.0)[: settings.dimensions]
    fixed = [bool(task.position) or task.name == settings.access_point for task in settings.tasks]
    sigma = settings.task_acceleration
    sigma = 0.1 * settings.channel.d0 if sigma is None else sigma
    return RandomAcceleration(positions, side, sigma, np.array(fixed), rng)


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
    return starts


def _placed(settings: Settings, tasks: Floats) -> Floats:
    from shadow_price_nav.control.detours import TARGET_SPACING
    from shadow_price_nav.planning.placement.place import place_relays

    known = np.isfinite(tasks.sum(axis=1))
    demand, tasks = settings.demand_among(known), tasks[known]
    if demand is None:
        raise InputError("too few task robots have a position to place relays; check their poses")
    rng = np.random.default_rng([settings.seed, 1])
    shape = (len(settings.relays), settings.dimensions)
    return place_relays(
        tasks,
        rng.uniform(tasks.min(axis=0), tasks.max(axis=0), shape),
        settings.links,
        demand,
        planar=True,
        min_separation=TARGET_SPACING * max(robot.min_separation for robot in settings.robots),
        fence=settings.fence,
        map=settings.map,
    ).relays.copy()
