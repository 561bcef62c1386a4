"""The three kinds of experiment (placement, mobility and timing), and their random fleets."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.evaluation.comparison import Comparison, summarise
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.evaluation.scoring import GAP
from shadow_price_nav.evaluation.simulated_runs import simulate_mobility
from shadow_price_nav.experiments import METHODS
from shadow_price_nav.experiments.pool import Job
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.planning.place import place_relays
from shadow_price_nav.planning.workspace import one_blas_thread
from shadow_price_nav.radio.channel import ExponentialChannel
from shadow_price_nav.reports.pictures import add_legend, draw_fleet, plot_utility, set_up_panel
from shadow_price_nav.reports.style import RUN_COLOURS, access_point_rows
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import experiment_parameters

Summary = list[dict[str, Any]]

CHANNEL = ExponentialChannel(1000.0, 2.0)

_SMALL_SCENES = {  # task robots in units of d0, and the number of relays
    "pair": ([(0, 1), (2, 1)], 1),
    "square": ([(0, 0), (2, 0), (2, 2), (0, 2)], 2),
    "outlier": ([(0, 0), (0.5, 0), (0, 0.5), (2.5, 2.5)], 2),
}
_SUBSET = 5

_STAGES = ("start", *METHODS)

_MOBILITY_RUNS = (*METHODS, "hold")
_RUN_FIGURES = ("mean", "min", "relay_distance")
_SNAPSHOTS = 6

_PAPER_SECONDS = {2: 0.0005, 5: 0.0014, 10: 0.0173, 20: 0.2, 25: 0.42, 30: 1.0}
"""The paper's Table I: seconds per solve by task robots (MOSEK, Threadripper PRO 3995WX)."""
_TIMED_SOLVES = 10


@dataclass(frozen=True)
class ExperimentSettings:
    """The seeds, number of timed fleets, solver and step with which experiments are run."""

    seeds: range
    """Each experiment is repeated for these seeds. The pictures show the first."""
    timed_fleets: int
    solver: str
    step_factor: float
    """The step of the paper's Algorithm 1 is multiplied by this."""


@dataclass(frozen=True, eq=False)
class PlacementScenario:
    """A fleet, in metres, to be placed for ad hoc traffic and then for each entry of `sinks`."""

    label: str
    tasks: Floats
    relays: Floats
    sinks: dict[str, list[int]]
    """For each label, these task robots' commodities have weight 1, and the others 0."""


def _random_fleet(tasks: int, relays: int, rng: np.random.Generator) -> list[Floats]:
    """Return task robots and relays, uniform in a square that holds one robot per d0^2."""
    count = tasks + relays
    return np.split(rng.uniform(0, CHANNEL.d0 * math.sqrt(count), (count, 2)), [tasks])


def small_scenes(seed: int) -> list[PlacementScenario]:
    """Return scenes whose best placement is obvious. Only the relays' start depends on the seed."""
    rng, fleets = np.random.default_rng([seed, 0]), []
    for label, (points, relays) in _SMALL_SCENES.items():
        tasks = CHANNEL.d0 * np.array(points, dtype=np.float64)
        fleets.append(PlacementScenario(label, tasks, rng.uniform(0, tasks.max(), (relays, 2)), {}))
    return fleets


def access_point_fleets(seed: int) -> list[PlacementScenario]:
    """Return fleets of two sizes, each with two choices of access point."""
    rng, fleets = np.random.default_rng([seed, 1]), []
    for tasks, relays in ((5, 4), (25, 10)):
        own, start = _random_fleet(tasks, relays, rng)
        sinks = {"access point A": [0], "access point B": [1]}
        fleets.append(PlacementScenario(f"{tasks} + {relays}", own, start, sinks))
    return fleets


