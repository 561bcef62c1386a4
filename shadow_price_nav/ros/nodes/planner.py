"""The planner node's topics, timers, services and live parameters."""

import math
import time
from functools import partial
from pathlib import Path

import numpy as np
from action_msgs.srv import CancelGoal
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from shadow_price_nav.arrays import Floats
from shadow_price_nav.control.navigation_goals import GoalSender
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.fleet.exchange import PlanSummary, WantedDetails
from shadow_price_nav.fleet.solver_process import SolverProcess
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.protocol import (
    PERMISSION_PERIOD,
    permission_topic,
    short_path,
    timeout_topic,
)
from shadow_price_nav.robot.nodes.base import LATCHED
from shadow_price_nav.ros.nodes.diagnostics import Diagnostics
from shadow_price_nav.ros.nodes.fleet_node import LATEST_RELIABLE, FleetNode, robot_topic
from shadow_price_nav.ros.nodes.markers import network_markers
from shadow_price_nav.ros.nodes.messages import command_message, command_type, pose_message
from shadow_price_nav.ros.nodes.scout_topics import ScoutTopics
from shadow_price_nav.settings.parameter_file import fleet_values, save_channel
from shadow_price_nav.text.yaml_file import Entry

_LAST_STOPS = 5  # sent 20 ms apart, since a lost one cannot be resent after the exit
_CLOCKS_AGREE = 0.1  # seconds
_CANCEL = "navigate_to_pose/_action/cancel_goal"
"""Nav2 offers this service beside its goal_pose. An empty request cancels all goals."""


