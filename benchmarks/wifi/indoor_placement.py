"""Place relays on real floor plans, beside a plain search, and confirm the result on ns-3.

    python -m benchmarks.wifi.indoor_placement MAPS

MAPS is the folder of the two floor plans that docs/results.md names. The score is the judge's
`expected_rate`, which shares no code with the package.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

import shadow_price_nav as spn
from benchmarks.wifi import judge
from benchmarks.wifi.building import Building, expected_rate

CASES = json.loads((Path(__file__).parents[2] / "test" / "cases" / "indoor.json").read_text())
TRUE_WALLS = (3.0, 5.0, 8.0)


def plain_search(building, tasks, count, random):
    """One relay at a time to the best of 300 free spots, at a margin of 3 dB: as for `known`."""
    points, fixed = np.vstack([tasks, building.spots(random, 300)]), list(range(len(tasks)))
    loss = building.loss(points) + 3
    times = judge.airtime(loss)
    times = np.where(times > 0, times, 1 + np.maximum(loss - judge.LOSS[-1], 0))

    def cost(relays):
        return shortest_path(times[np.ix_(fixed + relays, fixed + relays)], "FW")[fixed, 0].sum()

    relays = list(range(len(tasks), len(tasks) + count))
    for relay in list(range(count)) * 3:
        options = [
            [*relays[:relay], s, *relays[relay + 1 :]] for s in range(len(tasks), len(points))
        ]
        relays = min(options, key=cost)
    return points[fixed + relays]


def fresh_case(seed, buildings):
    random, name = np.random.default_rng([13, seed]), sorted(buildings)[seed % len(buildings)]
    building, count, relays = buildings[name], random.integers(3, 9), random.integers(2, 5)
    tasks = building.spots(random, count)
    known = expected_rate(building.loss(plain_search(building, tasks, relays, random)), count, [0])
    return {"map": name, "tasks": tasks, "start": building.spots(random, relays), "known": known}


def placed(case, plans):
    """Everyone's positions, the promised rate, and the processor's seconds."""
    demand, start = spn.Demand.access_point(len(case["tasks"]), 0, "max_min"), time.process_time()
    found = spn.place_relays(
        case["tasks"], case["start"], spn.WifiChannel(), demand, map=plans[case["map"]]
    )
    return np.vstack([case["tasks"], found.relays]), found.utility, time.process_time() - start


def score(label, cases, buildings, plans):
    shares, seconds, stranded = [], [], 0
    for case in cases:
        (points, _, took), building = placed(case, plans), buildings[case["map"]]
        count = len(case["tasks"])
        shares.append(expected_rate(building.loss(points), count, [0]) / max(case["known"], 1e-9))
        seconds.append(took)
        stranded += np.sum(~building.at(building.drivable, points[count:]))
    print(
        f"{label}, {len(cases)} fleets, over `known`: mean {np.mean(shares):.3f}, median "
        f"{np.median(shares):.3f}, least {min(shares):.3f}; {stranded} relays off the floor; "
        f"{np.median(seconds):.2f} s, at most {max(seconds):.2f} s",
        flush=True,
    )


def confirm(cases, buildings, plans):
    judge.build()
    found = [placed(case, plans) for case in cases]
    for wall in TRUE_WALLS:
        shares = [
            judge.common_rate(
                buildings[case["map"]].loss(points, wall), len(case["tasks"]), [0], None, promise, 3
            )
            / promise
            for case, (points, promise, _) in zip(cases, found, strict=True)
        ]
        print(
            f"ns-3 at {wall:g} dB a wall: {np.count_nonzero(shares)} of {len(cases)} joined; "
            f"delivered over promised {np.round(shares, 2).tolist()}",
            flush=True,
        )


def main():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("maps", type=Path)
    parser.add_argument("--fresh", type=int, default=20, help="fleets beside the reference ones")
    parser.add_argument("--confirm", type=int, default=6, help="fresh fleets to run on ns-3")
    arguments = parser.parse_args()
    names = {case["map"] for case in CASES}
    buildings = {name: Building(arguments.maps / name) for name in names}
    plans = {name: spn.read_map(arguments.maps / name) for name in names}
    fresh = [fresh_case(seed, buildings) for seed in range(arguments.fresh)]
    score("Reference", CASES, buildings, plans)
    score("Fresh", fresh, buildings, plans)
    if arguments.confirm:
        confirm(fresh[: arguments.confirm], buildings, plans)


if __name__ == "__main__":
    main()
