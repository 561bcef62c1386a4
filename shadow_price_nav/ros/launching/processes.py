"""Which processes the planner's launch files start. The demo starts its own from the same list."""

from dataclasses import replace
from typing import Any

from shadow_price_nav.errors import listed
from shadow_price_nav.protocol import PATH_TOPIC, PLAN_TOPIC, POSE_TOPIC, STATE_TOPIC
from shadow_price_nav.ros.launching.launch_file import (
    NAMESPACE,
    Launch,
    Processes,
    checked_remaps,
    existing_path,
)
from shadow_price_nav.ros.launching.replay import Replay
from shadow_price_nav.settings.declaration import OWNED_BY_ROS, USE_SIM_TIME, Parameter
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.parameters import GROUPS, PARAMETERS
from shadow_price_nav.settings.settings import Settings, overridden, read_settings
from shadow_price_nav.simulation.scenario import experiment_parameters
from shadow_price_nav.text.encodings import read_unicode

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
_OWN_TOPICS = ("~/utility", "~/rates", "~/routing", "~/markers", "~/enable", "~/save_channel")


def _mobility(arguments: dict[str, Any], remaps: dict[str, str]) -> Processes:
    given = _from_file(arguments) if "params_file" in arguments else {}
    values = experiment_parameters(given, arguments.get("tasks"), arguments.get("relays"))
    values["wait_for_planner"] = True
    executables = "planner_node", "task_agents_node", "relay_agents_node"
    return _processes(executables, values, arguments, remaps)


def _fleet(arguments: dict[str, Any], remaps: dict[str, str]) -> Processes:
    processes = _processes(("planner_node",), _from_file(arguments), arguments, remaps)
    if unused := [name for name in processes.parameters if name in GROUPS["Simulation"]]:
        warning = f"{listed(unused)} has no effect, as only simulated robots read it"
        return replace(processes, warnings=(warning,))
    return processes


def _replay(arguments: dict[str, Any], remaps: dict[str, str]) -> Processes:
    real = _processes((), _from_file(arguments), arguments, remaps)
    replay = Replay(read_settings(real.parameters), real.namespace.rstrip("/"), real.remappings)
    bag = existing_path(arguments, "bag")
    player, checked = replay.player(bag, arguments.get("rate", 1.0))
    unchecked = f"this Python cannot check {bag} for the robots' poses; give its folder instead"
    arguments = arguments | {"namespace": replay.sandbox, "use_sim_time": True}
    return replace(
        _processes(("planner_node", "replay_node"), replay.parameters(), arguments, {}),
        player=player,
        remappings=replay.remappings(),
        warnings=() if checked else (unchecked,),
    )


def _processes(
    executables: tuple[str, ...],
    values: dict[str, Any],
    arguments: dict[str, Any],
    remaps: dict[str, str],
) -> Processes:
    known = PARAMETERS | OWNED_BY_ROS
    values = overridden(values, {name: arguments[name] for name in arguments if name in known})
    settings, namespace = read_settings(values), arguments.get("namespace", "/")
    parameters = {n: list(v) if isinstance(v, tuple) else v for n, v in settings.given.items()}
    parameters = {name: value for name, value in parameters.items() if value != []}
    parameters |= {name: values[name] for name in OWNED_BY_ROS if name in values}
    remappings = checked_remaps(remaps, _topics(settings), namespace, "planner_node")
    return Processes(
        executables, parameters, namespace, arguments.get("rviz", False), remappings=remappings
    )


def _topics(settings: Settings) -> list[str]:
    """Return the names of the planner's topics and services."""
    topics = [*_OWN_TOPICS, "/diagnostics", "/clock", *filter(None, [settings.map_topic])]
    topics += ["~/coverage", *(f"~/{r.name.lstrip('/')}/time_to_loss" for r in settings.tasks)]
    for robot in settings.robots:
        topics += [*robot.pose_topics, *filter(None, [robot.path_topic])]
        ends = "signal", PLAN_TOPIC, POSE_TOPIC, PATH_TOPIC, STATE_TOPIC
        topics += [f"{robot.name}/{end}" for end in ends]
    return topics + [t for r in settings.relays for t in (r.command_topic, r.target_topic)]


def _from_file(arguments: dict[str, Any]) -> dict[str, Any]:
    return read_parameter_file(
        existing_path(arguments, "params_file"), arguments.get("namespace", ""), read_unicode
    )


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
