"""Misses and false stops of the motion check: python -m benchmarks.trust [--runs N] [--seed S]

Each run is one relay for 90 s, with its own draw of imperfections, sent to a new goal every 10 s
until the third. Plans are scripted, and 25 runs share a loop without meeting; all from the pose
store to the commands is the planner's own code. With --planned, each run has a loop of its own, and
the real planner leads the relay after a scout. Judgement is on the true positions.

A healthy run fails if the relay needs an operator, or does not end at its goal. A fault is missed
if the relay goes more than 1.5 m from where the fault began; or if it has wrong axes or restarted
odometry and is not stopped.
"""

import argparse
import cmath
import math
import sys
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from benchmarks.field_robots import (
    DRONE,
    ROVER,
    TICK,
    FieldLoop,
    FieldRobot,
    frozen,
    late_commands,
    north_east,
    shifted,
    turned,
)
from shadow_price_nav.settings.settings import read_settings

BATCH, SECONDS, LEG = 25, 90.0, 10.0
OVER = 45.0  # seconds by which every passing trouble has ended
LIMIT, ARRIVED = 1.5, 0.6  # metres
HEALTHY = ("plain", "correction", "loop closure", "outlier", "silence", "bursts", "lost commands")
HEALTHY += ("late commands", "blocked for 30 s", "joystick", "joystick in taps")
HEALTHY += ("steady push", "gusts")
STOPPED = ("wrong axes", "axes that turn", "reboot")
FAULTS = ("frozen", "frozen from the start", *STOPPED)
KINDS = HEALTHY + FAULTS


@dataclass
class Case:
    kind: str
    limits: dict
    robot: FieldRobot
    goals: list
    onset: float


def draw_robot(rng):
    """Each imperfection is present in about half of the draws."""

    def maybe(low, high):
        return float(rng.uniform(low, high)) * (rng.random() < 0.5)

    robot = FieldRobot(complex(*rng.uniform(3, 5, 2)), rng.uniform(-3, 3))
    robot.lag, robot.delay = maybe(0.1, 1.5), maybe(0.05, 1.0)
    robot.slip, robot.veer = maybe(-0.1, 0.3), maybe(-0.2, 0.2)
    robot.dead_band, robot.noise = maybe(0.01, 0.08), maybe(0.002, 0.03)
    robot.interval = float(rng.choice([TICK, TICK, 0.1, 0.2, 1.0]))
    robot.clock = [0.0, 0.0, None, -40.0, 7.0][rng.integers(5)]
    return robot