def subset_fleets(seed: int) -> list[PlacementScenario]:
    """Return two fleets, each with two subsets of the commodities."""
    rng, fleets = np.random.default_rng([seed, 2]), []
    for label in ("first", "second"):
        own, start = _random_fleet(25, 10, rng)
        sinks = {f"subset {name}": rng.permutation(len(own))[:_SUBSET].tolist() for name in "AB"}
        fleets.append(PlacementScenario(f"{label} 25 + 10", own, start, sinks))
    return fleets


def large_fleets(seed: int) -> list[PlacementScenario]:
    rng, fleets = np.random.default_rng([seed, 3]), []
    for tasks, relays in ((20, 10), (25, 10), (30, 15)):
        own, start = _random_fleet(tasks, relays, rng)
        fleets.append(PlacementScenario(f"{tasks} + {relays}", own, start, {}))
    return fleets


@dataclass(frozen=True, eq=False)
class _Stage:
    """The relays at their start, or where a method put them."""

    relays: Floats
    scene: Scene
    utility: float
    history: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class _Case:
    label: str
    tasks: Floats
    sinks: list[int]
    """The task robots that receive traffic. For ad hoc traffic the list is empty."""
    stages: dict[str, _Stage]


@dataclass(frozen=True)
class PlacementExperiment:
    """Places the relays by every method from the same start, for each demand of each fleet."""

    fleets: Callable[[int], list[PlacementScenario]]
    sink_name: str = ""

    def jobs(self, settings: ExperimentSettings) -> list[Job]:
        fleets = (fleet for seed in settings.seeds for fleet in self.fleets(seed))
        return [partial(_place, fleet, settings) for fleet in fleets]

    def summarise(self, results: Sequence[list[_Case]]) -> Summary:
        return [
            {
                "case": label,
                "tasks": [case.tasks.tolist() for case, _ in seeds],
                "sinks": [case.sinks for case, _ in seeds],
                **{name: _stage_figures(name, seeds) for name in _STAGES},
            }
            for label, seeds in _by_label(results).items()
        ]

    def table(self, summary: Summary) -> list[list[object]]:
        gains = [f"{method} / {METHODS[0]}" for method in METHODS[1:]]
        rows: list[list[object]] = [["utility", *_STAGES, *gains]]
        for case in summary:
            utilities = [case[name]["utility"] for name in _STAGES]
            rows.append(
                [case["case"], *utilities, *(_ratio(u, utilities[1]) for u in utilities[2:])]
            )
        return rows

    def draw(self, results: Sequence[list[_Case]], title: str, path: Path) -> None:
        cases = [seeds[0][0] for seeds in _by_label(results).values()]
        figure = Figure(figsize=(13, 2.55 * len(cases) + 0.7), dpi=100, layout="constrained")
        grid = figure.subplots(len(cases), len(_STAGES) + 1, squeeze=False)
        for (*maps, curves), case in zip(grid, cases, strict=True):
            all_positions = np.array([stage.scene.positions for stage in case.stages.values()])
            for axes, (name, stage) in zip(maps, case.stages.items(), strict=True):
                set_up_panel(axes, all_positions, CHANNEL.d0)
                draw_fleet(axes, stage.scene, len(case.tasks), case.sinks)
                axes.set_title(f"{name}: {stage.utility:.3g}", size=11)
            maps[0].set_ylabel(case.label, size=11)
            _plot_histories(curves, case)
        grid[0, -1].legend(fontsize=8, loc="lower right")
        figure.suptitle(title)
        add_legend(figure, self.sink_name)
        figure.savefig(path)


def _place(fleet: PlacementScenario, settings: ExperimentSettings) -> list[_Case]:
    """Return a case for each demand, ad hoc first. The same solve scores every method's result."""
    cases, rows = [], np.arange(len(fleet.tasks))
    for label, sinks in {"ad hoc": [], **fleet.sinks}.items():
        demand, stages = Demand(np.isin(rows, sinks or rows)), {}
        for name in _STAGES:
            relays, history = _placed_relays(fleet, demand, name, settings)
            positions = np.vstack([fleet.tasks, relays])
            flow = solve_flow(CHANNEL.capacity(positions), demand, settings.solver, GAP)
            stages[name] = _Stage(relays, Scene.of(positions, flow), flow.utility, history)
        title = f"{fleet.label}, {label}" if fleet.sinks else fleet.label
        cases.append(_Case(title, fleet.tasks, sinks, stages))
    return cases


