"""Losses of contact, in seeded closed-loop runs: python -m benchmarks.contact [MAP.yaml ...]

Two task robots leave a base, on which the planner runs. Each drives to two random goals, two times
in three at thrice the relays' speed and else at theirs, and then stands. Runs take turns over the
drives, and over the maps or, without any, over the exponential and the Wi-Fi channel.
"""

import argparse
import json
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra
from tqdm import tqdm

from shadow_price_nav.arrays import distances
from shadow_price_nav.contact.routes import in_contact
from shadow_price_nav.navigation.paths import distances_along, points_along
from shadow_price_nav.reports.terminal import tabulate
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.relays import SimulatedNetwork
from shadow_price_nav.simulation.scenario import fleet_names

TASKS, RELAYS = 3, 3
VALUES = fleet_names(TASKS, RELAYS) | {"access_point": "task_0", "v_max": 1.0, "w_max": 1.8}
VALUES |= {"min_separation": 0.5, "plan_period": 1.0, "command_period": 0.25}
IN_THE_OPEN = ({"channel.d0": 7.0}, {"channel.model": "wifi", "channel.tx_power": -6.0})
"""Links work up to 12 m and 14 m."""
FIELD = 32.0  # metres from the base to the farthest goal in the open
ERRAND = (10.0, 35.0)  # metres of driving to a goal in a building
REST = 120.0
SETTLED = 12
"""Seconds of contact for all that end a run among standing task robots, as if it went on so."""
SHORTEST_LOSS = 2.0
SPOTS = 600
HOST = {"planner_host": "task_0"}
PLANNERS = {
    "hears everything": ({}, None),
    "unaware": ({}, None),
    "search": (HOST | {"on_loss": "search"}, {"retrace": True}),
    "drop": (HOST | {"on_loss": "drop"}, None),
    "search, no retrace": (HOST | {"on_loss": "search"}, None),
}
"""Parameters of the planner and of onboard_node. All but the first need routes for their data."""


