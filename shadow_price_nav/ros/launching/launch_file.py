"""What a launch file is: arguments, and the processes that their values ask for."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.declaration import Parameter

NAMESPACE = Parameter("namespace", "text", "", "Namespace of the nodes and robots' topics")
USE_SIM_TIME = Parameter("use_sim_time", "flag", False, "Follow /clock, from your simulator")


@dataclass(frozen=True)
class Processes:
    """The package's executables, all with the same parameters, in an absolute namespace."""

    executables: tuple[str, ...]
    parameters: dict[str, Any]
    namespace: str
    rviz: bool = False
    player: list[str] = field(default_factory=list)
    """A command to run beside them, if any."""
    remappings: dict[str, str] = field(default_factory=dict)
    respawn: bool = False
    """Whether one that ends is started again. Otherwise, when one ends, all do."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Launch:
    """A launch file's arguments, with the defaults that hold in it, and what it makes of them."""

    arguments: Mapping[str, Parameter]
    _build: Callable[[dict[str, Any]], Processes]
    file_parameters: Collection[str] = ()
    """What its parameter file may set."""

    def processes(self, given: Mapping[str, Any]) -> Processes:
        """From launch's configurations. Raises InputError for a bad value.

        An argument that is missing or empty is left to the parameter file, or else to an
        including file's `SetParameter`.
        """
        values = {
            name: argument.parse(given[name])
            for name, argument in self.arguments.items()
            if given.get(name) not in ("", None)
        }
        namespace = _nested(given.get("ros_namespace") or "", values.pop("namespace", ""))
        if namespace:
            values["namespace"] = namespace
        return self._build(values)


def absolute(name: str, namespace: str) -> str:
    """A topic's or namespace's full name; the root is empty."""
    return (name if name.startswith("/") else f"{namespace}/{name}").rstrip("/")


def existing_path(arguments: Mapping[str, Any], name: str) -> Path:
    if name not in arguments:
        raise InputError(f"{name} must be set; add {name}:=PATH")
    path = Path(arguments[name]).expanduser()
    if not path.exists():
        raise InputError(f"{name} is {path}, which does not exist; check the path")
    return path


def _nested(pushed: str, own: str) -> str:
    """`own` within an including file's namespace, unless that file has pushed this very one.

    Nav2's files both push their `namespace` and pass it on.
    """
    pushed = absolute(pushed, "")
    own = absolute(own, "")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", own, re.ASCII):
        raise InputError(f"namespace is {own!r}; use letters, digits and underscores")
    return pushed if pushed.endswith(own) else pushed + own
