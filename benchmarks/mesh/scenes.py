"""Seeded fleets of 7 to 9 robots, which two cores can simulate in real time."""

from functools import partial

import numpy as np

import shadow_price_nav as spn
from benchmarks.mesh.fleet import Scene
from benchmarks.missions.sites import Mission, Site
from benchmarks.wifi.building import Building
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import random_relays, task_model, task_tracks

SIDE = 170.0  # metres; a link reaches 75
SPEED = 1.5  # m/s, of task robots in the open


def values_of(tasks, relays, base, is_ad_hoc=False, **more):
    return {
        "task_robots": ["base", *(f"task_{n}" for n in range(1, tasks))],
        "relay_robots": [f"relay_{n}" for n in range(relays)],
        "robots.base.position": list(map(float, base)),
        "planner_host": "base",
        "access_point": "" if is_ad_hoc else "base",
        "channel.model": "wifi",
        "v_max": 2.0,
        "plan_period": 0.5,
    } | more


def placed(values, tasks, starts):
    settings = read_settings(values)
    found = spn.place_relays(tasks, starts, settings.links, settings.demand, map=settings.map)
    return np.vstack([tasks, found.relays]), found.utility


def at_rest(seed, tasks=None):
    """Relays stand where `place` puts them. Odd seeds send to the base, even ones all to all."""
    random = np.random.default_rng([22, seed])
    while True:
        tasks, relays = tasks or int(random.integers(4, 6)), 3
        points = random.uniform(0, SIDE, (tasks + relays, 2))
        values = values_of(tasks, relays, points[0], seed % 2 == 0, method="hold")
        starts, utility = placed(values, points[:tasks], points[tasks:])
        if utility > 0:
            return Scene(values, starts)


def driving_out(seed, seconds=60.0):
    """Three scouts drive apart, from 40 m to between 100 and 130 m from the base."""
    random = np.random.default_rng([23, seed])
    angles = random.uniform(0, 2 * np.pi) + np.array([-1, 0, 1]) * random.uniform(0.3, 0.7)
    headings = np.column_stack([np.cos(angles), np.sin(angles)])
    speeds = random.uniform(SPEED / 1.5, SPEED, (3, 1))

    def tasks_at(time):
        return np.vstack([np.zeros(2), headings * (40 + speeds * min(time, seconds))])

    values = values_of(4, 3, (0, 0))
    return Scene(values, placed(values, tasks_at(0), random.uniform(-20, 20, (3, 2)))[0], tasks_at)


def on_errands(seed, map_file, seconds=60.0):
    """Three robots run errands in a building, whose walls are judged apart from the planner's."""
    for attempt in range(100):
        own = {"map": str(map_file), "v_max": 1.5, "seed": 100 * seed + attempt}
        values = values_of(4, 3, (0, 0), duration=seconds, min_separation=0.6, **own)
        del values["robots.base.position"]
        base = task_model(read_settings(values)).positions[0]
        settings = read_settings(values := values | {"robots.base.position": base.tolist()})
        times, tracks = map(np.array, zip(*task_tracks(settings), strict=True))
        starts, utility = placed(values, tracks[0], random_relays(settings, tracks[0], 3))
        if utility > 0:
            break

    return Scene(values, starts, partial(between, times, tracks), Building(map_file).loss)


def searching(seed, map_file):
    """Everyone starts in a corner of the office, and two scouts drive to its far side and stay."""
    mission = Mission(Site("office", map_file, (4, 4), ((60, 34), (58, 5)), 3, 0.6), seed)
    own = {"map": str(map_file), "v_max": 1.0, "min_separation": 0.6}
    values, starts = (
        values_of(3, 3, mission.tasks[0, 0], **own),
        [*mission.tasks[0], *mission.starts],
    )
    tasks_at = partial(between, mission.times, mission.tasks)
    return Scene(values, np.array(starts), tasks_at, Building(map_file).loss)


def between(times, tracks, time):
    columns = tracks.reshape(len(times), -1).T
    return np.reshape([np.interp(time, times, column) for column in columns], (-1, 2))