def scenario(seed, maps):
    """The settings, and (T, TASKS, 2) positions a second apart."""
    rng = np.random.default_rng(seed)
    values = VALUES | {"seed": seed, "drive": ("holonomic", "differential")[seed % 2]}
    if maps:
        values |= {
            "channel.model": "wifi",
            "channel.tx_power": 6.0,
            "map": str(maps[seed // 2 % len(maps)]),
        }
        roadmap = roadmap_of(read_settings(values))
        base = roadmap.points[rng.choice(main_floor(roadmap))]
    else:
        values |= IN_THE_OPEN[seed // 2 % 2]
        roadmap, base = None, np.zeros(2)
    trips = [trip(rng, roadmap, base) for _ in range(TASKS - 1)]
    count = max(map(len, trips)) + int(REST)
    tracks = [np.pad(own, ((0, count - len(own)), (0, 0)), "edge") for own in [base[None], *trips]]
    settings = read_settings(values | {"robots.task_0.position": base.tolist()})
    return settings, np.stack(tracks, axis=1)


def roadmap_of(settings):
    return settings.space.roadmap(settings.relays[0].radius)


def main_floor(roadmap):
    return np.flatnonzero(roadmap.regions == np.bincount(roadmap.regions).argmax())


def goal_from(rng, roadmap, start, nearest, farthest):
    """By way of a building's floor from `start`, or in the open from the base."""
    if roadmap is None:
        angle, share = rng.uniform(0, 2 * np.pi), rng.uniform((nearest / farthest) ** 2, 1)
        return farthest * np.sqrt(share) * np.array([np.cos(angle), np.sin(angle)])
    lengths = roadmap.paths_from(roadmap.entries(start[None])[0])[0]
    return roadmap.points[rng.choice(np.flatnonzero((lengths > nearest) & (lengths < farthest)))]


def trip(rng, roadmap, base):
    points = [goal_from(rng, roadmap, base, 2.0, 7.0)] * 3
    for _ in range(2):
        goal = goal_from(rng, roadmap, points[-1], *(ERRAND if roadmap else (FIELD / 2, FIELD)))
        way = roadmap.path(points[-1], goal) if roadmap else np.array([points[-1], goal])
        metres = np.arange(0, distances_along(way)[-1], rng.choice([1.0, 3.0, 3.0]))
        points += [*points_along(way, metres), *[goal] * rng.integers(1, 6)]
    return np.array(points)


def has_margin(links, first, second):
    """Whether links work with 3 dB to spare, or when a tenth of their range is taken off."""
    if links.unit:
        return links.works_at(links.strengths(first, second) - 3.0)
    return links.works_at(links.channel.log_rate(distances(first, second) / 0.9))


@cache
def spots_and_links(floor, **values):
    settings = read_settings(VALUES | values)
    if floor is None:
        axis = np.linspace(-FIELD, FIELD, 41)
        spots = np.stack(np.meshgrid(axis, axis), axis=2).reshape(-1, 2)
        spots = spots[np.hypot(*spots.T) <= FIELD]
    else:
        roadmap = roadmap_of(settings)
        spots = roadmap.points[roadmap.thinned(main_floor(roadmap), SPOTS)]
    return spots, has_margin(settings.links, spots, spots)


def could_bridge(settings, robots):
    """Whether relays on a grid of spots can join up to three robots, which all pass data on.

    The fewest relays are exact for that grid: the best tree is three shortest ways from one hub.
    It takes no account of the way to the spots, nor of having to find the robots.
    """
    radio = {k: v for k, v in settings.given.items() if k.startswith(("channel.", "map"))}
    spots, among = spots_and_links(settings.map, **radio)
    own = has_margin(settings.links, robots, np.vstack([robots, spots]))
    linked = np.vstack([own, np.hstack([own[:, len(robots) :].T, among])])
    costs = np.append(np.full(len(robots), 1e-6), np.ones(len(spots)))
    relays = dijkstra(linked * costs, indices=range(len(robots))).sum(axis=0)
    return bool(np.min(relays - (len(robots) - 1) * costs) < RELAYS + 0.5)


def starts_of(settings, tasks):
    """At random, 1 to 6 m from the base, and clear of each other."""
    rng = np.random.default_rng([settings.seed, 1])
    roadmap = roadmap_of(settings) if settings.map else None
    while True:
        starts = np.array([goal_from(rng, roadmap, tasks[0], 1.0, 6.0) for _ in range(RELAYS)])
        apart = distances(starts, np.vstack([starts, tasks])) + np.eye(RELAYS, RELAYS + TASKS)
        if apart.min() > 0.7:
            return starts


def drive(settings, tracks, starts, planner):
    """The loop, and (T, N) whether each robot truly had a route at each second."""
    values, onboard = PLANNERS[planner]
    loop = ClosedLoop(settings.changed(values), starts, onboard=onboard)
    if planner == "unaware":
        loop.network = SimulatedNetwork(settings.changed(HOST))
    contact = np.ones((len(tracks), TASKS + RELAYS), dtype=bool)
    for second, frame in enumerate(loop.run(enumerate(tracks))):
        contact[second] = in_contact(settings.links, frame.positions, 0)
        if second > len(tracks) - REST and contact[second - SETTLED : second + 1].all():
            break
    return loop, contact


def figures(settings, tracks, loop, contact):
    still_from = len(tracks) - int(REST)
    losses = []
    for row in range(1, TASKS):
        edges = np.flatnonzero(np.diff(~contact[:, row], prepend=False, append=False))
        for start, end in edges.reshape(-1, 2).tolist():
            mended = end < len(tracks)
            if end - start >= SHORTEST_LOSS or not mended:
                joined = contact[end - 1, :TASKS] | (np.arange(TASKS) == row)
                losses.append(
                    {
                        "seconds": end - start,
                        "mended": mended,
                        "bridgeable": mended or could_bridge(settings, tracks[-1, joined]),
                        "lasting": end > still_from,
                    }
                )
    return {
        "tasks": contact[:, 1:TASKS].mean(),
        "relays": contact[:, TASKS:].mean(),
        "stranded": int(np.sum(~contact[-1, TASKS:])),
        "stopped": sum(bool(check.fault) for check in loop.supervisor.controller.monitor.checks),
        "losses": losses,
    }


def summary(runs):
    rows = [
        [
            "planner",
            "runs",
            "tasks in contact",
            "relays",
            "losses",
            "mended of bridgeable",
            "of those that last",
            "median s",
            "90 % s",
            "stranded",
            "stopped",
        ]
    ]
    for planner in dict.fromkeys(run["planner"] for run in runs):
        own = [run for run in runs if run["planner"] == planner]
        losses = [loss for run in own for loss in run["losses"]]
        bridgeable = [loss for loss in losses if loss["bridgeable"]]
        lasting = [loss for loss in bridgeable if loss["lasting"]]
        seconds = [loss["seconds"] for loss in losses if loss["mended"]] or [np.nan]
        shares = [float(np.mean([run[key] for run in own])) for key in ("tasks", "relays")]
        mended = [
            f"{sum(x['mended'] for x in some)} of {len(some)}" for some in (bridgeable, lasting)
        ]
        counts = [sum(run[key] for run in own) for key in ("stranded", "stopped")]
        times = np.percentile(seconds, [50, 90]).tolist()
        rows.append([planner, len(own), *shares, len(losses), *mended, *times, *counts])
    return tabulate(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", type=Path)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--planners", nargs="+", default=list(PLANNERS)[:3], choices=PLANNERS)
    parser.add_argument("--log", type=Path, help="add the runs to this file, and sum up all in it")
    arguments = parser.parse_args()
    runs, seeds = [], range(arguments.first, arguments.first + arguments.runs)
    for seed in tqdm(seeds, disable=not sys.stderr.isatty()):
        settings, tracks = scenario(seed, arguments.maps)
        starts = starts_of(settings, tracks[0])
        for planner in arguments.planners:
            began = time.process_time()
            run = figures(settings, tracks, *drive(settings, tracks, starts, planner))
            runs.append(
                {"seed": seed, "planner": planner, "cpu": time.process_time() - began} | run
            )
            if arguments.log:
                with arguments.log.open("a") as log:
                    print(json.dumps(runs[-1]), file=log)
    if arguments.log:
        runs = [json.loads(line) for line in arguments.log.read_text().splitlines()]
    print(summary(runs))


if __name__ == "__main__":
    main()
