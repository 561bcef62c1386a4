"""Task robots that follow the paper's mobility model, and the clock of the experiment."""

from std_msgs.msg import Float64

from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.ros.nodes.pose_publisher import PosePublisher
from shadow_price_nav.ros.nodes.true_poses import SimulatedContact, listen_to_true_poses
from shadow_price_nav.simulation.live_experiment import Experiment

_PATIENCE = 5.0  # seconds between lines in the log


class TaskAgentsNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("task_agents_node")
        settings = self.settings
        self._experiment = Experiment(settings)
        self._relays = PoseStore(settings)
        self._pose_publishers = {
            row: PosePublisher(self, robot)
            for row, robot in enumerate(settings.tasks)
            if robot.position is None
        }
        self._elapsed = self.create_publisher(Float64, "~/elapsed", 10)
        self.create_subscription(Float64, "planner_node/utility", self._note_utility, 10)
        awaited = settings.relays if settings.wait_for_planner else ()
        self._relay_topics = listen_to_true_poses(self, awaited, self._relays.receive)
        self._contact = SimulatedContact(self, range(len(settings.tasks)))
        self.every(settings.command_period, self._step)
        self.every(_PATIENCE, lambda: self.get_logger().info(self._experiment.progress()))

    def _note_utility(self, message: Float64) -> None:
        relays_report = len(self._relays.poses) == len(self.settings.relays)
        self._experiment.note(message.data, relays_report)

    def _step(self) -> None:
        experiment, time = self._experiment, self.now()
        self.read_inbox(time)
        positions = experiment.advance(time)
        reached = self._contact.update(positions, time)
        for row, publisher in self._pose_publishers.items():
            x, y, z = (*positions[row].tolist(), 0.0)[:3]
            if reached[row]:
                publisher.publish(Pose(x, y, z, yaw=0.0), time)
        if experiment.running:
            self.stop_listening(self._relay_topics)
            self._elapsed.publish(Float64(data=experiment.elapsed))
        if experiment.over and not self.finished:
            self.finished = True
            print(experiment.summary(), flush=True)
