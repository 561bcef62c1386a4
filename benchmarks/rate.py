"""How much rate each planning method delivers, as ratios to the paper's.

python -m benchmarks.rate
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.stats import gmean
from tqdm import tqdm

import shadow_price_nav as spn
from benchmarks.fleets import D0, random_fleet
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import mobility_parameters, relay_starts, task_tracks

CHANNEL = spn.ExponentialChannel(D0)
DEMANDS = {"ad hoc": spn.Demand.ad_hoc, "access point": spn.Demand.access_point}
CASES = Path(__file__).parents[1] / "test" / "cases" / "placement.json"


def reference_cases():
    """The kind of demand, the fleet, and the best utility known before this package."""
    for case in json.loads(CASES.read_text()):
        demand = spn.Demand(case["weights"])
        tasks, relays = np.split(np.array(case["positions"]), [len(demand.weights)])
        kind = "ad hoc" if demand.weights.all() else "access point"
        yield kind, tasks, relays, demand, case["known"]


def fresh_cases(seeds):
    for kind, make in DEMANDS.items():
        for seed in range(seeds):
            tasks = (6, 10, 14, 20)[seed % 4]
            fleet = random_fleet(tasks, tasks // 2, np.random.default_rng([seed, 7]))
            yield kind, *fleet, make(tasks), np.nan


def placement(title, cases):
    rows = {kind: [] for kind in DEMANDS}
    for kind, tasks, relays, demand, known in tqdm(list(cases), leave=False, disable=None):
        bundle, paper, fiedler = (
            spn.place_relays(tasks, relays, CHANNEL, demand, method)
            for method in ("bundle", "paper", "fiedler")
        )
        ratios = np.array([bundle.utility, fiedler.utility]) / paper.utility
        rows[kind].append([*ratios, bundle.utility / known, bundle.solves])
    print(f"\nPlacement, {title}: geometric mean (least)\n")
    print("| Demand | Fleets | bundle / paper | fiedler / paper | bundle / known | Median solves |")
    print("|---" * 6 + "|")
    for kind, values in rows.items():
        *ratios, solves = np.array(values).T
        cells = [f"{gmean(r):.3f} ({r.min():.3f})" if np.isfinite(r).all() else "" for r in ratios]
        print(f"| {kind} | {len(solves)} | {' | '.join(cells)} | {np.median(solves):.0f} |")


def tracked(method, demand, track, relays):
    """The utility at each step, with relays that do exactly as they are told."""
    tracker, utilities = spn.Tracker(CHANNEL, demand, 90.0, method), []
    flow, period = None, track[1][0]
    for time, tasks in track:
        capacity = CHANNEL.capacity(np.vstack([tasks, relays]))
        flow = spn.solve_flow(capacity, demand, gap=0.002, warm_start=flow)
        utilities.append(flow.utility)
        relays = relays + period * tracker.step(time, tasks, relays)
    return np.mean(utilities), np.min(utilities)


def mobility_scene(kind, seed):
    """The paper's mobility experiment: the demand, the task robots' track, the relays' start."""
    values = mobility_parameters() | {"seed": seed}
    if kind == "ad hoc":
        del values["access_point"]
    settings = read_settings(values)
    track = list(task_tracks(settings))
    return settings.demand, track, relay_starts(settings, track[0][1])


def tracking(seeds):
    methods = ("paper", "bundle", "fiedler", "hold")
    print(f"\nTracking, {seeds} seeds, over the paper's law: geometric mean (least)\n")
    print("| Demand | Method | Mean utility | Worst moment |\n" + "|---" * 4 + "|")
    for kind in DEMANDS:
        scenes = (mobility_scene(kind, s) for s in tqdm(range(seeds), leave=False, disable=None))
        runs = np.array([[tracked(method, *scene) for method in methods] for scene in scenes])
        for method, ratios in zip(
            methods[1:], (runs[:, 1:] / runs[:, :1]).transpose(1, 2, 0), strict=True
        ):
            cells = [f"{gmean(ratio):.3f} ({ratio.min():.3f})" for ratio in ratios]
            print(f"| {kind} | {method} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("placement", "tracking"))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    if arguments.only != "tracking":
        placement("reference fleets", reference_cases())
        placement("fresh fleets of 6 to 20 task robots", fresh_cases(arguments.seeds))
    if arguments.only != "placement":
        tracking(arguments.seeds)


if __name__ == "__main__":
    main()
