"""Show what network_node changes: make demo SCENARIO=mesh

Three scouts drive away from a base and upload to it by TCP, while the planner steers three relays.
They are real Linux hosts on simulated Wi-Fi. The run is made on babeld alone, and then again with
network_node on every robot. It takes about three minutes.
"""

import argparse
import json
import sys

import numpy as np
from matplotlib.figure import Figure

from benchmarks import ns3
from benchmarks.mesh import scenes
from benchmarks.mesh.delivery import ALONE, ATTEMPTS, OURS
from benchmarks.mesh.fleet import Unsound, running
from benchmarks.mesh.hosts import SOURCE, lacking
from shadow_price_nav.reports.output import fresh_folder

COLOURS = "#0072b2", "#d55e00", "#009e73"
SMOOTHING = 3  # seconds


def run(scene, arm, seconds):
    """The figures; each second's time, bytes received and positions; and the diagnostics."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with running(scene, arm == OURS, seed=attempt) as fleet:
                fleet.traffic.start()
                fleet.run(SMOOTHING)
                fleet.set_off()
                figures = fleet.run(seconds)
                return figures, fleet.history[-seconds - SMOOTHING :], fleet.diagnostics()
        except Unsound as reason:
            print(f"Starting again, as {str(reason).partition(':')[0]}.", flush=True)
    raise SystemExit("demo: error: ns-3 cannot keep up; end other programs, and try again")


def draw(scene, runs, path):
    figure = Figure((11, 4.2), layout="constrained")
    for axes, (arm, (figures, history, _)) in zip(
        figure.subplots(1, 2, sharey=True), runs.items(), strict=True
    ):
        times, received, positions = map(np.array, zip(*history, strict=True))
        rates = (received[SMOOTHING:] - received[:-SMOOTHING]) * 8e-6 / SMOOTHING
        times, positions = times[SMOOTHING:] - times[SMOOTHING], positions[SMOOTHING:]
        promises = list(map(scene.promise, positions))
        axes.plot(times, promises, "k--", label="the model's rate for each scout")
        for (source, _), own, colour in zip(scene.streams, rates.T, COLOURS, strict=True):
            far = np.hypot(*positions[-1, source])
            axes.plot(
                times, own, color=colour, label=f"scout {source}, which drives to {far:.0f} m"
            )
        title = "Routes by babeld, no limits" if arm == ALONE else "With network_node"
        worst, total = figures.goodputs.min(), figures.goodputs.sum()
        axes.set_title(f"{title}\nworst scout {worst:.1f} Mbit/s, all together {total:.1f}")
        axes.set(xlabel="time (s)", xlim=(0, times[-1]))
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="upload that arrives (Mbit/s)", ylim=(0, None))
    figure.axes[1].legend(loc="upper right")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--duration", type=int, default=60, help="seconds of driving")
    arguments = parser.parse_args()
    if lack := lacking():
        return f"demo: error: {lack}"
    print("Building the simulated Wi-Fi, which takes a minute the first time.", flush=True)
    ns3.built(SOURCE)
    scene, runs = scenes.driving_out(arguments.seed), {}
    for arm in ALONE, OURS:
        print(f"Running with {arm}, for about {arguments.duration + 20} s.", flush=True)
        figures, *_ = runs[arm] = run(scene, arm, arguments.duration)
        print(
            f"The worst scout got {figures.goodputs.min():.1f} Mbit/s of {figures.promise:.1f} "
            f"promised, and every robot was heard {figures.heard:.0%} of the time."
        )
    draw(scene, runs, path := fresh_folder("mesh") / "uploads.png")
    rows = "".join(f"{json.dumps(row)}\n" for row in runs[OURS][2])
    path.with_name("diagnostics.jsonl").write_text(rows)
    print(f"Open {path}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
