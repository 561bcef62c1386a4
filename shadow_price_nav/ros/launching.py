"""Turns a list of processes into a launch description."""

from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.ros.processes import ARGUMENTS, Launch


def describe(launch: Launch, launch_file: str, params_file: str = "") -> LaunchDescription:
    """`params_file` is the default one, in the config folder beside the launch file's."""
    config = Path(launch_file).absolute().parents[1] / "config"
    defaults = {"params_file": str(config / params_file)} if params_file else {}

    def start(context: Any) -> list[Any]:
        plan = launch.processes(context.launch_configurations)
        # A relative namespace nests in that of an including file; a bag's remappings cannot.
        namespace = plan.namespace if plan.player else plan.namespace.lstrip("/") or None
        shared = {"namespace": namespace, "output": "screen"}
        actions = [
            Node(
                package="shadow_price_nav",
                executable=executable,
                parameters=[plan.parameters],
                on_exit=_end_all,
                **shared,
            )
            for executable in plan.executables
        ]
        if plan.player:
            from shadow_price_nav.flow.solve import prepare_solver

            prepare_solver()  # or the bag would play while the first run ever compiles it
            actions.append(ExecuteProcess(cmd=plan.player, output="screen", on_exit=_end_all))
        if plan.rviz:
            layout = ["-d", str(config / "network.rviz")]
            clock = [{"use_sim_time": plan.parameters["use_sim_time"]}]
            actions.append(
                Node(
                    package="rviz2",
                    executable="rviz2",
                    arguments=layout,
                    parameters=clock,
                    **shared,
                )
            )
        return actions

    declared = [
        DeclareLaunchArgument(
            name, default_value=defaults.get(name, ""), description=ARGUMENTS[name].description
        )
        for name in launch.arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _end_all(event: Any, context: Any) -> list[Any]:
    if context.is_shutdown:
        return []
    if event.returncode:  # only an exception makes ros2 launch exit with a failure
        raise ShadowPriceError(f"{event.process_name} failed; see its message above")
    return [Shutdown(reason=f"{event.process_name} has ended")]
