"""Small fleets for the tests of the fleet and simulation layers."""

import numpy as np

from shadow_price_nav.planning.interface import Method
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.settings.settings import read_settings

TRIO = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 3}


def trio(**changes):
    """Settings for task robots a and b and relay r; `robots__r__drive` has dots for __."""
    return read_settings(TRIO | {name.replace("__", "."): v for name, v in changes.items()})


def store_with(settings, time=0.0, frame="map", **places):
    """A store that has heard these robots at (x, y) or (x, y, yaw)."""
    pose_store = PoseStore(settings, steering=True)
    for name, place in places.items():
        x, y, yaw = (*place, 0.0)[:3]
        pose_store.put(name, Pose(x, y, 0.0, yaw, frame), time)
    return pose_store


def steer_by(monkeypatch, goals_at):
    """Make the default method one that heads for `goals_at(step)`, whatever that does to rates."""

    class Scripted(Method):
        def track(self, step):
            return step.towards(np.array(goals_at(step), dtype=float))

    monkeypatch.setattr("shadow_price_nav.planning.tracker.method_for", lambda *_: Scripted)
