"""Time a whole `Tracker.step` on the paper's mobility model, and the share spent outside solves.

python -m benchmarks.steps
"""

import argparse
import cProfile
import pstats

import numpy as np

import shadow_price_nav as spn
from benchmarks.peers import timed
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import mobility_parameters, task_tracks


def step_times(method, settings, track, relays):
    """Milliseconds per step."""
    tracker, times = spn.Tracker(settings.channel, settings.demand, 90.0, method), []
    for time, tasks in track:
        seconds, velocities = timed(tracker.step, time, tasks, relays)
        relays = relays + settings.plan_period * velocities
        times.append(1000 * seconds)
    return times


def solving_share(*scene):
    """Of the bundle's steps. The profiler slows Python more than the kernel, so this errs low."""
    profile = cProfile.Profile()
    profile.runcall(step_times, "bundle", *scene)
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    return functions["solve_flow"].cumtime / functions["step_times"].cumtime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, nargs="+", default=[8, 30, 100])
    columns = ["Tasks", "Demand", "`paper` ms", "`bundle` ms", "95th ms", "Ratio", "In solves"]
    sizes = parser.parse_args().tasks
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    spn.prepare_solver()
    for count in sizes:
        for kind in ("access point", "ad hoc"):
            values = mobility_parameters(count, count // 2) | {"duration": 12.0}
            if kind == "ad hoc":
                del values["access_point"]
            settings = read_settings(values)
            track = list(task_tracks(settings))
            tasks, effort = track[0][1], {"max_solves": 12, "gap": 0.01}
            start = spn.place_relays(
                tasks, tasks[: count // 2], settings.channel, settings.demand, **effort
            )
            scene = settings, track, start.relays
            paper, bundle = (step_times(method, *scene) for method in ("paper", "bundle"))
            figures = [np.median(paper), np.median(bundle), np.percentile(bundle, 95)]
            cells = " | ".join(f"{x:.1f}" for x in (*figures, figures[1] / figures[0]))
            print(f"| {count} | {kind} | {cells} | {solving_share(*scene):.0%} |", flush=True)


if __name__ == "__main__":
    main()
