"""What a parameter is, and how a value that someone typed becomes one of its kind."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from shadow_price_nav.errors import ChoiceError, InputError

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Parameter:
    """One parameter's declaration. A default of None means unset."""

    name: str
    kind: Literal["real", "integer", "flag", "text", "reals", "names"]
    default: Any = None
    description: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    above: float | None = None
    least: float | None = None
    most: float | None = None
    sizes: tuple[int, ...] = ()
    """Lengths that a list may have; empty for any."""
    required: bool = False
    live: bool = False
    """Whether it may change while the planner runs."""
    scope: Literal["fleet", "robot", "both"] = "fleet"
    """Whether it is set for the fleet, as `robots.<name>.<parameter>`, or either way."""
    role: Literal["task", "relay", "any"] = "any"
    """Which robots may have a value of their own."""

    @property
    def range(self) -> str:
        """The values allowed, in words; empty if the kind says it all."""
        limits = {"above": self.above, "at least": self.least, "at most": self.most}
        words = [f"{word} {limit:g}" for word, limit in limits.items() if limit is not None]
        return ", ".join(self.choices or words)

    def parse(self, value: Any, label: str | None = None) -> Any:
        """`value` as this parameter's kind, lists as tuples; or InputError, naming `label`.

        Integers and numbers in quotes count as reals, and one value as a list of one.
        """
        label = label or self.name
        if self.kind not in ("reals", "names"):
            return self._parse_one(value, label)
        several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        items = tuple(self._parse_one(item, label) for item in (value if several else [value]))
        if self.sizes and len(items) not in self.sizes:
            sizes = " or ".join(map(str, self.sizes))
            raise InputError(f"{label} has {len(items)} values; give {sizes} ({self.unit})")
        return tuple(item for item in items if item != "")

    def _parse_one(self, value: Any, label: str) -> Any:
        if self.kind == "flag":
            if (word := str(value).strip().lower()) not in _FLAGS:
                raise InputError(f"{label} is {value!r}; give true or false")
            return _FLAGS[word]
        if self.choices:
            if (word := str(value).strip().lower()) not in self.choices:
                raise ChoiceError(label, value, self.choices)
            return word
        if self.kind in ("text", "names"):
            if not isinstance(value, str):
                raise InputError(f"{label} holds {value!r}; give a name, in quotes if need be")
            return value.strip()
        return self._parse_number(value, label)

    def _parse_number(self, value: Any, label: str) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        whole = self.kind == "integer"
        if (
            not math.isfinite(number)
            or (whole and not number.is_integer())
            or (self.above is not None and number <= self.above)
            or (self.least is not None and number < self.least)
            or (self.most is not None and number > self.most)
        ):
            wanted = f"a {'whole' if whole else 'finite'} number {self.range}".strip()
            unit = f" ({self.unit})" if self.unit else ""
            verb = "holds" if self.kind == "reals" else "is"
            raise InputError(f"{label} {verb} {value!r}; give {wanted}{unit}")
        return int(number) if whole else number
