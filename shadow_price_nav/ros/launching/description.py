"""Turns a list of processes into a launch description.

`ros2 launch` may run on the system's Python, so nothing here may need more than NumPy and PyYAML.
"""

import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.substitutions import SubstitutionFailure
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from shadow_price_nav.errors import InputError, ShadowPriceError
from shadow_price_nav.robot.nodes.program import OWNER
from shadow_price_nav.ros.launching.launch_file import (
    PACKAGE,
    Launch,
    Processes,
    check_typed_arguments,
)
from shadow_price_nav.settings.declaration import Parameter


def describe(launch: Launch, launch_file: str, params_file: str = "") -> LaunchDescription:
    """Make a launch description. `params_file` is the default one, in the package's config folder.

    Where there is a default, the other files of that folder may be given by their names alone.
    """
    config = Path(launch_file).absolute().parents[1] / "config"
    files = {"params_file": str(config / params_file)} if params_file else {}
    defaulted: list[str] = []

    def note_defaults(context: Any) -> None:
        defaulted[:] = launch.arguments.keys() - context.launch_configurations.keys()

    def start(context: Any) -> list[Any]:
        # The defaults are declared for --show-args alone. Left in place, they would win over the
        # parameter file, and leak into whatever an including file starts next.
        given = context.launch_configurations
        for name in defaulted:
            del given[name]
        warnings = check_typed_arguments(sys.argv, Path(launch_file), launch)
        values = files | given
        if files and not Path(values["params_file"]).exists():
            shipped = config / values["params_file"]
            values["params_file"] = str(shipped) if shipped.exists() else values["params_file"]
        processes = launch.processes(values)
        for warning in (*warnings, *processes.warnings):
            get_logger("launch.user").warning(warning)
        _check_installed(processes, context)
        return _actions(processes, config / "network.rviz")

    declared = [
        _declaration(argument, files.get(name, argument.default), launch.file_parameters)
        for name, argument in launch.arguments.items()
    ]
    return LaunchDescription(
        [OpaqueFunction(function=note_defaults), *declared, OpaqueFunction(function=start)]
    )


def _declaration(argument: Parameter, default: Any, in_file: Collection[str]) -> Any:
    description = argument.description + (argument.unit and f" ({argument.unit})")
    if argument.choices:
        description += f": {argument.range}"
    if argument.name in in_file:
        description += ". Unless given here, a value in params_file holds"
    if argument.required and default is None:
        description += ". Required"
    text = str(default).lower() if isinstance(default, bool) else str(default)
    shown = "" if default is None else text
    return DeclareLaunchArgument(argument.name, default_value=shown, description=description)


def _check_installed(plan: Processes, context: Any) -> None:
    """Check before anything starts, as launch loses track of processes that start as one fails."""
    wanted = [(PACKAGE, executable) for executable in plan.executables]
    for package, executable in wanted + [("rviz2", "rviz2")] * plan.rviz:
        try:
            ExecutableInPackage(executable, package).perform(context)
        except (LookupError, SubstitutionFailure):
            rebuild = "build the package with colcon, and source its workspace"
            fix = rebuild if package == PACKAGE else "install it, or leave out rviz:=true"
            raise InputError(f"{executable} is not installed; {fix}") from None


def _actions(plan: Processes, layout: Path) -> list[Any]:
    shared = {
        "namespace": plan.namespace,
        "remappings": list(plan.remappings.items()),
        "output": "screen",
    }
    own = {
        "package": PACKAGE,
        "parameters": [plan.parameters] if plan.parameters else None,
        "additional_env": {OWNER: str(os.getpid())},
    }
    actions = []
    for executable in plan.executables:
        delay = plan.respawn.get(executable)
        at_end = {"respawn": True, "respawn_delay": delay} if delay else {"on_exit": _end_all}
        words = plan.player if executable == "replay_node" else None
        actions.append(Node(executable=executable, arguments=words, **at_end, **own, **shared))
    if plan.rviz:
        clock = [{name: value} for name, value in plan.parameters.items() if name == "use_sim_time"]
        view = {"arguments": ["-d", str(layout)], "parameters": clock}
        actions.append(Node(package="rviz2", executable="rviz2", **view, **shared))
    return actions


def _end_all(event: Any, context: Any) -> list[Any]:
    if context.is_shutdown:
        return []
    if event.returncode:  # only an exception makes ros2 launch exit with a failure
        raise ShadowPriceError(f"{event.process_name} failed; see its message above")
    return [Shutdown(reason=f"{event.process_name} has ended")]