def _placed_relays(
    fleet: PlacementScenario, demand: Demand, stage: str, settings: ExperimentSettings
) -> tuple[Floats, tuple[float, ...]]:
    """Return the relays' positions after this stage, and the utility after each solve.

    The step factor is applied through the weights, which scale the prices and so the step.
    """
    if stage not in METHODS:
        return fleet.relays, ()
    factor = settings.step_factor if stage == "paper" else 1.0
    scaled = Demand(factor * demand.weights)
    placed = place_relays(fleet.tasks, fleet.relays, CHANNEL, scaled, stage, solver=settings.solver)
    return placed.relays, tuple(utility / factor for utility in placed.history)


def _by_label(results: Sequence[list[_Case]]) -> dict[str, list[tuple[_Case, _Case]]]:
    """Group the cases by label, each paired with the ad hoc case of the same fleet."""
    seeds: dict[str, list[tuple[_Case, _Case]]] = {}
    for cases in results:
        for case in cases:
            seeds.setdefault(case.label, []).append((case, cases[0]))
    return seeds


def _stage_figures(name: str, seeds: list[tuple[_Case, _Case]]) -> dict[str, Any]:
    stages = [case.stages[name] for case, _ in seeds]
    utilities = [stage.utility for stage in stages]
    figures = {
        "utility": _geometric_mean(utilities),
        "utilities": utilities,
        "solves": [len(stage.history) for stage in stages],
        "relays": [stage.relays.tolist() for stage in stages],
        "spread": float(np.mean([np.sqrt(stage.relays.var(axis=0).sum()) for stage in stages])),
    }
    for column, key in enumerate(("sink_distance", "sink_distance_if_ad_hoc")):
        if seeds[0][0].sinks:
            to_sinks = [
                distances(pair[column].stages[name].relays, pair[0].tasks[pair[0].sinks])
                for pair in seeds
            ]
            figures[key] = float(np.mean([lengths.min(axis=1) for lengths in to_sinks]))
    return figures


