"""The timing table: processor time of one ad hoc flow solve, and of a whole placement."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from shadow_price_nav.experiments.experiment import Effort, Job, Summary
from shadow_price_nav.experiments.fleets import CHANNEL, spawn
from shadow_price_nav.experiments.names import METHODS
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.planning.place import place_relays
from shadow_price_nav.planning.workspace import one_blas_thread
from shadow_price_nav.reports.style import RUN_COLOURS

_REPORTED = {2: 0.0005, 5: 0.0014, 10: 0.0173, 20: 0.2, 25: 0.42, 30: 1.0}
"""Seconds per solve by task robots in the paper's Table I: MOSEK on a Threadripper PRO 3995WX."""
_SOLVES = 10


@dataclass(frozen=True)
class _Times:
    """Seconds, for one fleet."""

    tasks: int
    solves: list[float]
    placements: dict[str, float]


class Timing:
    """An `Experiment`. Of each size, as many fleets as there are seeds are also placed."""

    def jobs(self, effort: Effort) -> list[Job]:
        return [
            partial(_measure, tasks, seed, seed in effort.seeds, effort.solver)
            for tasks in _REPORTED
            for seed in range(effort.seeds.start, effort.seeds.start + effort.timed_fleets)
        ]

    def summarise(self, results: Sequence[_Times]) -> Summary:
        summary = []
        for tasks, reported in _REPORTED.items():
            solves = np.array([times.solves for times in results if times.tasks == tasks])
            placed = [t.placements for t in results if t.tasks == tasks and t.placements]
            size = {"case": f"{tasks} + {tasks // 2}", "tasks": tasks, "solves": solves.size}
            solve = {"mean": float(solves.mean()), "deviation": float(solves.std())}
            whole = {method: float(np.mean([p[method] for p in placed])) for method in METHODS}
            summary.append({**size, "reported": reported, **solve, "placement": whole})
        return summary

    def table(self, summary: Summary) -> list[list[object]]:
        keys = ("reported", "mean", "deviation")
        rows = (
            [case["case"], *(1e3 * s for s in (*map(case.get, keys), *case["placement"].values()))]
            for case in summary
        )
        heads = ["solve in the paper", "here", "deviation", f"placing: {METHODS[0]}", *METHODS[1:]]
        return [["milliseconds", *heads], *rows]

    def draw(self, results: Sequence[_Times], title: str, path: Path) -> None:
        summary, sizes = self.summarise(results), list(_REPORTED)
        figure = Figure(figsize=(10, 4), dpi=100, layout="constrained")
        solve, whole = figure.subplots(1, 2, sharey=True)
        for key, label, method in (
            ("reported", "in the paper (MOSEK, another machine)", "paper"),
            ("mean", "here, from cold", "bundle"),
        ):
            solve.plot(sizes, [c[key] for c in summary], "-o", c=RUN_COLOURS[method], label=label)
        for method in METHODS:
            seconds = [case["placement"][method] for case in summary]
            whole.plot(sizes, seconds, "-o", color=RUN_COLOURS[method], label=method)
        solve.set(title="one flow solve", ylabel="seconds", yscale="log")
        whole.set(title="a whole placement, here")
        for axes in (solve, whole):
            axes.set(xlabel="task robots, with half as many relays", xticks=sizes)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(alpha=0.25)
            axes.legend(fontsize=9)
        figure.suptitle(title)
        figure.savefig(path)


def _measure(tasks: int, seed: int, place: bool, solver: str) -> _Times:
    """The task robots stay, and the relays are drawn anew for every solve."""
    rng, demand = np.random.default_rng([seed, 4, tasks]), Demand.ad_hoc(tasks)
    own, start = spawn(tasks, tasks // 2, rng)
    fleets = (np.vstack([own, spawn(tasks, len(start), rng)[1]]) for _ in range(_SOLVES))
    with one_blas_thread():
        solves = [_seconds(solve_flow, CHANNEL.capacity(f), demand, solver) for f in fleets]
    placing = partial(place_relays, own, start, CHANNEL, demand, solver=solver)
    return _Times(tasks, solves, {method: _seconds(placing, method) for method in METHODS if place})


def _seconds(function: Callable[..., object], *arguments: object) -> float:
    """Processor time, which other processes disturb less than they do the clock's."""
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start
