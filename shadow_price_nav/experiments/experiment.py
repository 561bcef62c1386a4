"""What the experiments have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any, Protocol

Job = Callable[[], Any]
"""It can be pickled, and so can its result."""
Summary = list[dict[str, Any]]


@dataclass(frozen=True)
class Effort:
    """How often an experiment is repeated, and with what settings."""

    seeds: range
    """The pictures show the first."""
    timed_fleets: int
    solver: str
    step_factor: float
    """Multiplies the step of the paper's Algorithm 1."""


class Experiment(Protocol):
    """`results` are those of `jobs`, in order."""

    def jobs(self, effort: Effort) -> list[Job]: ...

    def summarise(self, results: Sequence[Any]) -> Summary:
        """One entry per case, ready for JSON."""

    def table(self, summary: Summary) -> list[list[object]]:
        """Headings, then rows, for the terminal."""

    def draw(self, results: Sequence[Any], title: str, path: Path) -> None: ...


def typical(values: Sequence[float]) -> float:
    """The geometric mean, as utilities of random fleets differ by orders of magnitude."""
    return geometric_mean(values) if min(values) > 0 else 0.0


def ratio(value: float, reference: float) -> float | None:
    return value / reference if reference > 0 else None