class PlannerNode(FleetNode):
    def __init__(self, given: dict[str, Entry], solver: SolverProcess) -> None:
        super().__init__("planner_node", fleet_values(given))
        settings = self.settings
        if not settings.relays:
            raise InputError("relay_robots must be set; list at least one")
        _ = settings.map  # a file that cannot be read must end the node, not each solve
        for relay in settings.relays:
            if relay.pose_type == "nav_sat_fix" and relay.needs_heading:
                raise InputError(
                    f"{relay.name} has pose_type nav_sat_fix, which gives no heading; "
                    "use odometry, or a holonomic drive with command_frame world"
                )
        for note in settings.notes:
            self.get_logger().warning(note)
        self._supervisor = Supervisor(settings, solver)
        self._goal_sender = GoalSender(settings)
        self._command_publishers = {
            row: self.create_publisher(command_type(relay), relay.command_topic, LATEST_RELIABLE)
            for row, relay in enumerate(settings.relays)
            if relay.drive != "external"
        }
        self._permissions = {
            row: RetracePermission(self, settings.relays[row].command_topic)
            for row in self._command_publishers
        }
        for row, publisher in self._command_publishers.items():
            topic = timeout_topic(publisher.topic_name)
            self.create_subscription(Float64, topic, partial(self._note_timeout, row), LATCHED)
        self._target_publishers = [
            self.create_publisher(PoseStamped, relay.target_topic, LATEST_RELIABLE)
            for relay in settings.relays
        ]
        self._cancellers = {
            row: self.create_client(CancelGoal, topic.removesuffix("goal_pose") + _CANCEL)
            for row, relay in enumerate(settings.relays)
            for topic in [self.resolve_topic_name(relay.target_topic)]
            if relay.drive == "external" and topic.endswith("/goal_pose")
        }
        self._goal_listeners = [0] * len(settings.relays)
        self._utility = self.create_publisher(Float64, "~/utility", 10)
        self._rates = self.create_publisher(Float64MultiArray, "~/rates", 10)
        self._routing = self.create_publisher(String, "~/routing", LATEST_RELIABLE)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATEST_RELIABLE)
        self._scout_topics = ScoutTopics(self, self._supervisor)
        if settings.has_addresses:
            from shadow_price_nav.ros.nodes.mesh import MeshTopics

            self._mesh = MeshTopics(self, self._supervisor)
        else:
            self.listen_to_poses(settings.robots, self._supervisor.pose_store.receive)
            for row, robot in enumerate(settings.tasks):
                if robot.path_topic:
                    self.listen(PathMessage, robot.path_topic, partial(self._take_path, row))
        if topic := settings.map_topic:
            self.listen(
                OccupancyGrid, topic, lambda m, _: self._supervisor.live_map.offer(m), LATCHED
            )
        if settings.learn_channel:
            listen_to_signals(self, self._supervisor)
        self.create_service(SetBool, "~/enable", self._enable)
        self.add_on_set_parameters_callback(self._change)
        self.every_round(self._step)
        Diagnostics(self, self._supervisor)

    def close(self) -> None:
        for _ in range(_LAST_STOPS):
            self._send(np.zeros((len(self.settings.relays), 3)), stop=True)
            time.sleep(0.02)
        if self.settings.has_addresses:
            self._mesh.close()

    def _step(self) -> None:
        supervisor, now = self._supervisor, self.now()
        supervisor.set_time(now, time.monotonic())
        supervisor.pose_store.epoch = self.get_clock().now().nanoseconds / 1e9 - now
        self.read_inbox(now)
        for row, publisher in self._command_publishers.items():
            supervisor.subscribed[row] = publisher.get_subscription_count() > 0
        details = WantedDetails(
            links=self._markers.get_subscription_count() > 0,
            routing=self._routing.get_subscription_count() > 0,
            outlook=self._scout_topics.wants_outlook(),
            coverage=self._scout_topics.wants_coverage(),
        )
        earlier = supervisor.report
        self._send(supervisor.step(details))
        if supervisor.report and supervisor.report is not earlier:
            self._publish(supervisor.report, details)
        self._scout_topics.publish(is_new=supervisor.report is not earlier)

    def _send(self, commands: Floats, stop: bool = False) -> None:
        pose_store, now = self._supervisor.pose_store, self.stamp()
        may_retrace = (self._supervisor.may_retrace() & (not stop)).tolist()
        is_due = self._supervisor.commands_due(commands)
        for row, publisher in self._command_publishers.items():
            relay = self.settings.relays[row]
            pose, frame = pose_store.poses.get(relay.name), ""
            if relay.stamped and relay.needs_heading:
                frame = (pose and pose.body_frame) or "base_link"
            elif relay.stamped:
                frame = (pose and pose.frame) or pose_store.frame
            stamp = now if self._may_share_our_clock(row) else Time()
            self._permissions[row].say(may_retrace[row])
            if stop or is_due[row]:
                publisher.publish(command_message(relay, commands[row].tolist(), frame, stamp))
        self._send_targets(None if stop else self._supervisor.active_plan, now)

    def _may_share_our_clock(self, row: int) -> bool:
        """Whether to stamp a relay's commands. Its controller reads a zero stamp as its own now.

        Only stamps that the robot itself makes can show that its clock agrees with ours.
        """
        lateness = self._supervisor.pose_store.timings[len(self.settings.tasks) + row].lateness
        is_its_own = self.settings.relays[row].pose_type in ("odometry", "tf")
        return lateness is None or (is_its_own and abs(lateness) < _CLOCKS_AGREE)

    def _send_targets(self, plan: Plan | None, now: Time) -> None:
        """Publish targets. A navigation stack's get a zero stamp, which TF reads as the latest."""
        pose_store, relays = self._supervisor.pose_store, self.settings.relays
        for row, relay in enumerate(relays):
            if relay.drive == "external":
                listeners = self._target_publishers[row].get_subscription_count()
                if listeners > self._goal_listeners[row]:
                    self._goal_sender.repeat_soon(row)
                self._goal_listeners[row] = listeners
        for row, target in self._goal_sender.due(self._supervisor.snapshot, pose_store.poses, plan):
            if target is not None:
                stamp = Time() if relays[row].drive == "external" else now
                message = pose_message("pose", target, target.frame or pose_store.frame, stamp)
                self._target_publishers[row].publish(message)
            elif row in self._cancellers and self._cancellers[row].service_is_ready():
                self._cancellers[row].call_async(CancelGoal.Request())

    def _publish(self, report: PlanSummary, details: WantedDetails) -> None:
        self._utility.publish(Float64(data=report.utility))
        self._rates.publish(Float64MultiArray(data=report.rates.tolist()))
        if report.routing is not None:
            self._routing.publish(String(data=report.routing))
        if details.links:
            frame = self._supervisor.pose_store.frame
            self._markers.publish(network_markers(self.settings, report, frame, self.stamp()))

    def _take_path(self, row: int, message: PathMessage, _: float) -> None:
        self._supervisor.hear_path(row, short_path(message.poses), message.header.frame_id)

    def _note_timeout(self, row: int, message: Float64) -> None:
        self._supervisor.controller.note_timeout(row, message.data)
        if message.data < 2 * self.settings.command_period:
            self.get_logger().warning(
                f"{self.settings.relays[row].name} stops {message.data:g} s after a command, so "
                "it will stutter; raise its onboard_node's timeout, or lower command_period"
            )

    def _enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._supervisor.enable(request.data)
        self._step()
        response.success = True
        response.message = f"motion {'enabled' if request.data else 'disabled'}"
        return response

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: p.value for p in parameters if p.name != "use_sim_time"}
        try:
            self._supervisor.change(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        known, self.settings = self.settings.notes, self._supervisor.settings
        notes = [note for note in self.settings.notes if note not in known or "weights" in changes]
        navigating = [relay.name for relay in self.settings.relays if relay.drive == "external"]
        if navigating and any(name.endswith("v_max") for name in changes):
            notes.append(f"v_max does not slow {listed(navigating)}; set its own stack's limit")
        for note in notes:
            self.get_logger().warning(note)
        return SetParametersResult(successful=True)


class RetracePermission:
    """Tells a relay's onboard node whether it may retrace: each second, and on a change."""

    def __init__(self, node: FleetNode, command_topic: str) -> None:
        topic = permission_topic(node.resolve_topic_name(command_topic))
        self._publisher = node.create_publisher(Bool, topic, LATEST_RELIABLE)
        self._said, self._said_at, self._repeats = False, -math.inf, 0

    def say(self, may_retrace: bool) -> None:
        """Call this with every command. A change is repeated, as the listener is best-effort."""
        now = time.monotonic()
        self._repeats = self._repeats - 1 if may_retrace == self._said else _LAST_STOPS
        if self._repeats > 0 or now - self._said_at >= PERMISSION_PERIOD:
            self._publisher.publish(Bool(data=may_retrace))
            self._said, self._said_at = may_retrace, now


def listen_to_signals(node: FleetNode, supervisor: Supervisor) -> None:
    """Subscribe to every `<robot>/signal`, and offer `~/save_channel`."""

    def receive(row: int, message: String, time: float) -> None:
        supervisor.hear_signals(row, message.data, time)

    def save(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            path = save_channel(supervisor.settings, supervisor.learning.parameters, Path())
            response.success, response.message = True, str(path)
        except InputError as error:
            response.success, response.message = False, str(error)
        return response

    for row, name in enumerate(node.settings.names):
        node.listen(String, robot_topic(name, "signal"), partial(receive, row))
    node.create_service(Trigger, "~/save_channel", save)
