"""Hold `calibrate` and `place` to what arrives on packet-level Wi-Fi, in the open.

    python -m benchmarks.wifi.promises

Fleets have 4 to 25 robots, both demands and two path-loss exponents. The rivals plan on the paper's
model, fitted to the same measurements, and get the mesh's own routes, which serve them best.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from benchmarks.wifi import judge

EXPONENTS = (2.6, 3.2)
_MOST_AD_HOC = 14
"""Beyond it a stream has a packet or two in a run, too few to tell whether 90 % arrive."""
RIVALS = {"paper's model": (), "fiedler": ("--method", "fiedler")}
PROGRAM = [sys.executable, "-c", "import sys, shadow_price_nav.cli.main as m; sys.exit(m.main())"]


def command(*words):
    return json.loads(subprocess.check_output([*PROGRAM, *map(str, words), "--json"]))


def distance(loss, exponent):
    return 10 ** ((loss - 46.68) / 10 / exponent)


def calibrated(folder, exponent, model):
    """The channel file and the fit, from one link's throughput at a dozen distances."""
    table, out = folder / f"link_{exponent}.csv", folder / f"{model}_{exponent}"
    rows = np.column_stack([distance(judge.LOSS, exponent), judge.RATE])
    np.savetxt(table, rows, "%.2f", ",", header="distance,throughput", comments="")
    return out / "channel.yaml", command("calibrate", table, "--model", model, "--out", out)


def draw_fleet(seed, most=25):
    """Task and relay positions, the sinks and the exponent."""
    random, exponent = np.random.default_rng([12, seed]), EXPONENTS[seed // 2 % 2]
    most = most if seed % 2 else min(most, _MOST_AD_HOC)
    robots = int(np.exp(random.uniform(np.log(4), np.log(most + 1))))
    relays = max(round(robots * random.uniform(0.2, 0.45)), 1)
    side = distance(103, exponent) * np.sqrt(robots) * random.uniform(0.4, 0.8)
    tasks, starts = np.split(random.uniform(0, side, (robots, 2)), [robots - relays])
    return tasks, starts, [0] if seed % 2 else list(range(len(tasks))), exponent


def place(folder, tasks, starts, sinks, *flags):
    """The positions, and all that `place` answers. Robots are named by their rows."""
    roles = ["task"] * len(tasks) + ["relay"] * len(starts)
    rows = [f"r{n},{roles[n]},{x},{y}" for n, (x, y) in enumerate([*tasks, *starts])]
    with tempfile.NamedTemporaryFile("w", suffix=".csv", dir=folder) as file:
        print("name,role,x,y", *rows, sep="\n", file=file, flush=True)
        demand = ("--access-point", "r0") if len(sinks) == 1 else ()
        answer = command("place", file.name, *demand, *flags)
    return np.vstack([tasks, *answer["relays"].values()]), answer


def routes_in(answer, robots):
    routes = {int(sink[1:]): np.zeros((robots, robots)) for sink in answer["routing"]}
    for sink, senders in answer["routing"].items():
        for sender, hops in senders.items():
            for hop, share in hops.items():
                routes[int(sink[1:])][int(sender[1:]), int(hop[1:])] = share
    return routes


def is_joined(loss, tasks):
    return len(set(connected_components(judge.airtime(loss))[1][:tasks])) == 1


def judged(folder, channels, seed, rivals=tuple(RIVALS), most=25):
    """What one fleet is promised, and what it gets, in Mbit/s from each sender to each sink."""
    tasks, starts, sinks, exponent = draw_fleet(seed, most)
    fleet, count = (folder, tasks, starts, sinks), len(tasks)
    points, answer = place(*fleet, "--params", channels[exponent, "wifi"][0])
    loss, promised = judge.open_loss(points, exponent), answer["utility"]
    rate = partial(judge.common_rate, tasks=count, sinks=sinks, guess=promised or 0.5, steps=3)
    row = {"seed": seed, "robots": len(points), "promised": promised, "joined": False}
    row["ours"] = row["mesh"] = 0.0
    if promised:
        routes, mesh = routes_in(answer, len(points)), judge.mesh_routes(loss, sinks)
        row["ours"] = row["mesh"] = rate(loss, routes=routes)
        senders = {sink: routes[sink].any(axis=1) for sink in sinks}
        if any(not np.allclose(routes[k][senders[k]], mesh[k][senders[k]]) for k in sinks):
            row["mesh"] = rate(loss)
        row["joined"] = is_joined(loss, count)
    for name in rivals:
        file, fit = channels[exponent, "exponential"]
        points, answer = place(*fleet, "--params", file, *RIVALS[name])
        row[name] = rate(judge.open_loss(points, exponent))
        row[f"{name} promised"] = fit["peak"] * answer["utility"] / len(sinks)
    return row


def summarise(rows):
    def column(name):
        return np.array([row[name] for row in rows])

    def ratio(first, second):
        both = (first > 0) & (second > 0)
        logs = np.log(first[both] / second[both])
        error = logs.std(ddof=1) / np.sqrt(len(logs))
        return f"{np.exp(logs.mean()):.2f} (standard error {error:.2f}, {both.sum()} fleets)"

    ours, served = column("ours"), column("promised") > 0
    over = column("promised")[served] / np.maximum(ours[served], 1e-9)
    print(f"{len(rows)} fleets of {column('robots').min()} to {column('robots').max()} robots")
    print(f"promised over delivered: median {np.median(over):.2f}, {over.min():.2f} to", end=" ")
    print(
        f"{over.max():.2f}; {np.sum(np.abs(np.log(over)) <= np.log(1.5))} of {len(over)} within 1.5"
    )
    print(f"our routes over the mesh's own, geometric mean: {ratio(ours, column('mesh'))}")
    for name in RIVALS:
        theirs = column(name)
        claimed = np.median(column(f"{name} promised")[theirs > 0] / theirs[theirs > 0])
        print(f"over {name}: {ratio(ours, theirs)}; it promises {claimed:.1f} times what arrives")
        print(
            f"  nothing arrives: {np.sum(theirs == 0)} of its fleets, {np.sum(ours == 0)} of ours"
        )
        print(f"  ours alone: {np.sum((theirs > 0) & (ours == 0))}")


def main():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--fleets", type=int, default=32)
    parser.add_argument("--first-seed", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    judge.build()
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(arguments.jobs) as pool:
        folder, models = Path(name), ("wifi", "exponential")
        channels = {(n, model): calibrated(folder, n, model) for n in EXPONENTS for model in models}
        seeds, rows = range(arguments.first_seed, arguments.first_seed + arguments.fleets), []
        for row in pool.map(partial(judged, folder, channels), seeds):
            print(json.dumps(row), file=sys.stderr, flush=True)
            rows.append(row)
    summarise(rows)


if __name__ == "__main__":
    main()
