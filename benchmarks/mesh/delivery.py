"""What arrives on a simulated Wi-Fi mesh of real Linux hosts, with network_node and without.

    sudo python -m benchmarks.mesh.delivery rest|moving|mission|faults|stall|overhead [--runs N]

All runs are in real time, so run nothing else meanwhile. *Worst* is the goodput of the robot that
got least, over the model's promise with no airtime for poses and commands. A run in which ns-3
aborts or is far too slow is repeated with its next seed, and counted.
"""

import argparse
import json
import shutil
import sys
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.mesh import scenes
from benchmarks.mesh.fleet import DEAD, Unsound, running
from benchmarks.mesh.hosts import address, lacking
from shadow_price_nav.reports.terminal import tabulate

OFFICE = Path(__file__).parents[2] / "config" / "office_map.yaml"
OFFERED = 1.5  # of the promise, by each UDP stream
SETTLING, MEASURING, MOVING = 10, 12, 60  # seconds
ATTEMPTS = 4
OURS, ALONE, NO_RTS = "network_node", "babeld alone", "network_node, no RTS/CTS"
PROFILE = "network_node, DDS profile"


def at_rest(seed, attempt, rts):
    """Upload by TCP and then UDP, and again once the nodes have ended and babeld has taken over."""
    scene = scenes.at_rest(seed)
    rates = {"TCP": None, "UDP": OFFERED * scene.promise(scene.starts)}
    with running(scene, rts=rts, seed=attempt) as fleet:
        for arm, protocol in product((OURS, ALONE), rates):
            if arm == ALONE:
                fleet.end("network")
            fleet.traffic.start(udp_rate=rates[protocol])
            fleet.run(SETTLING if arm == OURS else 3)
            figures = fleet.run(MEASURING if arm == OURS else 8)
            yield f"{'RTS/CTS' if rts else 'No RTS/CTS'}, {protocol}, {arm}", figures


def moving(seed, attempt, arm):
    """Upload by TCP while the task robots drive: on even seeds in the open, on odd ones indoors."""
    scene = scenes.on_errands(seed, OFFICE) if seed % 2 else scenes.driving_out(seed)
    if arm == "hold":
        scene = replace(scene, values=scene.values | {"method": "hold"})
    with running(scene, arm != ALONE, arm != NO_RTS, attempt) as fleet:
        fleet.traffic.start()
        fleet.run(3)
        fleet.set_off()
        yield f"{'Office' if seed % 2 else 'Open'}, {arm}", fleet.run(MOVING)


def mission(seed, attempt, method):
    """Upload by TCP while two scouts leave the base, and once they are at their far ends."""
    scene = scenes.searching(seed, OFFICE)
    scene = replace(scene, values=scene.values | {"method": method})
    with running(scene, seed=attempt) as fleet:
        fleet.traffic.start()
        fleet.run(3)
        fleet.set_off()
        yield f"1. The first 90 s, {method}", fleet.run(90)
        yield f"2. The next 60 s, {method}", fleet.run(60)


def faults(seed, attempt, arm):
    """Make one fault after another under TCP uploads, and measure once the fleet has had time."""
    scene = scenes.at_rest(2 * seed + 1)
    scene = replace(scene, values=scene.values | {"method": "bundle"})
    with running(scene, arm == OURS, seed=attempt) as fleet:

        def after(seconds, fault):
            fleet.run(seconds)
            return f"{fault}, {arm}", fleet.run(8)

        fleet.traffic.start()
        yield after(SETTLING, "1. No fault")
        relay = fleet.busiest_relay()
        if arm == OURS:
            fleet.end(f"network{relay}", kill=True)
            yield after(6, "2. A relay's node is killed")
            fleet.start_network_node(relay)
            fleet.end("planner", kill=True)
            yield after(6, "3. The planner is killed")
            fleet.start_planner()
            yield after(20, "4. It is started again")
        fleet.extra_loss += 5
        yield after(50, "5. All links are 5 dB worse")
        fleet.extra_loss[:] = 0
        fleet.extra_loss[relay] = fleet.extra_loss[:, relay] = DEAD
        fleet.expected.remove(fleet.names[relay])
        yield after(25, "6. The busiest relay dies")