def draw(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    limits = ROVER if seed // len(KINDS) % 2 else DRONE
    robot, onset = draw_robot(rng), float(rng.uniform(6, 12))
    heading = rng.uniform(0, math.tau)
    if kind == "wrong axes":  # along the diagonal, swapped axes are right
        heading = -math.pi / 4 + rng.uniform(-0.7, 0.7) + math.pi * rng.integers(2)
    goals = [robot.point + cmath.rect(rng.uniform(2.5, 4), heading)]
    goals += [goals[0] + cmath.rect(rng.uniform(2.5, 4), rng.uniform(0, math.tau))]
    goals += [goals[1] + cmath.rect(rng.uniform(0, 3), rng.uniform(0, math.tau))]
    way = cmath.rect(1, rng.uniform(0, math.tau))
    if kind == "correction":
        robot.distort = shifted(onset, rng.uniform(0.05, 0.3) * way)
    elif kind == "loop closure":
        robot.distort = shifted(onset, rng.uniform(0.5, 2) * way)
    elif kind == "bursts":
        period, share = rng.uniform(1, 4), rng.uniform(0.2, 0.7)
        robot.held_back = lambda time: onset < time < 35 and time / period % 1 < share
    elif kind == "outlier":
        robot.distort = shifted(onset, rng.uniform(3, 50) * way, onset + robot.interval)
    elif kind == "silence":
        end = onset + rng.uniform(1, 5)
        robot.distort = lambda time, pose: None if onset <= time < end else pose
    elif kind == "lost commands":
        edges = onset + np.cumsum(rng.uniform(0.5, 5, 6))
        robot.hand = lambda time: (0, 0, 0) if edges.searchsorted(time) % 2 else None
    elif kind == "late commands":
        start = LEG * rng.integers(2) + rng.uniform(0, 2)  # as the relay sets off
        robot.hand = late_commands(robot, start, rng.uniform(0.8, 3), rng.uniform(0.2, 1))
    elif kind == "joystick in taps":
        edges = onset + np.cumsum(rng.uniform(0.3, 2.5, 12))
        taps = rng.uniform(-1, 1, (13, 3)) * [limits["v_max"], limits["v_max"], 1.0]
        taps *= [0.7, 0.7, 0] if limits is DRONE else [1, 0, 1]
        taps[::2] = 0
        robot.hand = lambda t: tuple(taps[edges.searchsorted(t)]) if onset < t < edges[-1] else None
    elif kind in ("steady push", "gusts"):
        mean = way * rng.uniform(0.1, 0.5 if limits is DRONE else 0.2) * limits["v_max"]
        rates, phases = rng.uniform(0.2, 2, 6), rng.uniform(0, math.tau, 6)
        size, start = 0.15 * (kind == "gusts"), onset * rng.integers(2)
        robot.push = lambda time: (
            mean * (time >= start) * (1 + size * np.exp(1j * (rates * time + phases)).sum())
        )
    elif kind == "joystick":
        end, push = onset + rng.uniform(5, 10), rng.uniform(0.6, 1.2) * limits["v_max"]
        twist = (push * way.real, push * way.imag, 0)
        twist = twist if limits is DRONE else (math.copysign(push, way.real), 0, 0.5 * way.imag)
        robot.hand = lambda time: twist if onset <= time < end else None
    elif kind == "frozen":
        robot.distort = frozen(onset)
    elif kind == "blocked for 30 s":
        robot.hand = lambda time: (0, 0, 0) if onset <= time < onset + 30 else None
    elif kind == "reboot":
        robot.distort = rebooted(onset, onset + rng.uniform(1, 40))
    elif kind == "axes that turn":
        robot.distort = bent(onset, rng.uniform(math.pi / 2, 3 * math.pi / 2))
    elif kind == "frozen from the start":
        robot.distort, onset = frozen(0), 0.0
    elif kind == "wrong axes":
        askew = turned(rng.uniform(math.pi / 2, 3 * math.pi / 2))
        robot.distort, onset = north_east if limits is DRONE else askew, 0.0
        if limits is DRONE:
            robot.point = complex(robot.point.imag, robot.point.real)
    return Case(kind, limits, robot, goals, onset)


def rebooted(start, end):
    """Silence between two times, and then odometry that counts from where the robot is."""
    zero = []

    def distort(time, pose):
        if time < end:
            return pose if time < start else None
        zero[:] = zero or [pose]
        point = complex(pose.x - zero[0].x, pose.y - zero[0].y) * cmath.rect(1, -zero[0].yaw)
        return replace(pose, x=point.real, y=point.imag, yaw=pose.yaw - zero[0].yaw)

    return distort


def bent(start, angle):
    """From `start` on, all motion is reported turned by `angle`, with no jump."""
    pivot = []

    def distort(time, pose):
        point = complex(pose.x, pose.y)
        if time < start:
            pivot[:] = [point]
        point = pivot[0] + (point - pivot[0]) * cmath.rect(1, angle)
        return replace(pose, x=point.real, y=point.imag)

    return distort


FLEET = {"task_robots": ["a", "b"], "v_max": 1, "channel.d0": 3}


@dataclass
class Outcome:
    case: Case
    stop: tuple | None
    """When the relay was stopped until enabled, and why."""
    was_paused: bool
    left: float
    """The metres from its last pose to its goal."""

    @property
    def is_open(self):
        """Whether running on could change the verdict."""
        return not self.stop and (self.case.kind in FAULTS or self.left > ARRIVED)

    @property
    def has_failed(self):
        case, stop = self.case, self.stop
        if case.kind not in FAULTS:
            return bool(stop) or self.left > ARRIVED
        is_missed = case.kind in STOPPED and not (stop and stop[0] >= case.onset)
        return is_missed or case.robot.travel(case.onset) > LIMIT


def outcome(loop, name, case, goal):
    pose = loop.store.poses[name]
    left = abs(complex(pose.x, pose.y) - goal)
    return Outcome(case, loop.stops.get(name), name in loop.pauses, left)


def run(seeds):
    """The outcome of each seed, on scripted plans."""
    cases = {f"r{seed}": draw(seed) for seed in seeds}
    values = FLEET | {"relay_robots": list(cases)}
    values |= {"robots.a.position": [0, 0], "robots.b.position": [9, 0]}
    for name, case in cases.items():
        values |= {f"robots.{name}.{key}": value for key, value in case.limits.items()}

    def goals(time):
        points = [case.goals[min(int(time / LEG), 2)] for case in cases.values()]
        return [(point.real, point.imag) for point in points]

    robots = {name: case.robot for name, case in cases.items()}
    loop = FieldLoop(read_settings(values), robots, goals, seeds[0]).run(SECONDS)
    return [outcome(loop, name, case, case.goals[2]) for name, case in cases.items()]


def run_planned(seeds):
    """The same, with the real planner, and a scout that is put down beyond each goal in turn."""
    for seed in seeds:
        case = draw(seed)
        base = case.goals[1] + 1.5j
        scout = FieldRobot(0j)
        values = FLEET | case.limits | {"relay_robots": ["r"], "pose_timeout": 1.0}
        values |= {"robots.a.position": [base.real, base.imag], "plan_period": 0.5}
        loop = FieldLoop(read_settings(values), {"b": scout, "r": case.robot}, seed=seed)
        for goal, seconds in zip(case.goals[:2], (LEG, OVER - LEG), strict=True):
            scout.point = 2 * goal - base
            scout.point += 0.4 * (abs(scout.point - case.robot.point) < 0.2)  # not on the relay
            loop.run(seconds)
        while loop.ticks * TICK < SECONDS and outcome(loop, "r", case, goal).is_open:
            loop.run(5)
        yield outcome(loop, "r", case, goal)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1700)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--planned", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    runner, outcomes = run_planned if arguments.planned else run, []
    for start in tqdm(range(0, len(seeds), BATCH), disable=None):
        outcomes += runner(seeds[start : start + BATCH])
    print(f"{'':22} runs paused stopped failed  metres after the fault: median, most")
    for kind in KINDS:
        own = [each for each in outcomes if each.case.kind == kind]
        paused, stopped, failed = np.sum(
            [(each.was_paused, bool(each.stop), each.has_failed) for each in own], axis=0
        )
        travels = [each.case.robot.travel(each.case.onset) for each in own]
        metres = f"  {np.median(travels):.2f}, {max(travels):.2f}" if kind in FAULTS else ""
        print(f"{kind:22}{len(own):5}{paused:7}{stopped:8}{failed:7}{metres}")
    for seed, each in zip(seeds, outcomes, strict=True):
        case, robot = each.case, each.case.robot
        if each.has_failed:
            print(
                f"seed {seed}: {case.kind} at {case.onset:.1f} s, v_max {case.limits['v_max']}, "
                f"lag {robot.lag:.2f}, delay {robot.delay:.2f}, interval {robot.interval}, noise "
                f"{robot.noise:.3f}; went {robot.travel(case.onset):.2f} m, {each.left:.2f} m left"
                + (f"; stopped at {each.stop[0]:.1f} s" if each.stop else "")
            )
    return any(each.has_failed for each in outcomes)


if __name__ == "__main__":
    sys.exit(main())
