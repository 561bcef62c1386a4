"""A search mission in a drawn mine, steered and with relays that stay: make demo SCENARIO=search

Everyone starts at the entrance, and three scouts drive to far ends and back. The planner runs on
the base, and is told nothing of where they will go. It runs without ROS.
"""

import numpy as np

from benchmarks.missions.sites import NEED, TUNNELS, Mission, Site, draw_mine
from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.simulated_runs import what_if
from shadow_price_nav.evaluation.timeline import Timeline
from shadow_price_nav.reports.output import fresh_folder
from shadow_price_nav.reports.results import write_results
from shadow_price_nav.reports.terminal import describe
from shadow_price_nav.settings.settings import read_settings

ENDS = (88, 90), (148, 50), (118, 12)


def main():
    folder = fresh_folder("search")
    mission = Mission(
        Site("mine", draw_mine(TUNNELS, folder / "mine.yaml"), (4, 50), ENDS, 4, 0.6), 1
    )
    settings = read_settings(mission.parameters)
    relays = np.tile(mission.starts, (len(mission.times), 1, 1))
    positions = np.concatenate([mission.tasks, relays], axis=1)
    timeline = Timeline(0.0, mission.times, positions, np.zeros(len(settings.robots)), ())
    runs = tuple(what_if(timeline, settings, ["bundle", "hold"]))
    comparison = Comparison("A search of a mine", runs, required_rate=NEED)
    print(describe(comparison), flush=True)
    write_results(comparison, folder, pictures=True)
    for run in runs:
        share = np.mean(run.utility >= NEED)
        print(f"With {run.label}, every scout had {NEED:g} Mbit/s for {share:.0%} of the time.")
    print(f"Open {folder / 'animation.gif'} to watch it, or {folder / 'report.html'} for more.")


if __name__ == "__main__":
    main()
