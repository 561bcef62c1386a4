"""The placement experiments: every method from the same start, for every demand of a fleet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.evaluation.scoring import GAP
from shadow_price_nav.experiments.experiment import Effort, Job, Summary, ratio, typical
from shadow_price_nav.experiments.fleets import CHANNEL, Fleet
from shadow_price_nav.experiments.names import METHODS
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.solve import solve_flow
from shadow_price_nav.planning.place import place_relays
from shadow_price_nav.reports.drawing import add_key, draw_fleet, frame_panel
from shadow_price_nav.reports.style import RUN_COLOURS

_STAGES = ("start", *METHODS)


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
    """Empty for ad hoc traffic."""
    stages: dict[str, _Stage]


@dataclass(frozen=True)
class AtRest:
    """An `Experiment` on the fleets that a seed gives."""

    fleets: Callable[[int], list[Fleet]]
    sink_name: str = ""

    def jobs(self, effort: Effort) -> list[Job]:
        fleets = (fleet for seed in effort.seeds for fleet in self.fleets(seed))
        return [partial(_place, fleet, effort) for fleet in fleets]

    def summarise(self, results: Sequence[list[_Case]]) -> Summary:
        return [
            {
                "case": label,
                "tasks": [case.tasks.tolist() for case, _ in seeds],
                "sinks": [case.sinks for case, _ in seeds],
                **{name: _figures(name, seeds) for name in _STAGES},
            }
            for label, seeds in _by_label(results).items()
        ]

    def table(self, summary: Summary) -> list[list[object]]:
        gains = [f"{method} / {METHODS[0]}" for method in METHODS[1:]]
        rows: list[list[object]] = [["utility", *_STAGES, *gains]]
        for case in summary:
            utilities = [case[name]["utility"] for name in _STAGES]
            rows.append(
                [case["case"], *utilities, *(ratio(u, utilities[1]) for u in utilities[2:])]
            )
        return rows

    def draw(self, results: Sequence[list[_Case]], title: str, path: Path) -> None:
        cases = [seeds[0][0] for seeds in _by_label(results).values()]
        figure = Figure(figsize=(13, 2.55 * len(cases) + 0.7), dpi=100, layout="constrained")
        grid = figure.subplots(len(cases), len(_STAGES) + 1, squeeze=False)
        for (*maps, curves), case in zip(grid, cases, strict=True):
            everywhere = np.array([stage.scene.positions for stage in case.stages.values()])
            for axes, (name, stage) in zip(maps, case.stages.items(), strict=True):
                frame_panel(axes, everywhere, CHANNEL.d0)
                draw_fleet(axes, stage.scene, len(case.tasks), case.sinks)
                axes.set_title(f"{name}: {stage.utility:.3g}", size=11)
            maps[0].set_ylabel(case.label, size=11)
            _plot_histories(curves, case)
        grid[0, -1].legend(fontsize=8, loc="lower right")
        figure.suptitle(title)
        add_key(figure, self.sink_name)
        figure.savefig(path)


def _place(fleet: Fleet, effort: Effort) -> list[_Case]:
    """The ad hoc case comes first. Every stage is scored afresh, in the same way."""
    cases, rows = [], np.arange(len(fleet.tasks))
    for label, sinks in {"ad hoc": [], **fleet.sinks}.items():
        demand, stages = Demand(np.isin(rows, sinks or rows)), {}
        for name in _STAGES:
            relays, history = _moved(fleet, demand, name, effort)
            positions = np.vstack([fleet.tasks, relays])
            flow = solve_flow(CHANNEL.capacity(positions), demand, effort.solver, GAP)
            stages[name] = _Stage(relays, Scene.of(positions, flow), flow.utility, history)
        title = f"{fleet.label}, {label}" if fleet.sinks else fleet.label
        cases.append(_Case(title, fleet.tasks, sinks, stages))
    return cases


def _moved(
    fleet: Fleet, demand: Demand, stage: str, effort: Effort
) -> tuple[Floats, tuple[float, ...]]:
    """The relays, and the utility after each solve. Weights scale the prices, and so the step."""
    if stage not in METHODS:
        return fleet.relays, ()
    factor = effort.step_factor if stage == "paper" else 1.0
    scaled = Demand(factor * demand.weights)
    placed = place_relays(fleet.tasks, fleet.relays, CHANNEL, scaled, stage, solver=effort.solver)
    return placed.relays, tuple(utility / factor for utility in placed.history)


def _by_label(results: Sequence[list[_Case]]) -> dict[str, list[tuple[_Case, _Case]]]:
    """For each seed, the case and the ad hoc case of the same fleet."""
    seeds: dict[str, list[tuple[_Case, _Case]]] = {}
    for cases in results:
        for case in cases:
            seeds.setdefault(case.label, []).append((case, cases[0]))
    return seeds


def _figures(name: str, seeds: list[tuple[_Case, _Case]]) -> dict[str, Any]:
    stages = [case.stages[name] for case, _ in seeds]
    utilities = [stage.utility for stage in stages]
    figures = {
        "utility": typical(utilities),
        "utilities": utilities,
        "solves": [len(stage.history) for stage in stages],
        "relays": [stage.relays.tolist() for stage in stages],
        "spread": float(np.mean([np.sqrt(stage.relays.var(axis=0).sum()) for stage in stages])),
    }
    for column, key in enumerate(("sink_distance", "sink_distance_if_ad_hoc")):
        if seeds[0][0].sinks:
            apart = [
                distances(pair[column].stages[name].relays, pair[0].tasks[pair[0].sinks])
                for pair in seeds
            ]
            figures[key] = float(np.mean([lengths.min(axis=1) for lengths in apart]))
    return figures


def _plot_histories(axes: Axes, case: _Case) -> None:
    for method in METHODS:
        stage, colour = case.stages[method], RUN_COLOURS[method]
        if len(stage.history) > 1:
            solves = np.arange(len(stage.history)) + 1
            axes.plot(solves, stage.history, "-o", markevery=[-1], ms=4, c=colour, label=method)
        else:  # the method solves no flow problem on its way
            axes.axhline(stage.utility, color=colour, linestyle="--", label=method)
    top = max(max(stage.utility, *stage.history, 0.0) for stage in case.stages.values())
    axes.set(xlabel="flow solves", ylabel="utility", xlim=(0, None), ylim=(0, 1.08 * top or None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
