"""How a parameter is declared, and how a value that someone typed is checked against that.

A parameter is a field of a dataclass. Its annotation gives its kind, and `parameter` the rest.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from types import UnionType
from typing import Any, Literal, NewType

from shadow_price_nav.errors import FARTHEST, ChoiceError, InputError

PathText = NewType("PathText", str)
"""The path of a file. In a parameter file, a relative path counts from that file's folder."""

_KINDS: dict[Any, Any] = {
    float: "real",
    int: "integer",
    bool: "flag",
    str: "text",
    PathText: "path",
}
_KINDS |= {tuple[float, ...]: "reals", tuple[str, ...]: "names"}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter. A default of None means that it is unset."""

    name: str
    kind: Literal["real", "integer", "flag", "text", "path", "reals", "names"]
    default: Any = None
    description: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    installed: Callable[[], Iterable[str]] = tuple
    """It returns further choices, which other packages have added."""
    above: float | None = None
    least: float | None = None
    most: float | None = None
    sizes: tuple[int, ...] = ()
    """The lengths that a list may have; empty for any."""
    required: bool = False
    live: bool = False
    """Whether it may change while the planner runs."""
    scope: Literal["fleet", "robot", "both"] = "fleet"
    """Whether it is set for the fleet, as `robots.<name>.<parameter>`, or either way."""
    role: Literal["task", "relay", "any"] = "any"
    """Which robots may have a value of their own."""
    attribute: str = ""
    """The field that holds its value, if it was declared by one."""

    @property
    def range(self) -> str:
        """Describe the allowed values in words; return nothing if the kind says it all."""
        limits = {"above": self.above, "at least": self.least, "at most": self.most}
        words = [f"{word} {limit:g}" for word, limit in limits.items() if limit is not None]
        return ", ".join(self.choices or words)

    def parse(self, value: Any, label: str | None = None) -> Any:
        """Convert `value` to this parameter's kind, or raise an InputError that names `label`.

        Lists become tuples. Integers and numbers in quotes count as reals, and one value counts as
        a list of one.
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
            if (word := str(value).strip()).lower() in self.choices:
                return word.lower()
            if word not in self.installed():
                raise ChoiceError(label, value, [*self.choices, *self.installed()])
            return word
        if self.kind in ("text", "path", "names"):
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
        if self.unit.partition(",")[0] == "m" and abs(number) > FARTHEST:
            raise InputError(f"{label} has {number:g} m; give metres, at most {FARTHEST:g}")
        return int(number) if whole else number


USE_SIM_TIME = Parameter("use_sim_time", "flag", False, "Follow /clock, from your simulator")
OWNED_BY_ROS = {
    each.name: each for each in (USE_SIM_TIME, Parameter("start_type_description_service", "flag"))
}
"""The parameters that rclpy itself declares on every node."""


def parameter(default: Any, description: str, **details: Any) -> Any:
    """Declare a field as a parameter. `details` are further fields of `Parameter`."""
    return field(metadata={"default": default, "description": description, **details})


def declared_in(holder: Any) -> dict[str, Parameter]:
    """Return the parameters that the fields of a dataclass declare, by name."""
    declared = [
        Parameter(
            **{"name": each.name, **each.metadata},
            kind=_KINDS[each.type.__args__[0] if isinstance(each.type, UnionType) else each.type],
            attribute=each.name,
        )
        for each in fields(holder)
        if each.metadata
    ]
    return {each.name: each for each in declared}
