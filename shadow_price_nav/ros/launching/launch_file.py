"""What a launch file is: arguments, their checks, and the processes that their values ask for."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.declaration import Parameter

NAMESPACE = Parameter("namespace", "text", "", "Namespace of the nodes and robots' topics")

PACKAGE = "shadow_price_nav"
_OF_LAUNCH = ("launch-prefix", "emulate_tty", "sigterm_timeout", "sigkill_timeout")


@dataclass(frozen=True)
class Processes:
    """The package's executables, all with the same parameters, in an absolute namespace."""

    executables: tuple[str, ...]
    parameters: dict[str, Any]
    namespace: str
    rviz: bool = False
    player: list[str] = field(default_factory=list)
    """The arguments of `ros2 bag play`, for replay_node."""
    remappings: dict[str, str] = field(default_factory=dict)
    respawn: dict[str, float] = field(default_factory=dict)
    """The seconds after which these are started again if they end. When another ends, all do."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Launch:
    """A launch file's arguments, with the defaults that hold in it, and what it makes of them."""

    arguments: Mapping[str, Parameter]
    _build: Callable[[dict[str, Any], dict[str, str]], Processes]
    file_parameters: Collection[str] = ()
    """What its parameter file may set."""
    short_topics: Collection[str] = ()
    """The topics without a slash that can be remapped. Any argument with a slash is a remap."""

    def is_remap(self, name: str) -> bool:
        return "/" in name or name in self.short_topics

    def processes(self, given: Mapping[str, Any]) -> Processes:
        """Return the processes for launch's configurations. Raises InputError for a bad value.

        An argument that is missing or empty is left to the parameter file, or else to an including
        file's `SetParameter`.
        """
        values = {
            name: argument.parse(given[name])
            for name, argument in self.arguments.items()
            if given.get(name) not in ("", None)
        }
        namespace = _nested(given.get("ros_namespace") or "", values.pop("namespace", ""))
        if namespace:
            values["namespace"] = namespace
        return self._build(values, {name: given[name] for name in filter(self.is_remap, given)})


def absolute(name: str, namespace: str) -> str:
    """Return the full name of a topic or a namespace. That of the root is empty."""
    return (name if name.startswith("/") else f"{namespace}/{name}").rstrip("/")


def checked_remaps(
    remaps: Mapping[str, str], topics: Iterable[str], namespace: str, node: str
) -> dict[str, str]:
    """Return the remaps in full names. Raises InputError for one that fits none of the `topics`."""

    def full(name: str) -> str:
        return absolute(re.sub("^~", node, name), namespace.rstrip("/"))

    known = {full(topic): topic for topic in topics}
    for old, new in remaps.items():
        if not re.fullmatch(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", new, re.ASCII):
            raise InputError(f"{old} is remapped to {new!r}; use letters, digits, _ and /")
        if full(old) not in known:
            near = known[get_close_matches(full(old), known, n=1, cutoff=0)[0]]
            raise InputError(f"{old} is no topic of {node}, so it cannot be remapped; try {near}")
    return {full(old): full(new) for old, new in remaps.items()}


def existing_path(arguments: Mapping[str, Any], name: str) -> Path:
    if name not in arguments:
        raise InputError(f"{name} must be set; add {name}:=PATH")
    path = Path(arguments[name]).expanduser()
    if not path.exists():
        raise InputError(f"{name} is {path}, which does not exist; check the path")
    return path


def _nested(pushed: str, own: str) -> str:
    """Return `own` within an including file's namespace, unless that file has pushed this very one.

    Nav2's files both push their `namespace` and pass it on.
    """
    pushed = absolute(pushed, "")
    own = absolute(own, "")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", own, re.ASCII):
        raise InputError(f"namespace is {own!r}; use letters, digits and underscores")
    return pushed if pushed.endswith(own) else pushed + own


def check_typed_arguments(words: Sequence[str], launch_file: Path, launch: Launch) -> list[str]:
    """Return warnings about `name:=value` words that `ros2 launch` would ignore in silence.

    Words that were meant for an including file are passed over. Raises InputError for one that
    resembles one of the file's arguments, or of the parameters that only its parameter file can
    set, since someone may be counting on that limit.
    """
    by_package = PACKAGE in words and launch_file.name in words
    if not by_package and launch_file.resolve() not in (Path(word).resolve() for word in words):
        return []
    typed = [word.partition(":=")[0] for word in words if ":=" in word]
    arguments, parameters = launch.arguments, launch.file_parameters
    unknown = [n for n in typed if n not in (*arguments, *_OF_LAUNCH) and not launch.is_remap(n)]
    for name in unknown:
        near = get_close_matches(name.lower(), {*arguments, *parameters}, n=1, cutoff=0.8)
        if near and near[0] in arguments:
            raise InputError(
                f"{name} is no argument of {launch_file.name}; did you mean {near[0]}?"
            )
        if near or name.startswith("robots."):
            raise InputError(f"{name} is no argument of {launch_file.name}; set it in params_file")
    return [
        f"{name} is no argument of {launch_file.name}, and is ignored; to remap a topic, give its "
        "name with a slash"
        for name in unknown
    ]
