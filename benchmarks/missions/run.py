"""Keep scouts connected through search missions: python -m benchmarks.missions.run MAPS_FOLDER

Each scout must send 2 Mbit/s to the base. The planner runs on the base, through its `Supervisor`,
so it neither hears nor commands a robot without a route. Runs are scored on the true links.

Methods
    bundle         The planner.
    told           The same, told each scout's path up to its next stop.
    exploring      The same, on a live map that holds only what the robots in contact have seen.
    navigating     The same, with relays that get only goals, as Nav2 does.
    hold           The relays stay at the entrance.
    crumbsNN       Breadcrumbs: each relay follows a scout, and stops for good just before its true
                   signal from the best stopped node falls under -NN dBm. They pass through robots.
"""

import argparse
import json
import time
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import shadow_price_nav as spn
from benchmarks.indoors import breaches, least_clearance, timed
from benchmarks.missions.navigating import NavigatingLoop
from benchmarks.missions.sites import NEED, PERIOD, Mission, development_sites, random_site
from benchmarks.safety import WatchedLoop
from shadow_price_nav.contact.routes import in_contact
from shadow_price_nav.navigation.paths import distances_along, points_along
from shadow_price_nav.simulation import task_robots
from shadow_price_nav.simulation.radios import true_links

GAP = 1.5  # metres by which a breadcrumb follows


def planner(mission, method, seconds, faults):
    settings, tasks = mission.settings, mission.tasks
    told = (None, None, task_robots.KnownPaths(mission.times, tasks)) if method == "told" else ()
    if method == "exploring":
        from benchmarks.missions.exploring import ExploringLoop  # Older releases lack its parts.

        loop = ExploringLoop(settings, mission.starts)
    elif method == "navigating":
        loop = NavigatingLoop(settings, mission.starts)
    else:
        loop = WatchedLoop(settings, mission.starts, *told)
    loop.solver.answer = timed(loop.solver.answer, seconds)
    frames = loop.run(zip(mission.times, tasks, strict=True))
    track = np.array([frame.positions[tasks.shape[1] :] for frame in frames])
    if method == "navigating":  # Walls and robots are then the stack's concern.
        return track
    history = np.array(loop.history)
    clearance = least_clearance(settings.map, history[:, tasks.shape[1] :].reshape(-1, 2))
    faults += ["wall"] * (clearance < settings.relays[0].radius)
    faults += ["separation"] * (
        breaches(history, tasks.shape[1])[0] and settings.relays[0].min_separation > 0
    )
    faults += ["stopped"] * any(c.fault for c in loop.supervisor.controller.monitor.checks)
    return track


def breadcrumbs(mission, links, threshold):
    """Relays are dealt to the scouts in turn, and follow in their tracks."""
    scouts, stopped, track = mission.tasks.shape[1] - 1, {}, [mission.starts]
    driven, before = np.zeros((2, len(mission.starts)))
    trails = [np.vstack([s, mission.tasks[:, 1 + n % scouts]]) for n, s in enumerate(track[0])]
    done = [distances_along(trail) for trail in trails]
    for step in range(1, len(mission.times)):
        for n, relay in enumerate(track[-1]):
            nodes = np.array([mission.tasks[0, 0], *stopped.values()])
            if n not in stopped and links.strengths(relay[None], nodes).max() < threshold:
                driven[n] = before[n]
                stopped[n] = points_along(trails[n], driven[[n]])[0]
            if n not in stopped:
                before[n] = driven[n]
                driven[n] += np.clip(done[n][step] - GAP * (1 + n // scouts) - driven[n], 0, PERIOD)
        track.append(np.vstack([points_along(t, driven[[n]]) for n, t in enumerate(trails)]))
    return np.array(track)


def scout_rates(links, tasks, relays):
    """Each scout's Mbit/s: 0 if it is cut off, and else what all joined scouts get at once."""
    fleet, rates = np.vstack([tasks, relays]), np.zeros(len(tasks))
    rows = np.flatnonzero(in_contact(links, fleet, 0))
    if len(joined := rows[rows < len(tasks)]) > 1:
        demand = spn.Demand.access_point(len(joined), utility="max_min")
        rates[joined] = spn.solve_network(fleet[rows], links, demand).utility
    return rates[1:]


def longest(flags):
    edges = np.diff(np.r_[0, flags, 0])
    return PERIOD * float((np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)).max(initial=0))


def run(mission, method):
    links, seconds, faults = true_links(mission.settings), [], []
    if method == "hold":
        relays = np.tile(mission.starts, (len(mission.times), 1, 1))
    elif method.startswith("crumbs"):
        relays = breadcrumbs(mission, links, -float(method.removeprefix("crumbs")))
    else:
        relays = planner(mission, method, seconds, faults)
    rates = np.array(
        [scout_rates(links, *both) for both in zip(mission.tasks, relays, strict=True)]
    )
    figures = {
        "served": float((rates >= NEED).all(axis=1).mean()),
        "outage": max(longest(own == 0) for own in rates.T),
        "rate": float(rates.mean()),
        "metres": float(np.linalg.norm(np.diff(relays, axis=0), axis=2).sum()),
        "faults": faults,
        "slow_plan": float(np.percentile(seconds or [0], 99)),
    }
    return figures, relays, rates


def one_mission(arguments, seed):
    with TemporaryDirectory() as folder:
        if arguments.development:
            site = development_sites(arguments.maps, Path(folder))[seed % 6]
        else:
            site = random_site(seed, arguments.maps, Path(folder))
        mission = Mission(site, seed // 6 if arguments.development else seed)
        mission.settings = mission.settings.changed(dict(w.split("=") for w in arguments.set))
        own = {"seed": seed, "site": site.kind}
        return [own | {"method": m} | run(mission, m)[0] for m in arguments.methods]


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
    print(f"99th percentile of a plan, at most: {1000 * max(r['slow_plan'] for r in runs):.0f} ms")


def main():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("maps", type=Path, help="the folder with the two real floor plans")
    parser.add_argument("--methods", nargs="+", default=["bundle", "told", "crumbs84", "hold"])
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--development", action="store_true", help="take the six known sites")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE", help="parameters")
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
