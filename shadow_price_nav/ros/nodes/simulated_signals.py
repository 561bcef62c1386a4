"""Publishes the signals that every robot would measure where its poses say that it is."""

import numpy as np
from std_msgs.msg import String

from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.ros.nodes.fleet_node import LATEST_RELIABLE, FleetNode
from shadow_price_nav.ros.nodes.signals import signal_topic


def simulate_signals(node: FleetNode) -> None:
    """The node must read its inbox from time to time."""
    from shadow_price_nav.simulation.radios import REPORT_PERIOD, SimulatedRadios  # loads Numba

    settings = node.settings
    radios, poses = SimulatedRadios(settings), PoseStore(settings)
    topics = [signal_topic(name) for name in settings.names]
    publishers = [node.create_publisher(String, topic, LATEST_RELIABLE) for topic in topics]

    def report() -> None:
        snapshot = poses.snapshot(node.now())
        positions = np.where(snapshot.fresh[:, None], snapshot.positions, np.nan)
        for row, text in radios.reports(snapshot.time, positions).items():
            publishers[row].publish(String(data=text))

    node.listen_to_poses(settings.robots, poses.receive)
    node.every(REPORT_PERIOD / 10, report)