def _plot_histories(axes: Axes, case: _Case) -> None:
    for method in METHODS:
        stage, colour = case.stages[method], RUN_COLOURS[method]
        if len(stage.history) > 1:
            solves = np.arange(len(stage.history)) + 1
            axes.plot(solves, stage.history, "-o", markevery=[-1], ms=4, c=colour, label=method)
        else:  # the method solves no flow problem
            axes.axhline(stage.utility, color=colour, linestyle="--", label=method)
    top = max(max(stage.utility, *stage.history, 0.0) for stage in case.stages.values())
    axes.set(xlabel="flow solves", ylabel="utility", xlim=(0, None), ylim=(0, 1.08 * top or None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


class MobilityExperiment:
    """Runs the planner node's own code on moving task robots, against relays that hold still."""

    def jobs(self, settings: ExperimentSettings) -> list[Job]:
        return [partial(_simulate, seed, settings.solver) for seed in settings.seeds]

    def summarise(self, results: Sequence[Comparison]) -> Summary:
        seeds, summary = [summarise(comparison) for comparison in results], []
        for run in _MOBILITY_RUNS:
            each: dict[str, Any] = {key: [seed[run][key] for seed in seeds] for key in _RUN_FIGURES}
            overall = {key: _geometric_mean(values) for key, values in each.items()}
            summary.append({"case": run, **overall, "seeds": each})
        return summary

    def table(self, summary: Summary) -> list[list[object]]:
        over = f"/ {METHODS[0]}"
        rows: list[list[object]] = [["run", "mean utility", over, "worst", over, "drove (m)"]]
        for run in summary:
            mean, worst = (
                (run[key], _ratio(run[key], summary[0][key])) for key in _RUN_FIGURES[:2]
            )
            rows.append([run["case"], *mean, *worst, run["relay_distance"]])
        return rows

    def draw(self, results: Sequence[Comparison], title: str, path: Path) -> None:
        comparison = results[0]
        runs, settings = comparison.runs[: len(METHODS)], comparison.runs[0].settings
        figure = Figure(figsize=(13, 10), dpi=100, layout="constrained")
        grid = figure.add_gridspec(len(runs) + 1, _SNAPSHOTS)
        all_positions = np.array([scene.positions for run in runs for scene in run.scenes.values()])
        for row, run in enumerate(runs):
            moments = np.linspace(0, len(run.times) - 1, _SNAPSHOTS).round().astype(int).tolist()
            for column, index in enumerate(moments):
                axes = figure.add_subplot(grid[row, column])
                set_up_panel(axes, all_positions, settings.channel.d0)
                draw_fleet(
                    axes, run.scenes[index], len(settings.tasks), access_point_rows(settings)
                )
                axes.set_title(f"{run.times[index]:g} s: {run.utility[index]:.3g}", size=11)
                axes.set_ylabel("" if column else run.label, size=11)
        plot_utility(figure.add_subplot(grid[-1, :]), comparison, leader="bundle")
        figure.suptitle(title)
        add_legend(figure, "access point")
        figure.savefig(path)


def _simulate(seed: int, solver: str) -> Comparison:
    given = {"seed": seed, "solver": solver, "method": _MOBILITY_RUNS[0]}
    return simulate_mobility(read_settings(experiment_parameters(given)), _MOBILITY_RUNS[1:])[0]


@dataclass(frozen=True)
class _Times:
    """The processor times for one fleet, in seconds."""

    tasks: int
    solves: list[float]
    placements: dict[str, float]


class TimingExperiment:
    """Measures the processor time of one ad hoc flow solve, and of a whole placement.

    At each size, placement is timed on as many fleets as there are seeds.
    """

    def jobs(self, settings: ExperimentSettings) -> list[Job]:
        return [
            partial(_time_fleet, tasks, seed, seed in settings.seeds, settings.solver)
            for tasks in _PAPER_SECONDS
            for seed in range(settings.seeds.start, settings.seeds.start + settings.timed_fleets)
        ]

    def summarise(self, results: Sequence[_Times]) -> Summary:
        summary = []
        for tasks, reported in _PAPER_SECONDS.items():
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
        summary, sizes = self.summarise(results), list(_PAPER_SECONDS)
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


def _time_fleet(tasks: int, seed: int, place: bool, solver: str) -> _Times:
    """Time solves for fixed task robots, with new random relays for every solve."""
    rng, demand = np.random.default_rng([seed, 4, tasks]), Demand.ad_hoc(tasks)
    own, start = _random_fleet(tasks, tasks // 2, rng)
    fleets = (
        np.vstack([own, _random_fleet(tasks, len(start), rng)[1]]) for _ in range(_TIMED_SOLVES)
    )
    with one_blas_thread():
        solves = [_cpu_time(solve_flow, CHANNEL.capacity(f), demand, solver) for f in fleets]
    placing = partial(place_relays, own, start, CHANNEL, demand, solver=solver)
    return _Times(
        tasks, solves, {method: _cpu_time(placing, method) for method in METHODS if place}
    )


def _cpu_time(function: Callable[..., object], *arguments: object) -> float:
    """Return the call's processor time, which other processes disturb less than elapsed time."""
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def _geometric_mean(values: Sequence[float]) -> float:
    """Return the geometric mean, which suits utilities that differ by orders of magnitude."""
    return geometric_mean(values) if min(values) > 0 else 0.0


def _ratio(value: float, reference: float) -> float | None:
    return value / reference if reference > 0 else None
