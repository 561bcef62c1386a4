"""Separation and the fence in seeded closed-loop runs: python -m benchmarks.safety [--runs N]

In a small arena, task robots wander without regard for anyone, then stand still. Relays start at
random, so they must cross the crowd. Runs alternate between the drives, and half of each have an
acceleration limit. Every command period is checked, on the true positions.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label
from tqdm import tqdm

from shadow_price_nav.arrays import clip_norms, distances
from shadow_price_nav.maps.space import STOPPING_SPACING
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.scenario import fleet_names
from shadow_price_nav.simulation.task_robots import RandomAcceleration

TASKS, RELAYS, SIDE, SEPARATION = 5, 4, 8.0, 0.7
V_MAX, TASK_SPEED = 0.6, 0.3
WANDER, REST = 20.0, 25.0
FENCE = [1, 0.5, 7, 0.5, 7.5, 6, 4, 7.5, 0.5, 6]
DRIVES = ("holonomic", "differential")
COLUMNS = {
    "caused": "a relay caused a breach",
    "outside": "a relay left the fence",
    "stuck": "a relay deadlocked",
    "suffered": "a task robot came too close",
    "walled_off": "task robots walled a target off",
}


@dataclass
class Outcome:
    caused: int = 0
    """Periods in which a relay moved towards a robot that was, or came, too close."""
    suffered: int = 0
    """Periods in which a robot was too close for any reason."""
    outside: int = 0
    closest: float = np.inf
    stuck: int = 0
    """Relays that end far from a target that they could reach, and hardly moved for 5 s."""
    walled_off: int = 0
    """Relays that stand short of a target because task robots and the fence leave no way."""


class WatchedLoop(ClosedLoop):
    """Keeps the true positions at every command."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.history = []

    def round(self, time, tasks):
        super().round(time, tasks)
        self.history.append(np.vstack([tasks, self.relays.positions]))


def spawn(rng, fence):
    while True:
        points = rng.uniform(0, SIDE, (TASKS + RELAYS, 2))
        apart = distances(points, points) + SIDE * np.eye(len(points))
        if apart.min() > 1.5 * SEPARATION and fence.clearance(points[TASKS:]).min() > 0:
            return points


def wander(rng, start, step):
    model = RandomAcceleration(start, SIDE, 0.3, np.zeros(TASKS, dtype=bool), rng)
    for time in np.arange(0, WANDER + REST, step):
        yield time, model.positions
        if time < WANDER:
            model.advance(step)
            model.velocities = clip_norms(model.velocities, TASK_SPEED)


def has_way(start, goal, tasks, fence):
    """Whether free floor joins two points, on a grid. Other relays do not count as obstacles."""
    if distances(goal[None], tasks).min() < SEPARATION:
        return False
    axis = np.linspace(0, SIDE, 400)
    cells = np.stack(np.meshgrid(axis, axis), axis=2).reshape(-1, 2)
    free = distances(cells, tasks).min(axis=1) > STOPPING_SPACING * SEPARATION
    free &= fence.clearance(cells).min(axis=1) > 0
    regions = label(free.reshape(len(axis), -1))[0].ravel()[free]
    first, second = regions[distances(np.array([start, goal]), cells[free]).argmin(axis=1)]
    return first == second


def run(seed):
    values = {"channel.d0": 3, "v_max": V_MAX, "min_separation": SEPARATION, "fence": FENCE}
    values |= {"drive": DRIVES[seed % 2], "w_max": 1.8, "a_max": 0.8 if seed % 4 > 1 else None}
    settings, rng = read_settings(fleet_names(TASKS, RELAYS) | values), np.random.default_rng(seed)
    start = spawn(rng, settings.fence)
    loop = WatchedLoop(settings, start[TASKS:], rng.uniform(-np.pi, np.pi, RELAYS))
    for _ in loop.run(wander(rng, start[:TASKS], settings.plan_period)):
        pass
    everyone = np.array(loop.history)
    relays = everyone[:, TASKS:]
    offsets = everyone[:, None] - relays[:, :, None]
    apart = np.linalg.norm(offsets, axis=3) + SIDE * np.eye(RELAYS, TASKS + RELAYS, TASKS)
    closing = np.einsum("trd,trnd->trn", np.diff(relays, axis=0), offsets[:-1]) > 1e-9
    too_close = apart[1:] < SEPARATION
    recent = relays[-round(5 / settings.command_period) :]
    far = np.linalg.norm(loop.supervisor.active_plan.targets - relays[-1], axis=1) > SEPARATION / 2
    stalled = np.flatnonzero(far & (np.ptp(recent, axis=0).max(axis=1) < SEPARATION / 2))
    tasks, targets = everyone[-1, :TASKS], loop.supervisor.active_plan.targets
    ways = [has_way(relays[-1, n], targets[n], tasks, settings.fence) for n in stalled]
    return Outcome(
        caused=int((too_close & closing).any(axis=(1, 2)).sum()),
        suffered=int(too_close.any(axis=(1, 2)).sum()),
        outside=int((settings.fence.clearance(relays.reshape(-1, 2)) < 0).any(axis=1).sum()),
        closest=float(apart.min()),
        stuck=int(sum(ways)),
        walled_off=len(ways) - int(sum(ways)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first run; give an even one")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    with ProcessPoolExecutor() as pool:
        outcomes = list(tqdm(pool.map(run, seeds), total=len(seeds), disable=None))
    print(f"{'runs in which':40}" + "".join(f"{drive:>14}" for drive in DRIVES))
    for name, words in COLUMNS.items():
        counts = (sum(bool(getattr(o, name)) for o in outcomes[n::2]) for n in range(2))
        print(f"{words:40}" + "".join(f"{count:14}" for count in counts))
    closest = min(outcome.closest for outcome in outcomes) / SEPARATION
    failed = [s for s, o in zip(seeds, outcomes, strict=True) if o.caused or o.outside or o.stuck]
    print(f"{len(outcomes)} runs; closest approach {closest:.2f} of min_separation")
    print(f"failed seeds: {failed or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