def stall(seed, attempt, arm):
    """Drop a quarter of one scout's TCP packets while the scouts drive out, and then no more."""
    with running(scenes.driving_out(seed), arm == OURS, seed=attempt) as fleet:
        rule = f"ip saddr {address(3)} ip protocol tcp numgen random mod 4 0 drop"
        chain = f"chain c {{ type filter hook input priority 0; {rule}; }};"
        fleet.mesh.sh(0, f"nft 'table ip stall {{ {chain} }}'")
        fleet.traffic.start()
        fleet.set_off()
        yield f"1. The first 30 s of the stall, {arm}", fleet.run(30)
        yield f"2. The next 30 s, {arm}", fleet.run(30)
        fleet.mesh.sh(0, "nft delete table ip stall")
        fleet.run(35)
        yield f"3. It has been over for 35 s, {arm}", fleet.run(10)


def overhead(seed, attempt, arm):
    """Let nine robots stand, with no traffic but that of ROS, babeld and our nodes."""
    scene = scenes.at_rest(2 * seed + 1, tasks=6)
    with running(scene, arm != ALONE, False, attempt, dds_profile=arm == PROFILE) as fleet:
        fleet.run(3)
        yield arm, fleet.run(9)


EXPERIMENTS = {
    "rest": (at_rest, (True, False), 12),
    "moving": (moving, (OURS, ALONE, "hold", NO_RTS), 10),
    "mission": (mission, ("bundle", "hold"), 1),
    "faults": (faults, (OURS, ALONE), 2),
    "stall": (stall, (OURS, ALONE), 3),
    "overhead": (overhead, (OURS, ALONE, PROFILE), 3),
}


def rows_of(experiment, seed, variant):
    """Each label's first sound measurement."""
    rows = {}
    for attempt in range(1, ATTEMPTS + 1):
        try:
            for label, figures in experiment(seed, attempt, variant):
                print(f"seed {seed}, {label}: {figures}", flush=True)
                measured = {"worst": figures.worst, "total": figures.goodputs.sum()}
                measured |= {"promise": figures.promise, "stopped": len(figures.stopped)}
                measured |= {"heard": figures.heard, "sending": figures.sending}
                measured |= {"in range": figures.in_range, "pace": figures.pace}
                measured |= {"label": label, "seed": seed, "repeats": attempt - 1}
                rows.setdefault(label, measured)
            break
        except Unsound as reason:
            print(f"seed {seed} is repeated: {reason}", flush=True)
    return list(rows.values())


def summary(rows):
    groups = defaultdict(list)
    for row in rows:
        groups[row["label"]].append(row)
    table = [["", "runs", "repeats", "worst: median", "least", "total Mbit/s"]]
    table[0] += ["heard: mean", "least", "stopped", "sending", "in range", "least pace"]
    for label, own in sorted(groups.items()):
        worst, total, heard, sending, stopped, repeats = (
            [row[key] for row in own]
            for key in ("worst", "total", "heard", "sending", "stopped", "repeats")
        )
        table.append([label, len(own), sum(repeats), np.median(worst), min(worst)])
        table[-1] += [np.median(total), np.mean(heard), min(heard), sum(stopped), np.mean(sending)]
        table[-1] += [np.mean([row["in range"] for row in own])]
        table[-1] += [min(row["pace"] for row in own)]
    return tabulate(table)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--first", type=int, default=100, help="seed")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--only", type=int, help="number of the one variant to run, from 0")
    parser.add_argument("--log", type=Path, help="add the runs to this file, and sum up all in it")
    arguments = parser.parse_args()
    if lack := lacking():
        return lack
    if arguments.experiment == "stall" and not shutil.which("nft"):
        return "this experiment drops packets with nft; run apt install nftables"
    experiment, variants, runs = EXPERIMENTS[arguments.experiment]
    variants = variants if arguments.only is None else [variants[arguments.only]]
    log = arguments.log
    rows = list(map(json.loads, log.read_text().splitlines())) if log and log.exists() else []
    count = runs if arguments.runs is None else arguments.runs
    for seed, variant in product(range(arguments.first, arguments.first + count), variants):
        rows += rows_of(experiment, seed, variant)
        if log:
            log.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    print(summary(rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
