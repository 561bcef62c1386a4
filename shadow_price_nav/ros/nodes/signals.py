"""The planner's ear for signal reports, and the service that saves what it learns from them."""

from functools import partial
from pathlib import Path

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name
from std_msgs.msg import String
from std_srvs.srv import Trigger

from shadow_price_nav.errors import InputError
from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.settings.saved_channel import save_channel


def signal_topic(robot: str) -> str:
    """Raises InputError for a name, such as a fixed node may have, that suits no topic."""
    try:
        validate_topic_name(topic := f"{robot}/signal")
    except InvalidTopicNameException:
        raise InputError(
            f"learn_channel listens to {topic!r}, which is no ROS topic name; "
            "name robots with letters, digits and underscores, starting with a letter"
        ) from None
    return topic


def listen_to_signals(node: FleetNode, supervisor: Supervisor) -> None:
    """Subscribe to every `<robot>/signal`, and offer `~/save_channel`."""

    def receive(row: int, message: String, time: float) -> None:
        supervisor.signals.put(row, message.data, time, supervisor.snapshot)

    def save(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            path = save_channel(supervisor.settings, supervisor.learning.parameters, Path())
            response.success, response.message = True, str(path)
        except InputError as error:
            response.success, response.message = False, str(error)
        return response

    for row, name in enumerate(node.settings.names):
        node.listen(String, signal_topic(name), partial(receive, row))
    node.create_service(Trigger, "~/save_channel", save)
