"""Turns a list of processes into a launch description.

`ros2 launch` may run on the system's Python, so nothing here may need more than NumPy and PyYAML.
"""

from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.ros.launching.processes import ARGUMENTS, Launch, Processes

_PACKAGE = "shadow_price_nav"
_SMALLEST_SOLVE = ("place", "--tasks", "2", "--relays", "0", "--json")


def describe(launch: Launch, launch_file: str, params_file: str = "") -> LaunchDescription:
    """`params_file` is the default one, in the config folder beside the launch file's."""
    config = Path(launch_file).absolute().parents[1] / "config"
    defaults = {"params_file": str(config / params_file)} if params_file else {}

    def start(context: Any) -> list[Any]:
        processes = launch.processes(context.launch_configurations)
        actions = _actions(processes, config / "network.rviz")
        return _once_compiled(actions) if processes.player else actions

    declared = [
        DeclareLaunchArgument(
            name, default_value=defaults.get(name, ""), description=ARGUMENTS[name].description
        )
        for name in launch.arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _actions(plan: Processes, layout: Path) -> list[Any]:
    # A relative namespace nests in that of an including file; a bag's remappings cannot.
    namespace = plan.namespace if plan.player else plan.namespace.lstrip("/") or None
    shared = {"namespace": namespace, "output": "screen"}
    own = shared | {"package": _PACKAGE, "parameters": [plan.parameters], "on_exit": _end_all}
    actions = [Node(executable=executable, **own) for executable in plan.executables]
    if plan.player:
        actions.append(ExecuteProcess(cmd=plan.player, output="screen", on_exit=_end_all))
    if plan.rviz:
        clock = {"use_sim_time": plan.parameters["use_sim_time"]}
        view = {"arguments": ["-d", str(layout)], "parameters": [clock]}
        actions.append(Node(package="rviz2", executable="rviz2", **view, **shared))
    return actions


def _once_compiled(actions: list[Any]) -> list[Any]:
    """The actions after one solve, or a bag would play while the first run ever compiles."""
    solve = ExecuteProcess(
        cmd=[ExecutableInPackage("shadow-price-nav", _PACKAGE), *_SMALLEST_SOLVE],
        name="solver_check",
        on_exit=lambda event, context: _unless_failed(event, context, actions),
    )
    return [LogInfo(msg="Loading the solver; the first run ever compiles it."), solve]


def _end_all(event: Any, context: Any) -> list[Any]:
    return _unless_failed(event, context, [Shutdown(reason=f"{event.process_name} has ended")])


def _unless_failed(event: Any, context: Any, actions: list[Any]) -> list[Any]:
    if context.is_shutdown:
        return []
    if event.returncode:  # only an exception makes ros2 launch exit with a failure
        raise ShadowPriceError(f"{event.process_name} failed; see its message above")
    return actions
