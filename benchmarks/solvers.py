"""Time the native solver beside its peers, on ad hoc fleets with half as many relays as tasks.

    python -m benchmarks.solvers

Each solver and size gets a process of its own, whose peak memory is reported. A slow solver takes
as many of the fleets as fit in `--seconds`, and its ratios are over those same fleets.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import shadow_price_nav as spn
from benchmarks import peers
from benchmarks.fleets import D0, random_fleet

CHANNEL = spn.ExponentialChannel(D0)
COLD, WARM = "native, cold", "native, warm"
PEERS = {
    "HiGHS interior point, full": (peers.full_program, 30),
    "cvxpy + Clarabel": (partial(peers.through_package, "clarabel"), 30),
    "cvxpy + MOSEK": (partial(peers.through_package, "mosek"), 30),
    "HiGHS interior point, tuned": (partial(peers.tuned, "ipm", 3e-3, 1e-2), 100),
    "HiGHS PDLP, tuned": (partial(peers.tuned, "pdlp", 3e-3, 1e-3), 100),
}
"""Each with the most task robots that it is given."""


def fleets(tasks, optimised, count):
    """Positions; optimised ones are where `place_relays` ends, on a small budget if large."""
    for seed in range(count):
        fixed, relays = random_fleet(tasks, tasks // 2, np.random.default_rng([tasks, seed]))
        if optimised:
            demand, effort = spn.Demand.ad_hoc(tasks), {"max_solves": 12, "gap": 0.01}
            options = effort if tasks > 30 else {}
            relays = spn.place_relays(fixed, relays, CHANNEL, demand, **options).relays
        yield np.vstack([fixed, relays])


def warm(positions, demand):
    """A solve from that of the fleet as it was before each robot moved 0.01 d0."""
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, len(positions))
    before = positions + 0.01 * D0 * np.column_stack([np.cos(angles), np.sin(angles)])
    earlier = spn.solve_flow(CHANNEL.capacity(before), demand)
    capacity = CHANNEL.capacity(positions)
    seconds, flow = peers.timed(spn.solve_flow, capacity, demand, warm_start=earlier)
    return seconds, flow.utility


def measure(name, tasks, positions, budget):
    """Seconds and utility per fleet, and the process's peak memory in MB."""
    demand = spn.Demand.ad_hoc(tasks)
    solve = PEERS[name][0] if name in PEERS else partial(peers.through_package, "native")
    if name not in PEERS:
        spn.prepare_solver()
    elif name.startswith("cvxpy"):  # The first solve builds the model, and is not counted.
        solve(CHANNEL.capacity(positions[0]), demand)
    results, start = [], time.monotonic()
    for fleet in positions:
        results.append(
            warm(fleet, demand) if name == WARM else solve(CHANNEL.capacity(fleet), demand)
        )
        if name in PEERS and time.monotonic() - start > budget:
            break
    return np.array(results), peak_megabytes()


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def compare(tasks, optimised, names, arguments, processes):
    """Print one row per solver."""
    count = arguments.fleets if tasks <= 30 else max(arguments.fleets * 30 // tasks // 2, 1)
    positions, demand = list(fleets(tasks, optimised, count)), spn.Demand.ad_hoc(tasks)
    gap = 1e-4 if tasks <= 30 else 1e-3 if tasks <= 100 else 1e-2
    bounds = [spn.solve_flow(CHANNEL.capacity(p), demand, gap=gap).upper_bound for p in positions]
    times = {}
    for name in (COLD, WARM, *(name for name in names if tasks <= PEERS[name][1])):
        with ProcessPoolExecutor(1, processes) as pool:
            results, peak = pool.submit(measure, name, tasks, positions, arguments.seconds).result()
        times[name], done = 1000 * results[:, 0], len(results)
        median, worst = np.median(times[name]), np.abs(results[:, 1] / bounds[:done] - 1).max()
        cells = [tasks, "optimised" if optimised else "random", name, done, f"{median:.4g}"]
        cells += [f"{np.percentile(times[name], 95):.4g}", f"{peak:.0f}", f"{worst:.2%}"]
        for own in (COLD, WARM):
            cells.append(f"{median / np.median(times[own][:done]):.1f}" if name in PEERS else "")
        if results[:, 0].max() >= peers.TIME_LIMIT and name.startswith("HiGHS"):
            cells[2] += " (stopped)"
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--tasks", type=int, nargs="+", default=[2, 5, 10, 20, 25, 30, 100, 300])
    parser.add_argument("--fleets", type=int, default=40, help="per size; fewer above 30 robots")
    parser.add_argument("--seconds", type=float, default=10.0, help="per peer and size")
    arguments = parser.parse_args()
    # A child inherits its parent's peak memory, so they all descend from one that is still small.
    processes, names = multiprocessing.get_context("forkserver"), list(PEERS)
    with ProcessPoolExecutor(1, processes) as pool:
        try:
            pool.submit(spn.prepare_solver, "mosek").result()
        except spn.SolverError as error:
            names.remove("cvxpy + MOSEK")
            print(f"Left out: {error}\n")
    columns = ["Tasks", "Positions", "Solver", "Fleets", "Median ms", "95th ms", "Peak MB"]
    columns += ["Worst error", "Over cold", "Over warm"]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for tasks in arguments.tasks:
        for optimised in (False, True):
            compare(tasks, optimised, names, arguments, processes)


if __name__ == "__main__":
    main()
