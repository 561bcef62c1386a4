"""Which processes each launch file starts. The demo starts its own from the same list."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.parameters import PARAMETERS
from shadow_price_nav.settings.settings import Settings, read_settings
from shadow_price_nav.simulation.scenario import fleet_names, mobility_parameters

# fmt: off
_OWN = (
    Parameter("params_file", "text", description="The fleet's parameter file"),
    Parameter("namespace", "text", "", description="Namespace of the nodes and robots' topics"),
    Parameter("use_sim_time", "flag", False, description="Follow /clock, from your simulator"),
    Parameter("rviz", "flag", False, description="Show the network in RViz"),
    Parameter("tasks", "integer", least=2, description="Number of task robots"),
    Parameter("relays", "integer", least=1, description="Number of relays"),
    Parameter("bag", "text", description="The recording to play"),
    Parameter("rate", "real", 1.0, above=0, description="Speed of playback"),
)
# fmt: on
ARGUMENTS = {argument.name: argument for argument in _OWN} | {
    name: PARAMETERS[name] for name in ("seed", "duration", "method", "solver")
}
_SHARED = ("params_file", "namespace", "rviz")
_TOPICS = ("pose_topic", "command_topic", "target_topic")
_PLAYER_DELAY = "3"  # seconds for the nodes to start before the bag does


@dataclass(frozen=True)
class Processes:
    """The package's executables, all with the same parameters. When one ends, all do."""

    executables: tuple[str, ...]
    parameters: dict[str, Any]
    namespace: str
    rviz: bool
    player: list[str] = field(default_factory=list)
    """A command to run beside them, if any."""


@dataclass(frozen=True)
class Launch:
    """A launch file's arguments, and what it makes of their values."""

    arguments: tuple[str, ...]
    _build: Callable[[dict[str, Any]], Processes]

    def processes(self, given: Mapping[str, Any]) -> Processes:
        """Raises InputError for a bad value. An empty one leaves it to the parameter file."""
        texts = {name: given.get(name) for name in self.arguments}
        return self._build(
            {n: ARGUMENTS[n].parse(t) for n, t in texts.items() if t not in ("", None)}
        )


def _mobility(arguments: dict[str, Any]) -> Processes:
    values = _from_file(arguments) if "params_file" in arguments else {}
    if "task_robots" not in values:  # the file only amends the paper's experiment
        paper = mobility_parameters()
        replaced = {"access_point"} if "weights" in values else set()
        replaced |= {"channel.d0"} if values.get("channel.model") == "log_distance" else set()
        values = {name: paper[name] for name in paper if name not in replaced} | values
    names = fleet_names(arguments.get("tasks", 2), arguments.get("relays", 1))
    for size, name in (("tasks", "task_robots"), ("relays", "relay_robots")):
        if size in arguments:
            values[name] = names[name]
    values["wait_for_planner"] = True
    return _processes(("planner_node", "task_agents_node", "relay_agents_node"), values, arguments)


def _fleet(arguments: dict[str, Any]) -> Processes:
    return _processes(("planner_node",), _from_file(arguments), arguments)


def _replay(arguments: dict[str, Any]) -> Processes:
    """Every topic moves under `replay`, and the bag plays only the task robots' poses."""
    real = read_settings(_from_file(arguments))
    bag = _path(arguments, "bag")
    home = _absolute(arguments.get("namespace", ""), "")
    sandbox = _absolute("replay", home)
    recorded = {
        _absolute(robot.pose_topic, home): f"{sandbox}/{robot.name}/odom"
        for robot in real.tasks
        if robot.position is None
    }
    if not recorded:
        raise InputError("every task robot has a fixed position, so there is nothing to replay")
    player = ["ros2", "bag", "play", str(bag), "--clock", "100", "--disable-keyboard-controls"]
    player += ["--delay", _PLAYER_DELAY, "--rate", str(arguments.get("rate", 1.0))]
    player += ["--topics", *recorded, "--remap", *(f"{a}:={b}" for a, b in recorded.items())]
    arguments = arguments | {"namespace": sandbox, "use_sim_time": True}
    return _processes(("planner_node", "relay_agents_node"), _rehearsed(real), arguments, player)


def _rehearsed(real: Settings) -> dict[str, Any]:
    """The parameters with default topics, and with relays that can be simulated."""
    values = {k: v for k, v in real.given.items() if k.rpartition(".")[2] not in _TOPICS}
    for relay in real.relays:
        values.pop(f"robots.{relay.name}.origin", None)
        if relay.drive == "external":
            values[f"robots.{relay.name}.drive"] = "holonomic"
        if relay.pose_type == "nav_sat_fix" and real.datum is None:
            raise InputError("datum must be set to replay fixes with simulated relays")
    return values | {"start_enabled": True}


def _processes(
    executables: tuple[str, ...],
    values: dict[str, Any],
    arguments: dict[str, Any],
    player: list[str] | None = None,
) -> Processes:
    settings = read_settings(values | {n: v for n, v in arguments.items() if n in PARAMETERS})
    parameters = {n: list(v) if isinstance(v, tuple) else v for n, v in settings.given.items()}
    parameters = {name: value for name, value in parameters.items() if value != []}
    simulated = arguments.get("use_sim_time", values.get("use_sim_time", False))
    parameters["use_sim_time"] = ARGUMENTS["use_sim_time"].parse(simulated)
    namespace = _absolute(arguments.get("namespace", ""), "")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise InputError(f"namespace is {namespace!r}; use letters, digits and underscores")
    return Processes(
        executables, parameters, namespace or "/", arguments.get("rviz", False), player or []
    )


def _from_file(arguments: dict[str, Any]) -> dict[str, Any]:
    return read_parameter_file(_path(arguments, "params_file"), arguments.get("namespace"))


def _path(arguments: dict[str, Any], name: str) -> Path:
    if name not in arguments:
        raise InputError(f"{name} must be set; add {name}:=PATH")
    path = Path(arguments[name]).expanduser()
    if not path.exists():
        raise InputError(f"{name} is {path}, which does not exist; check the path")
    return path


def _absolute(name: str, namespace: str) -> str:
    return (name if name.startswith("/") else f"{namespace}/{name}").rstrip("/")


MOBILITY = Launch(
    (*_SHARED, "tasks", "relays", "seed", "duration", "method", "solver", "use_sim_time"), _mobility
)
FLEET = Launch((*_SHARED, "method", "solver", "use_sim_time"), _fleet)
REPLAY = Launch(("bag", *_SHARED, "rate", "method", "solver"), _replay)
