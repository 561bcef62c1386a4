"""Keep scouts connected through search missions: python -m benchmarks.missions.run MAPS_FOLDER

Each scout must send 2 Mbit/s to the base. The planner runs on the base, through its `Supervisor`,
so it neither hears nor commands a robot without a route. Runs are scored on the true links.

Methods
    bundle, hold, spaced, breadcrumbs, or any that is installed
    told           bundle, told each scout's path up to its next stop.
    exploring      bundle, on a live map that holds only what the robots in contact have seen.
    crumbsN        Breadcrumbs at their best, with a margin of N dB. They measure the true signal,
                   need no planner, and pass through robots.
"""

import argparse
import json
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import shadow_price_nav as spn
from benchmarks.faults import breaches, least_clearance
from benchmarks.missions.exploring import EVERY, Mapper
from benchmarks.missions.sites import NEED, PERIOD, Mission, development_sites, random_site

RADIUS = 0.25


class TrueCrumbs(spn.Breadcrumbs):
    def __init__(self, margin, links):
        super().__init__(margin)
        self._links = links

    def targets(self, fleet):
        return super().targets(replace(fleet, links=self._links))


@dataclass
class Drive:
    """The moments at which plans are made, and the fleet's positions at every command."""

    moments: list
    history: np.ndarray
    seconds: list


def simulation_of(mission, method, warnings):
    if method.startswith("crumbs"):
        links = spn.Simulation(mission.parameters, mission.starts).links
        unhindered = mission.parameters | {"planner_host": None, "min_separation": 0.0}
        crumbs = TrueCrumbs(float(method.removeprefix("crumbs")), links)
        return spn.Simulation(unhindered, mission.starts, crumbs)
    method = "bundle" if method in ("told", "exploring") else method
    return spn.Simulation(mission.parameters, mission.starts, method, warnings=warnings)


def drive(mission, method, warnings=False, wait=0.0):
    """With `wait`, a scout stands for so many seconds whenever it has less than that left."""
    simulation, tracks = simulation_of(mission, method, warnings), mission.tasks
    robots, last = np.arange(tracks.shape[1]), len(tracks) - 1
    stands = np.append(np.all(tracks[1:] == tracks[:-1], axis=2), [robots >= 0], axis=0)
    mapper, contact = Mapper(mission.map, len(robots)), robots >= 0
    steps, waits_until = np.zeros(len(robots), dtype=int), np.zeros(len(robots))
    moments, history, seconds = [], [], []
    while True:
        now, tasks, began = len(moments) * PERIOD, tracks[steps, robots], time.process_time()
        if moments:
            history.append(simulation.step(now - PERIOD / 2, (moments[-1].tasks + tasks) / 2))
        for row, step in enumerate(steps) if method == "told" else ():
            simulation.paths[row] = tracks[step : step + stands[step:, row].argmax() + 1, row]
        if method == "exploring" and now % EVERY == 0:
            simulation.show_map(mapper.scanned(tasks, contact))
        moments.append(moment := simulation.step(now, tasks))
        history.append(moment)
        seconds.append(time.process_time() - began)
        if steps.min() == last:
            return Drive(moments, np.array([[*m.tasks, *m.relays] for m in history]), seconds)
        is_warned = (moment.time_to_loss > 0) & (moment.time_to_loss < wait) & (waits_until < now)
        waits_until[is_warned & ~stands[steps, robots]] = now + wait
        steps, contact = np.minimum(steps + (waits_until <= now), last), moment.contact


def stretches(flags):
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def figures_of(mission, drive):
    rates = np.array([moment.sends[1:] for moment in drive.moments])
    count, separation = rates.shape[1] + 1, mission.parameters["min_separation"]
    relays = drive.history[:, count:]
    faults = {
        "wall": least_clearance(mission.map, relays.reshape(-1, 2)) < RADIUS,
        "separation": breaches(drive.history, count, separation)[0],
        "stopped": "stopped" in drive.moments[-1].states,
    }
    return {
        "served": float((rates >= NEED).all(axis=1).mean()),
        "outage": PERIOD
        * max(float(np.diff(stretches(own == 0)).max(initial=0)) for own in rates.T),
        "rate": float(rates.mean()),
        "metres": float(np.linalg.norm(np.diff(relays, axis=0), axis=2).sum()),
        "faults": [name for name, happened in faults.items() if happened],
        "slow_plan": float(np.percentile(drive.seconds, 99)),
    }


def run(mission, method):
    figures = figures_of(mission, drive(mission, method))
    if method.startswith("crumbs") or mission.parameters.get("drive") == "external":
        figures["faults"] = []  # They are not kept from robots.
    return figures


@contextmanager
def mission_of(arguments, seed):
    with TemporaryDirectory() as folder:
        if arguments.development:
            site = development_sites(arguments.maps, Path(folder))[seed % 6]
        else:
            site = random_site(seed, arguments.maps, Path(folder))
        mission = Mission(site, seed // 6 if arguments.development else seed)
        mission.parameters |= dict(word.split("=") for word in arguments.set)
        yield mission


def one_mission(arguments, seed):
    with mission_of(arguments, seed) as mission:
        own = {"seed": seed, "site": mission.site.kind}
        return [own | {"method": m} | run(mission, m) for m in arguments.methods]


def report(runs):
    print("| Site | Method | Runs | Served | Longest outage, s: mean, most | Mbit/s | Metres |")
    print("|---" * 7 + "|")
    for site in ["all", *dict.fromkeys(run["site"] for run in runs)]:
        for method in dict.fromkeys(run["method"] for run in runs):
            own = [r for r in runs if r["method"] == method and site in ("all", r["site"])]
            keys = "served", "outage", "rate", "metres"
            served, outage, rate, metres = (np.mean([run[key] for run in own]) for key in keys)
            outages = f"{outage:.0f}, {max(run['outage'] for run in own):.0f}"
            cells = [site, method, len(own), f"{served:.1%}", outages, f"{rate:.1f}", round(metres)]
            print("| " + " | ".join(map(str, cells)) + " |")
    print("faults:", [(r["seed"], r["method"], r["faults"]) for r in runs if r["faults"]] or "none")
    slowest = max(run["slow_plan"] for run in runs)
    print(f"99th percentile of a period's work, at most: {1000 * slowest:.0f} ms")


def parser_for(description, methods):
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=layout)
    parser.add_argument("maps", type=Path, help="the folder with the two real floor plans")
    parser.add_argument("--methods", nargs="+", default=methods)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--development", action="store_true", help="take the six known sites")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE", help="parameters")
    return parser


def main():
    parser = parser_for(__doc__, ["bundle", "told", "crumbs1", "hold"])
    parser.add_argument("--log", type=Path, help="write each run's figures to this file")
    arguments, began = parser.parse_args(), time.monotonic()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    with Pool(2) as pool:
        runs = [run for own in pool.imap(partial(one_mission, arguments), seeds) for run in own]
    if arguments.log:
        arguments.log.write_text("".join(f"{json.dumps(run)}\n" for run in runs))
    report(runs)
    print(f"{time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
