"""The mobility experiment, through the planner node's own code."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from shadow_price_nav.evaluation.comparison import Comparison, summarise
from shadow_price_nav.evaluation.simulated_runs import simulate_mobility
from shadow_price_nav.experiments.experiment import Effort, Job, Summary, ratio, typical
from shadow_price_nav.experiments.names import METHODS
from shadow_price_nav.reports.animation import plot_utility
from shadow_price_nav.reports.drawing import add_key, draw_fleet, frame_panel
from shadow_price_nav.reports.style import access_point_rows
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import experiment_parameters

_RUNS = (*METHODS, "hold")
_FIGURES = ("mean", "min", "relay_distance")
_SNAPSHOTS = 6


class Moving:
    """An `Experiment`. Relays that hold still show what any steering is worth."""

    def jobs(self, effort: Effort) -> list[Job]:
        return [partial(_simulate, seed, effort.solver) for seed in effort.seeds]

    def summarise(self, results: Sequence[Comparison]) -> Summary:
        seeds, summary = [summarise(comparison) for comparison in results], []
        for run in _RUNS:
            each: dict[str, Any] = {key: [seed[run][key] for seed in seeds] for key in _FIGURES}
            overall = {key: typical(values) for key, values in each.items()}
            summary.append({"case": run, **overall, "seeds": each})
        return summary

    def table(self, summary: Summary) -> list[list[object]]:
        over = f"/ {METHODS[0]}"
        rows: list[list[object]] = [["run", "mean utility", over, "worst", over, "drove (m)"]]
        for run in summary:
            mean, worst = ((run[key], ratio(run[key], summary[0][key])) for key in _FIGURES[:2])
            rows.append([run["case"], *mean, *worst, run["relay_distance"]])
        return rows

    def draw(self, results: Sequence[Comparison], title: str, path: Path) -> None:
        comparison = results[0]
        runs, settings = comparison.runs[: len(METHODS)], comparison.runs[0].settings
        figure = Figure(figsize=(13, 10), dpi=100, layout="constrained")
        grid = figure.add_gridspec(len(runs) + 1, _SNAPSHOTS)
        everywhere = np.array([scene.positions for run in runs for scene in run.scenes.values()])
        for row, run in enumerate(runs):
            moments = np.linspace(0, len(run.times) - 1, _SNAPSHOTS).round().astype(int).tolist()
            for column, index in enumerate(moments):
                axes = figure.add_subplot(grid[row, column])
                frame_panel(axes, everywhere, settings.channel.d0)
                draw_fleet(
                    axes, run.scenes[index], len(settings.tasks), access_point_rows(settings)
                )
                axes.set_title(f"{run.times[index]:g} s: {run.utility[index]:.3g}", size=11)
                axes.set_ylabel("" if column else run.label, size=11)
        plot_utility(figure.add_subplot(grid[-1, :]), comparison, leader="bundle")
        figure.suptitle(title)
        add_key(figure, "access point")
        figure.savefig(path)


def _simulate(seed: int, solver: str) -> Comparison:
    given = {"seed": seed, "solver": solver, "method": _RUNS[0]}
    return simulate_mobility(read_settings(experiment_parameters(given)), _RUNS[1:])[0]
