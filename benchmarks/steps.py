"""Time a whole `Tracker.step`, in ms and over HiGHS's time for one solve at 30 task robots.

    python -m benchmarks.steps

Each figure is the 90th percentile of the first 20 steps, in the processor's time, with half as many
relays as task robots. Relays start at random, and task robots move as in `mobility`.
"""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np

import shadow_price_nav as spn
from benchmarks.fleets import D0, random_fleet
from benchmarks.peers import processor_time
from benchmarks.program import highs_model, optimum
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import fleet_names, task_model, task_tracks

OFFICE = str(Path(__file__).parents[1] / "config" / "office_map.yaml")
MODELS = {
    "paper": {"channel.d0": D0, "v_max": 90.0},
    "shared": {"channel.d0": D0, "v_max": 90.0, "airtime": "shared"},
    "wifi": {"channel.model": "wifi", "v_max": 5.0},
    "map": {"channel.model": "wifi", "v_max": 1.0, "map": OFFICE},
}


def unit():
    """Seconds."""
    channel, demand = spn.ExponentialChannel(D0), spn.Demand.ad_hoc(30)
    fleets = (np.vstack(random_fleet(30, 15, np.random.default_rng(seed))) for seed in range(3))
    models = (highs_model(channel.capacity(fleet), demand, solver="ipm") for fleet in fleets)
    return np.median([processor_time(optimum, model)[0] for model in models])


def step_times(values, steps=20):
    settings = read_settings(values)
    relays = task_model(settings.changed({"seed": 1})).positions[: len(settings.relays)]
    tracker = spn.Tracker(settings.links, settings.demand, values["v_max"], map=settings.map)
    for time, tasks in islice(task_tracks(settings), steps):
        seconds, velocities = processor_time(tracker.step, time, tasks, relays)
        relays = relays + settings.plan_period * velocities
        yield seconds


def main():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--tasks", type=int, nargs="+", default=[8, 30, 100, 300])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments, seconds = parser.parse_args(), unit()
    print(f"The unit is {seconds:.2f} s. Each cell gives to an access point / ad hoc.\n")
    print("| Task robots | " + " | ".join(arguments.models) + " |")
    for count in arguments.tasks:
        cells = []
        for model in arguments.models:
            values = fleet_names(count, count // 2) | MODELS[model]
            times = (list(step_times(values | {"access_point": name})) for name in ("task_0", ""))
            slow = (np.percentile(each, 90) for each in times)
            cells.append(" / ".join(f"{1000 * each:.0f} ({each / seconds:.2g})" for each in slow))
        print(f"| {count} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
