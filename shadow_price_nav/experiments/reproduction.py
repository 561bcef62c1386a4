"""Run experiments by name, and present their results."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from shadow_price_nav.experiments import fleets
from shadow_price_nav.experiments.at_rest import AtRest
from shadow_price_nav.experiments.experiment import Effort, Experiment
from shadow_price_nav.experiments.moving import Moving
from shadow_price_nav.experiments.names import TITLES
from shadow_price_nav.experiments.pool import run_jobs
from shadow_price_nav.experiments.timing import Timing
from shadow_price_nav.flow.solve import prepare_solver
from shadow_price_nav.progress import with_progress
from shadow_price_nav.reports.json_text import as_json
from shadow_price_nav.reports.terminal import tabulate

_EXPERIMENTS: dict[str, Experiment] = {
    "small": AtRest(fleets.small_scenes),
    "access-point": AtRest(fleets.access_point_fleets, "access point"),
    "subsets": AtRest(fleets.subset_fleets, "sink of an active commodity"),
    "large": AtRest(fleets.large_fleets),
    "timing": Timing(),
    "mobility": Moving(),
}


def file_names(names: Sequence[str]) -> list[str]:
    """What a reproduction of these experiments writes."""
    return ["results.json", *(f"{name}.png" for name in names)]


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The results of each experiment's jobs, by its name."""

    effort: Effort
    results: dict[str, list[Any]]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        found = {name: _EXPERIMENTS[name].summarise(own) for name, own in self.results.items()}
        return asdict(self.effort) | {"seeds": [*self.effort.seeds], "experiments": found}

    def describe(self) -> str:
        """One table per experiment."""
        first, last = self.effort.seeds[0], self.effort.seeds[-1]
        seeds = f"geometric means over seeds {first} to {last}" if last > first else f"seed {first}"
        tables = (
            f"{TITLES[name]}\n{tabulate(_EXPERIMENTS[name].table(summary))}"
            for name, summary in self.summary["experiments"].items()
        )
        return "\n\n".join([f"{self.effort.solver} solver, {seeds}", *tables])

    def write(self, folder: Path) -> Iterator[Path]:
        """Write the files of `file_names` into `folder`."""
        figures, *pictures = (folder / name for name in file_names([*self.results]))
        figures.write_text(as_json(self.summary) + "\n")
        yield figures
        pairs = zip(self.results.items(), pictures, strict=True)
        for (name, results), path in with_progress(pairs, "drawing", len(pictures)):
            _EXPERIMENTS[name].draw(results, TITLES[name], path)
            yield path


def reproduce(names: Sequence[str], effort: Effort, workers: int) -> Reproduction:
    """Run these experiments. Apart from the times, the results do not depend on `workers`."""
    jobs = {name: _EXPERIMENTS[name].jobs(effort) for name in names}
    done = iter(run_jobs([*chain(*jobs.values())], workers, partial(prepare_solver, effort.solver)))
    return Reproduction(effort, {name: [*islice(done, len(own))] for name, own in jobs.items()})
