"""Relays that ir-sim moves, and whose collisions with the map and each other it judges."""

import tempfile
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import shapely
import yaml
from PIL import Image
from scipy.ndimage import binary_dilation

from shadow_price_nav.maps.grid import FREE
from shadow_price_nav.poses.pose import Pose


class IrSimRelays:
    """A closed loop's `relays`: discs of their radius, on a map that is not turned."""

    def __init__(self, settings, starts, yaws):
        with redirect_stdout(StringIO()):  # it lists the plotting backends that it tries
            import irsim

        self.collided = set()
        self._period = settings.command_period
        self._time = 0.0
        self._commands = [[0.0, 0.0] for _ in settings.relays]
        self._turning = [relay.drive == "differential" for relay in settings.relays]
        robots = [_robot(*each) for each in zip(settings.relays, starts, yaws, strict=True)]
        with tempfile.TemporaryDirectory() as folder:
            world = _world(settings.map, Path(folder)) | {"step_time": self._period}
            file = Path(folder) / "world.yaml"
            file.write_text(yaml.safe_dump({"world": world, "robot": robots}))
            self._simulator = irsim.make(str(file), headless=True, log_level="ERROR")
        for obstacle in self._simulator.obstacle_list:  # without an index, a step takes 0.1 s
            shapely.prepare(obstacle.geometry)

    def command(self, row, twist, _time):
        self._commands[row] = [twist[0], twist[2] if self._turning[row] else twist[1]]

    def advance(self, time):
        while self._time < time - self._period / 2:
            self._time += self._period
            robots = self._simulator.robot_list
            self._simulator.step(dict(zip([r.name for r in robots], self._commands, strict=True)))
            self.collided |= {row for row, robot in enumerate(robots) if robot.collision}

    @property
    def positions(self):
        return np.array([robot.state[:2, 0] for robot in self._simulator.robot_list])

    def pose(self, row):
        x, y, yaw = self._simulator.robot_list[row].state[:3, 0].tolist()
        return Pose(x, y, 0.0, yaw)


def _robot(relay, start, yaw):
    limits = [relay.v_max, relay.w_max if relay.drive == "differential" else relay.v_max]
    return {
        "kinematics": {"name": "diff" if relay.drive == "differential" else "omni"},
        "shape": {"name": "circle", "radius": relay.radius},
        "state": [*map(float, start), float(yaw)],
        "vel_max": limits,
        "vel_min": [-limit for limit in limits],
    }


def _world(floor, folder):
    """All that borders on free space is an obstacle. What lies behind would only slow it down."""
    is_free = floor.cells == FREE
    is_wall = binary_dilation(is_free) & ~is_free
    Image.fromarray(np.where(is_wall[::-1], 0, 255).astype(np.uint8)).save(folder / "map.png")
    height, width = (floor.resolution * size for size in floor.cells.shape)
    return {
        "height": height,
        "width": width,
        "offset": list(floor.origin[:2]),
        "collision_mode": "stop",
        "obstacle_map": str(folder / "map.png"),
    }
