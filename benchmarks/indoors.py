"""Tracking in buildings, in seeded closed-loop runs: python -m benchmarks.indoors MAP.yaml ...

Task robots drive to random goals and send to one that is fixed, then all stand still. The runs take
turns over the maps, the drives and two sizes of fleet, and ir-sim moves the relays in every ninth.
Walls and separation are checked at every command, on the true positions. The baselines start from
the same placement, and move without a safety filter or a turning circle, which favours them.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks.faults import breaches, least_clearance
from benchmarks.irsim_relays import IrSimRelays
from benchmarks.safety import DRIVES, WatchedLoop
from shadow_price_nav import Tracker, place_relays
from shadow_price_nav.maps.space import TARGET_SPACING
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import (
    fleet_names,
    random_relays,
    task_tracks,
)

FLEETS = ((5, 3), (10, 5))
ROAM, LONGEST_REST = 120.0, 40.0
SEPARATION = 0.6
STALL = 15.0
"""Seconds in which a relay that is away from its target must move SEPARATION, or is deadlocked."""
VALUES = {"channel.model": "wifi", "access_point": "task_0", "v_max": 1.0, "w_max": 1.8}
VALUES |= {"min_separation": SEPARATION, "plan_period": 0.5, "command_period": 0.1}
METHODS = ("bundle", "hold", "spaced")
FAULTS = {
    "touched": "a relay came within its radius of a wall",
    "collided": "ir-sim saw a collision",
    "caused": "a relay drove within min_separation of a robot",
    "deadlocked": "a relay deadlocked",
    "stopped": "the motion check stopped a relay",
}


def limits(settings):
    return {"map": settings.map, "planar": True, "min_separation": TARGET_SPACING * SEPARATION}


def placed(settings, tasks):
    start = random_relays(settings, tasks, len(settings.relays))
    radius = settings.relays[0].radius
    return place_relays(
        tasks, start, settings.links, settings.demand, radius=radius, **limits(settings)
    )


def baseline_rates(method, settings, track, relays):
    tracker, rates = Tracker(settings.links, settings.demand, 1.0, method, **limits(settings)), []
    for moment, tasks in track:
        relays = relays + settings.plan_period * tracker.step(moment, tasks, relays)
        rates.append(tracker.flow.utility)
    return rates


def timed(function, seconds):
    def wrapped(*arguments):
        start = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - start)
        return result

    return wrapped


def closed_loop(loop, settings, track):
    """The rates while the task robots roam, and whether a relay deadlocked then or afterwards."""
    period, count = settings.plan_period, len(settings.tasks)
    rest = [(ROAM + wait, track[-1][1]) for wait in np.arange(period, LONGEST_REST, period)]
    rates, points, is_away = [], [], []
    for frame in loop.run(track + rest):
        rates.append(frame.flow.utility)
        points.append(frame.positions[count:])
        is_away.append(
            np.linalg.norm(loop.supervisor.active_plan.targets - points[-1], axis=1) > SEPARATION
        )
        if frame.time > ROAM + 3 and not is_away[-1].any():
            break
    window = round(STALL / period)
    is_deadlocked = any(
        np.any(
            np.all(is_away[end - window : end], axis=0)
            & (np.ptp(points[end - window : end], axis=0).max(axis=1) < SEPARATION)
        )
        for end in range(window, len(points) + 1)
    )
    return rates[: len(track)], is_deadlocked


def run(seed, maps):
    turn, floor = divmod(seed, len(maps))
    drive, (tasks, relays) = DRIVES[turn % 2], FLEETS[turn // 2 % 2]
    own = {"map": str(maps[floor]), "drive": drive, "seed": seed, "duration": ROAM}
    settings = read_settings(fleet_names(tasks, relays) | VALUES | own)
    track, rng = list(task_tracks(settings)), np.random.default_rng(seed)
    starts, yaws = placed(settings, track[0][1]).relays, rng.uniform(-np.pi, np.pi, relays)
    loop, seconds, by_irsim = WatchedLoop(settings, starts, yaws), [], seed % 9 == 0
    if by_irsim:
        loop.relays = IrSimRelays(settings, starts, yaws)
    loop.solver.answer = timed(loop.solver.answer, seconds)
    ours, is_deadlocked = closed_loop(loop, settings, track)
    rates = {
        "bundle": ours,
        "hold": baseline_rates("hold", settings, track, starts),
        "spaced": baseline_rates("spaced", settings, track, starts),
    }
    history, moment = np.array(loop.history), rng.integers(len(track))
    clearance = least_clearance(settings.map, history[:, tasks:].reshape(-1, 2))
    caused, suffered = breaches(history, tasks, SEPARATION)
    return {
        "seed": seed,
        "map": maps[floor].stem,
        "drive": drive,
        "fleet": f"{tasks} + {relays}",
        "by_irsim": by_irsim,
        "joined": {method: float(np.mean(np.array(rates[method]) > 0)) for method in METHODS},
        "rate": {method: float(np.mean(rates[method])) for method in METHODS},
        "at_a_moment": [ours[moment], placed(settings, track[moment][1]).utility],
        "clearance": clearance,
        "touched": clearance < settings.relays[0].radius,
        "collided": by_irsim and bool(loop.relays.collided),
        "caused": caused,
        "suffered": suffered,
        "deadlocked": is_deadlocked,
        "stopped": any(check.fault for check in loop.supervisor.controller.monitor.checks),
        "milliseconds": [round(1000 * each, 1) for each in seconds],
    }


def print_rates(runs):
    print(
        "| Runs | Joined: `bundle` | `hold` | spaced | Mbit/s: `bundle` | `hold` | spaced | Ratio |"
    )
    print("|---" * 8 + "|")
    groups = {"all": runs}
    for key in ("map", "drive", "fleet"):
        for value in sorted({run[key] for run in runs}):
            groups[value] = [run for run in runs if run[key] == value]
    for name, group in groups.items():
        joined, rates = (
            [np.mean([run[figure][method] for run in group]) for method in METHODS]
            for figure in ("joined", "rate")
        )
        cells = [f"{share:.1%}" for share in joined] + [f"{rate:.2f}" for rate in rates]
        print(f"| {name} | {' | '.join(cells)} | {rates[0] / max(rates[1:]):.2f} |")


def report(runs):
    """Prints the figures, and returns whether any run had a fault."""
    print_rates(runs)
    print(f"{len(runs)} runs, {sum(run['by_irsim'] for run in runs)} of them by ir-sim")
    for fault, words in FAULTS.items():
        print(f"{words}: {[run['seed'] for run in runs if run[fault]] or 'never'}")
    print(f"a task robot drove too close to a relay: in {sum(run['suffered'] for run in runs)}")
    print(f"least clearance: {min(run['clearance'] for run in runs):.3f} m")
    tracked, best = np.mean([run["at_a_moment"] for run in runs], axis=0)
    print(f"rate at a random moment, over that of a placement for it: {tracked / best:.2f}")
    for fleet in sorted({run["fleet"] for run in runs}):
        steps = np.concatenate([run["milliseconds"] for run in runs if run["fleet"] == fleet])
        median, slow = np.percentile(steps, [50, 95])
        print(f"a plan at {fleet}: median {median:.0f} ms, 95th percentile {slow:.0f} ms")
    return any(run[fault] for run in runs for fault in FAULTS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="+", type=Path, help="map_server YAML files")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--keep", type=Path, help="add runs to this file, and skip those in it")
    arguments = parser.parse_args()
    kept = arguments.keep.read_text() if arguments.keep and arguments.keep.exists() else ""
    runs = {run["seed"]: run for run in map(json.loads, kept.splitlines())}
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    for seed in tqdm([seed for seed in seeds if seed not in runs], disable=None):
        runs[seed] = run(seed, arguments.maps)
        if arguments.keep:
            with arguments.keep.open("a") as file:
                print(json.dumps(runs[seed]), file=file)
    return report([runs[seed] for seed in seeds])


if __name__ == "__main__":
    sys.exit(main())
