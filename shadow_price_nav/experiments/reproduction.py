"""Run experiments by name, and present their results."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, Protocol

from shadow_price_nav.experiments import TITLES, suite
from shadow_price_nav.experiments.pool import Job, run_jobs
from shadow_price_nav.experiments.suite import ExperimentSettings, Summary
from shadow_price_nav.flow.solve import prepare_solver
from shadow_price_nav.progress import with_progress
from shadow_price_nav.reports.output import as_json
from shadow_price_nav.reports.terminal import tabulate


class _ExperimentKind(Protocol):
    """What every experiment provides. `results` are the results of its `jobs`, in order."""

    def jobs(self, settings: ExperimentSettings) -> list[Job]: ...

    def summarise(self, results: Sequence[Any]) -> Summary:
        """Return one entry per case, ready for JSON."""

    def table(self, summary: Summary) -> list[list[object]]:
        """Return the headings and then the rows of a table for the terminal."""

    def draw(self, results: Sequence[Any], title: str, path: Path) -> None: ...


_EXPERIMENTS: dict[str, _ExperimentKind] = {
    "small": suite.PlacementExperiment(suite.small_scenes),
    "access-point": suite.PlacementExperiment(suite.access_point_fleets, "access point"),
    "subsets": suite.PlacementExperiment(suite.subset_fleets, "sink of an active commodity"),
    "large": suite.PlacementExperiment(suite.large_fleets),
    "timing": suite.TimingExperiment(),
    "mobility": suite.MobilityExperiment(),
}


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The results of each experiment's jobs, by its name."""

    settings: ExperimentSettings
    results: dict[str, list[Any]]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The settings and every experiment's figures, ready for JSON."""
        found = {name: _EXPERIMENTS[name].summarise(own) for name, own in self.results.items()}
        return asdict(self.settings) | {"seeds": [*self.settings.seeds], "experiments": found}

    def describe(self) -> str:
        """Return text with one table per experiment."""
        first, last = self.settings.seeds[0], self.settings.seeds[-1]
        seeds = f"geometric means over seeds {first} to {last}" if last > first else f"seed {first}"
        tables = (
            f"{TITLES[name]}\n{tabulate(_EXPERIMENTS[name].table(summary))}"
            for name, summary in self.summary["experiments"].items()
        )
        return "\n\n".join([f"{self.settings.solver} solver, {seeds}", *tables])

    def write(self, folder: Path) -> Iterator[Path]:
        """Write the files of `file_names` into `folder`."""
        figures, *pictures = (folder / name for name in file_names([*self.results]))
        figures.write_text(as_json(self.summary) + "\n")
        yield figures
        pairs = zip(self.results.items(), pictures, strict=True)
        for (name, results), path in with_progress(pairs, "drawing", len(pictures)):
            _EXPERIMENTS[name].draw(results, TITLES[name], path)
            yield path


def reproduce(names: Sequence[str], settings: ExperimentSettings, workers: int) -> Reproduction:
    """Run these experiments. Apart from the times, the results do not depend on `workers`."""
    jobs = {name: _EXPERIMENTS[name].jobs(settings) for name in names}
    prepare = partial(prepare_solver, settings.solver)
    done = iter(run_jobs([*chain(*jobs.values())], workers, prepare))
    return Reproduction(settings, {name: [*islice(done, len(own))] for name, own in jobs.items()})


def file_names(names: Sequence[str]) -> list[str]:
    """Return the names of the files that these experiments write."""
    return ["results.json", *(f"{name}.png" for name in names)]
