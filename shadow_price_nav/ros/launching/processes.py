"""Which processes the planner's launch files start. The demo starts its own from the same list."""

from dataclasses import replace
from typing import Any

from shadow_price_nav.ros.launching.launch_file import (
    NAMESPACE,
    USE_SIM_TIME,
    Launch,
    Processes,
    existing_path,
)
from shadow_price_nav.ros.launching.replay import Replay
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.parameters import PARAMETERS
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.scenario import experiment_parameters

# fmt: off
_OWN = (
    Parameter("params_file", "path", required=True, description="The fleet's parameter file"),
    NAMESPACE,
    USE_SIM_TIME,
    Parameter("rviz", "flag", False, description="Show the network in RViz"),
    Parameter("tasks", "integer", least=2, description="Number of task robots"),
    Parameter("relays", "integer", least=1, description="Number of relays"),
    Parameter("bag", "path", required=True, description="The recording to play"),
    Parameter("rate", "real", 1.0, above=0, description="Speed of playback"),
    Parameter("v_max", "real", unit="m/s", above=0, description="Speed limit of every relay"),
)
# fmt: on
ARGUMENTS = {argument.name: argument for argument in _OWN} | {
    name: PARAMETERS[name] for name in ("seed", "duration", "method", "solver")
}
_SHARED = ("params_file", "namespace", "rviz", "v_max", "method", "solver")
_IN_FILE = (*PARAMETERS, "use_sim_time")


def _mobility(arguments: dict[str, Any]) -> Processes:
    given = _from_file(arguments) if "params_file" in arguments else {}
    values = experiment_parameters(given, arguments.get("tasks"), arguments.get("relays"))
    values["wait_for_planner"] = True
    return _processes(("planner_node", "task_agents_node", "relay_agents_node"), values, arguments)


def _fleet(arguments: dict[str, Any]) -> Processes:
    return _processes(("planner_node",), _from_file(arguments), arguments)


def _replay(arguments: dict[str, Any]) -> Processes:
    real = read_settings(_overridden(_from_file(arguments), arguments))
    replay = Replay(real, arguments.get("namespace", ""))
    bag = existing_path(arguments, "bag")
    player, checked = replay.player(bag, arguments.get("rate", 1.0))
    unchecked = f"this Python cannot check {bag} for the robots' poses; give its folder instead"
    arguments = arguments | {"namespace": replay.sandbox, "use_sim_time": True}
    return replace(
        _processes(("planner_node", "relay_agents_node"), replay.parameters(), arguments),
        player=player,
        remappings=replay.remappings(),
        warnings=() if checked else (unchecked,),
    )


def _processes(
    executables: tuple[str, ...], values: dict[str, Any], arguments: dict[str, Any]
) -> Processes:
    settings = read_settings(_overridden(values, arguments))
    parameters = {n: list(v) if isinstance(v, tuple) else v for n, v in settings.given.items()}
    parameters = {name: value for name, value in parameters.items() if value != []}
    simulated = arguments.get("use_sim_time", values.get("use_sim_time"))
    if simulated is not None:
        parameters["use_sim_time"] = USE_SIM_TIME.parse(simulated)
    namespace = arguments.get("namespace", "/")
    return Processes(executables, parameters, namespace, arguments.get("rviz", False))


def _overridden(values: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """Lay the arguments over the values. `v_max` may lower a robot's own limit, not raise it."""
    values = values | {name: value for name, value in arguments.items() if name in PARAMETERS}
    if limit := arguments.get("v_max"):
        own = [name for name in values if name.startswith("robots.") and name.endswith(".v_max")]
        values |= {name: min(values[name], limit) for name in own}
    return values


def _from_file(arguments: dict[str, Any]) -> dict[str, Any]:
    return read_parameter_file(existing_path(arguments, "params_file"), arguments.get("namespace"))


def _declared(*names: str, **defaults: Any) -> dict[str, Parameter]:
    declared = {name: ARGUMENTS[name] for name in (*_SHARED, *names)}
    return declared | {
        name: replace(ARGUMENTS[name], default=default) for name, default in defaults.items()
    }


_PAPER = experiment_parameters({})
MOBILITY = Launch(
    _declared(
        "seed",
        "use_sim_time",
        tasks=len(_PAPER["task_robots"]),
        relays=len(_PAPER["relay_robots"]),
        duration=_PAPER["duration"],
        v_max=_PAPER["v_max"],
    ),
    _mobility,
    _IN_FILE,
)
FLEET = Launch(_declared("use_sim_time"), _fleet, _IN_FILE)
REPLAY = Launch(_declared("bag", "rate"), _replay, _IN_FILE)
