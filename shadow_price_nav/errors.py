"""The exceptions that the package raises on purpose, and the lists of names in messages."""

from collections.abc import Iterable, Sequence

FARTHEST = 1e12
"""The most metres that are accepted as a length or a coordinate. Squares of far more overflow."""


class ShadowPriceError(Exception):
    """Root of every expected error. The message is one line: the cause, then the fix."""


class InputError(ShadowPriceError, ValueError):
    """An argument, parameter or file cannot be used."""


class ChoiceError(InputError):
    """A name is not one of the valid choices."""

    def __init__(self, name: str, value: object, choices: Iterable[str]) -> None:
        self.name = name
        self.value = value
        self.choices = tuple(choices)
        super().__init__(name, value, self.choices)

    def __str__(self) -> str:
        return f"{self.name} is {self.value!r}; choose one of: {', '.join(self.choices)}"


class SolverError(ShadowPriceError, RuntimeError):
    """A flow solver is unavailable or gave no answer."""


def listed(names: Sequence[str], most: int = 8) -> str:
    """Join the first `most` names with commas, and say how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
