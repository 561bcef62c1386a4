"""The manual's two examples on others' physics: python -m benchmarks.other_simulators [--runs N]

rotorpy flies the two drones in gusty wind, with the survey drone beyond the fence, so that their
targets lie on it. ir-sim drives the ground relay, which meets a block, a driver and a loop closure.
"""

import argparse
import cmath
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from benchmarks.field_robots import TICK, FieldLoop, FieldRobot, shifted
from shadow_price_nav.maps.grid import FREE, OCCUPIED, OccupancyMap
from shadow_price_nav.settings.settings import read_settings

MANUAL = Path(__file__).parents[1] / "docs" / "fleet.md"
PHYSICS_STEP = 0.01


def example(heading):
    """The settings of the first parameter file under this heading of the manual."""
    text = MANUAL.read_text("utf-8").partition(f"## {heading}\n")[2]
    file = yaml.safe_load(re.search(r"```yaml\n(.*?)```", text, re.S)[1])
    return read_settings(flat(file["/**"]["ros__parameters"]))


def flat(values, prefix=""):
    found = {}
    for name, value in values.items():
        is_nested = isinstance(value, dict)
        found |= flat(value, f"{prefix}{name}.") if is_nested else {prefix + name: value}
    return found


def gusts(mean, random, deviation=1.0, seconds=2.0):
    """Wind in m/s at each step. Its gusts are correlated exponentially, as in Dryden's model."""
    gust, kept = np.zeros(3), math.exp(-PHYSICS_STEP / seconds)
    while True:
        gust = kept * gust + deviation * math.sqrt(1 - kept**2) * random.normal(size=3)
        yield np.array([mean.real + gust[0], mean.imag + gust[1], 0.0])


@dataclass
class Drone(FieldRobot):
    """A Hummingbird under rotorpy's velocity controller, which has no integrator."""

    wind: object = None

    def __post_init__(self):
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        super().__post_init__()
        hover = math.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"])
        self._state = {name: np.zeros(3) for name in ("v", "w", "wind")}
        self._state["x"] = np.array([self.point.real, self.point.imag, 1.0])
        self._state |= {"q": np.array([0.0, 0, 0, 1]), "rotor_speeds": np.full(4, hover)}
        self._vehicle = Multirotor(quad_params, self._state, control_abstraction="cmd_vel")

    def drive(self, time, command, _):
        self.path.append(self.point)
        self.commands.append(command)
        for _ in range(round(TICK / PHYSICS_STEP)):
            self._state["wind"] = next(self.wind)
            control = {"cmd_v": np.array([*command[:2], 0.0])}
            self._state = self._vehicle.step(self._state, control, PHYSICS_STEP)
        self.point = complex(*self._state["x"][:2])


def fly(seed, seconds=45):
    """The mean drift without commands, the metres outside the fence, and off station; and stops."""
    random = np.random.default_rng(seed)
    mean = cmath.rect(3.0, random.uniform(-math.pi / 2, math.pi / 2))
    drones = {
        name: Drone(point, noise=0.001, wind=gusts(mean, random))
        for name, point in (("uav1", -1 + 1j), ("uav2", 0.5 - 1j))
    }
    loop = FieldLoop(example("Drones"), {**drones, "survey": FieldRobot(7.5 + 0j)}, seed=seed)
    loop.run(2).supervisor.enable(True)
    loop.run(seconds)
    paths = np.array([drone.path for drone in drones.values()])
    late = paths[:, -round(20 / TICK) :]
    return {
        "drift, m/s": np.abs(paths[:, 39] - paths[:, 19]).mean(),
        "outside, m": max(np.abs([paths.real, paths.imag]).max() - 3, 0.0),
        "wander, m": np.abs(late - late.mean(axis=1, keepdims=True)).max(),
        "stopped": len(loop.stops),
    }


class Rover(FieldRobot):
    """A differential base that ir-sim moves."""

    def join(self, settings):
        from benchmarks.irsim_relays import IrSimRelays

        cells = np.pad(np.full((36, 46), FREE), 2, constant_values=OCCUPIED)
        walled = settings.with_map(OccupancyMap(cells, 0.2, (-2.5, -4.0, 0.0)))
        self._simulator = IrSimRelays(walled, [[self.point.real, self.point.imag]], [self.yaw])

    def drive(self, time, command, _):
        self.path.append(self.point)
        self._simulator.command(0, (self.hand and self.hand(time)) or command, time)
        self._simulator.advance(time + TICK)
        pose = self._simulator.pose(0)
        self.point, self.yaw = complex(pose.x, pose.y), pose.yaw


def drive(seed):
    """The metres outside the fence, and from the midpoint at the end; and stops."""
    random = np.random.default_rng(seed)
    origins = {f"robots.{name}.origin": None for name in ("scout", "relay")}
    settings = example("Differential-drive robots").changed(origins | {"start_enabled": True})
    held, driven = random.uniform(2, 5), random.uniform(50, 55)
    twist = random.uniform(0.1, 0.22), 0.0, random.uniform(-0.3, 0.3)
    correction = cmath.rect(0.7, random.uniform(0, math.tau))
    rover = Rover(complex(random.uniform(0.5, 4.5), 1.5), random.uniform(-3, 3), noise=0.002)
    rover.distort = shifted(random.uniform(60, 65), correction)
    rover.hand = lambda time: (
        (0, 0, 0) if held < time < held + 30 else twist if driven < time < driven + 5 else None
    )
    rover.join(settings)
    loop = FieldLoop(settings, {"relay": rover, "scout": FieldRobot(5 + 0j)}, seed=seed).run(90)
    path = np.array(rover.path)
    outside = -settings.fence.clearance(np.column_stack([path.real, path.imag])).min()
    return {
        "outside, m": max(outside, 0.0),
        "from the target, m": abs(rover.point + correction - 2.5),
        "stopped": len(loop.stops),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    arguments = parser.parse_args()
    for run in (fly, drive):
        results = [run(arguments.seed + n) for n in range(arguments.runs)]
        for name in results[0]:
            values = [result[name] for result in results]
            print(
                f"{run.__name__:6}{name:20} median {np.median(values):.2f}, most {max(values):.2f}"
            )


if __name__ == "__main__":
    main()
