"""Misses and false stops of the motion check: python -m benchmarks.trust [--runs N] [--seed S]

Each run is one relay for 30 s, with its own draw of imperfections, sent to a new goal every 10 s.
Half the runs have a fault. Plans are scripted, and 25 runs share a loop without meeting; all from
the pose store to the commands is the planner's own code. Judgement is on the true positions.
"""

import argparse
import cmath
import math
import sys
from collections import defaultdict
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
    north_east,
    shifted,
    turned,
)
from shadow_price_nav.settings.settings import read_settings

BATCH, SECONDS, LEG = 25, 30.0, 10.0
LIMIT = 1.5
HEALTHY = ("plain", "correction", "outlier", "silence", "lost commands", "joystick")
FAULTS = ("frozen", "frozen from the start", "blocked", "jump", "wrong axes", "axes that turn")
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
    elif kind == "outlier":
        robot.distort = shifted(onset, rng.uniform(3, 50) * way, onset + robot.interval)
    elif kind == "silence":
        end = onset + rng.uniform(1, 5)
        robot.distort = lambda time, pose: None if onset <= time < end else pose
    elif kind == "lost commands":
        end = onset + rng.uniform(0.5, 2)
        robot.hand = lambda time: (0, 0, 0) if onset <= time < end else None
    elif kind == "joystick":
        end, push = onset + rng.uniform(5, 10), rng.uniform(0.6, 1.2) * limits["v_max"]
        twist = (push * way.real, push * way.imag, 0)
        twist = twist if limits is DRONE else (math.copysign(push, way.real), 0, 0.5 * way.imag)
        robot.hand = lambda time: twist if onset <= time < end else None
    elif kind == "frozen":
        robot.distort = frozen(onset)
    elif kind == "blocked":
        robot.hand = lambda time: (0, 0, 0) if time >= onset else None
    elif kind == "jump":
        robot.distort = shifted(onset, rng.uniform(2 + 2 * robot.interval, 8) * way)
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


def run(seeds):
    """Each seed's case, what stopped its relay (or None), and whether it was stopped at the end."""
    cases = {f"r{seed}": draw(seed) for seed in seeds}
    values = {"task_robots": ["a", "b"], "relay_robots": list(cases), "v_max": 1, "channel.d0": 3}
    values |= {"robots.a.position": [0, 0], "robots.b.position": [9, 0]}
    for name, case in cases.items():
        values |= {f"robots.{name}.{key}": value for key, value in case.limits.items()}

    def goals(time):
        points = [case.goals[min(int(time / LEG), 2)] for case in cases.values()]
        return [(point.real, point.imag) for point in points]

    robots = {name: case.robot for name, case in cases.items()}
    loop = FieldLoop(read_settings(values), robots, goals, seeds[0]).run(SECONDS)
    return [(c, loop.stops.get(n), loop.fault(row)) for row, (n, c) in enumerate(cases.items())]


def has_failed(case, stop, held):
    if case.kind in FAULTS:
        return not held or stop[0] < case.onset or case.robot.travel(case.onset) > LIMIT
    return bool(held if case.kind == "joystick" else stop)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    kinds, failures = defaultdict(list), []
    for start in tqdm(range(0, len(seeds), BATCH), disable=None):
        batch = seeds[start : start + BATCH]
        for seed, (case, stop, held) in zip(batch, run(batch), strict=True):
            kinds[case.kind].append((bool(held), case.robot.travel(case.onset)))
            if has_failed(case, stop, held):
                failures.append((seed, case, stop))
    print(f"{'':24}{'runs':>6}{'stopped':>9}{'failed':>8}  metres after the fault: median, most")
    for kind, outcomes in kinds.items():
        held, travels = np.transpose(outcomes)
        failed = sum(case.kind == kind for _, case, _ in failures)
        metres = f"  {np.median(travels):.2f}, {travels.max():.2f}" if kind in FAULTS else ""
        print(f"{kind:24}{len(outcomes):6}{held.sum():9.0f}{failed:8}{metres}")
    for seed, case, stop in failures:
        robot = case.robot
        print(
            f"seed {seed}: {case.kind} at {case.onset:.1f} s, v_max {case.limits['v_max']}, "
            f"lag {robot.lag:.2f}, delay {robot.delay:.2f}, interval {robot.interval}, noise "
            f"{robot.noise:.3f}; went {robot.travel(case.onset):.2f} m; stop: {str(stop)[:60]}"
        )
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
