"""How much rate our planning method delivers, as ratios to each baseline's.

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
from shadow_price_nav.planning.methods import METHODS, PLACEMENT_METHODS
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import experiment_parameters, relay_starts, task_tracks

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


def cell(ratios):
    return f"{gmean(ratios):.3f} ({ratios.min():.3f})" if np.isfinite(ratios).all() else ""


def print_table(title, headings, rows):
    print(f"\n{title}: geometric mean (least)\n")
    for cells in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(cells)} |", flush=True)


def placement(title, cases):
    found = {kind: [] for kind in DEMANDS}
    for kind, tasks, relays, demand, known in tqdm(list(cases), leave=False, disable=None):
        bundle, *others = (
            spn.place_relays(tasks, relays, CHANNEL, demand, method) for method in PLACEMENT_METHODS
        )
        ratios = [bundle.utility / other.utility for other in others]
        found[kind].append([*ratios, bundle.utility / known, bundle.solves])
    rows = []
    for kind, values in found.items():
        *ratios, solves = np.array(values).T
        rows.append([kind, str(len(solves)), *map(cell, ratios), f"{np.median(solves):.0f}"])
    headings = ["Demand", "Fleets", *PLACEMENT_METHODS[1:], "known", "Median solves"]
    print_table(f"Placement, {title}, bundle over each", headings, rows)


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
    values = experiment_parameters({"seed": seed}, access_point=kind != "ad hoc")
    settings = read_settings(values)
    track = list(task_tracks(settings))
    return settings.demand, track, relay_starts(settings, track[0][1])


def tracking(seeds):
    rows = []
    for kind in DEMANDS:
        scenes = (mobility_scene(kind, s) for s in tqdm(range(seeds), leave=False, disable=None))
        runs = [[tracked(method, *scene) for method in METHODS] for scene in scenes]
        bundle, *others = np.transpose(runs, (1, 2, 0))
        for method, other in zip(list(METHODS)[1:], others, strict=True):
            rows.append([kind, method, *map(cell, bundle / other)])
    headings = ["Demand", "Over", "Mean utility", "Worst moment"]
    print_table(f"Tracking, {seeds} seeds, bundle over each", headings, rows)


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
