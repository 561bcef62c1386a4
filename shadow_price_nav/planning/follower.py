"""Bundle tracking: pursue task robots that move, and settle among those that do not."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.network.arrays import Floats
from shadow_price_nav.planning import search
from shadow_price_nav.planning.bundle import Bundle
from shadow_price_nav.planning.motion import MotionEstimate, Territory
from shadow_price_nav.planning.pursuit import Pursuit, horizons
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.workspace import Workspace

_MOVED = 0.01
"""A robot has moved once it is this many d0 from where it was, beyond what its noise explains."""
_ARRIVED = 0.002
"""A relay parks within this many d0 of its goal, beyond what its noise explains."""
_CALM = 0.2
"""The fleet is calm if no task robot moved in the time that a relay needs for this many d0."""
_INERTIA = 0.05
_PRICES = 40
_WORK_PER_STEP = 3


class Follower:
    """In a calm fleet, relays go to the goals of a placement search and park; else they pursue."""

    def __init__(self, sampler: Sampler, workspace: Workspace, tasks: Floats, relays: Floats):
        self._workspace, self._count = workspace, len(tasks)
        self._pursuit = Pursuit(workspace, relays)
        self._territory = Territory(tasks, workspace.d0)
        self._anchors, self._quiet, self._calm = tasks, 0.0, True
        self._goals, self._parked = relays, np.zeros(len(relays), dtype=bool)
        self.serve(sampler)

    def serve(self, sampler: Sampler) -> None:
        """Plan for another demand from now on. Prices hold only for the one they came from."""
        self.bundle = Bundle(sampler, _PRICES)
        self._search: Iterator[Sample] | None = None

    def steer(
        self,
        now: Sample,
        tasks: Floats,
        motion: MotionEstimate,
        elapsed: float,
        period: float,
        v_max: Floats,
        gap: float,
    ) -> tuple[Floats, Floats]:
        """Each relay's target, and its velocity before clipping."""
        crossing = self._workspace.d0 / v_max.max()
        self._watch(tasks, motion, elapsed, max(_CALM * crossing, 5 * period))
        self._territory.update(elapsed, tasks)
        if self._calm:
            goals = self._settle(now.relays, motion.noise[self._count :], gap)
            return goals, (goals - now.relays) / (3 * period)
        times = horizons(crossing, period)
        predicted = self._territory.confined(motion.ahead(times)[:, : self._count], times)
        waypoints = self._pursuit.plan(self.bundle, now, predicted, times, v_max, gap)
        self._goals, self._search = waypoints[0], None
        self._parked[:] = False
        return self._workspace.allowed(predicted[0], waypoints[0]), (
            waypoints[0] - now.relays
        ) / times[0]

    def _watch(
        self, tasks: Floats, motion: MotionEstimate, elapsed: float, patience: float
    ) -> None:
        """Decide whether the fleet is calm. A slow drift keeps it so, but renews the search."""
        settled, noise = motion.settled[: self._count], motion.noise[: self._count]
        slack = _MOVED * self._workspace.d0
        patience *= (
            1 + 2 * noise.max() / slack
        )  # Through noise, the same speed takes longer to see.
        jumped = np.linalg.norm(tasks - self._anchors, axis=1) > slack + 6 * noise
        drifted = np.linalg.norm(settled - self._anchors, axis=1) > slack + 2 * noise
        self._quiet += elapsed
        if jumped.any() or (drifted & (noise > slack / 4)).any():
            self._calm &= self._quiet > patience / 2
            self._anchors = np.where(
                (noise > slack / 4)[:, None] & ~jumped[:, None], settled, tasks
            )
            self._quiet, self._search = 0.0, None
        elif self._quiet > patience and not self._calm:
            self._calm, self._anchors = True, np.where((noise > slack / 4)[:, None], settled, tasks)

    def _settle(self, relays: Floats, noise: Floats, gap: float) -> Floats:
        """Search a little further, and return the goals; a parked relay's is where it is."""
        sampler, d0 = self.bundle.sampler, self._workspace.d0
        movable = self._workspace.movable(relays) > 0
        before = np.where(movable, self._goals, relays)
        if self._search is None:
            self._search = search.Search(
                sampler, self._workspace, self._anchors, before, gap / 3, _INERTIA
            ).run(search.SOLVES)
        for sample in itertools.islice(self._search, _WORK_PER_STEP):
            self._goals = sample.relays
            if time.monotonic() > sampler.deadline:
                break
        goals = np.where(movable, self._goals, relays)
        left = np.linalg.norm(goals - relays, axis=1)
        self._parked &= np.linalg.norm(goals - before, axis=1) < _ARRIVED * d0
        self._parked &= left < _MOVED * d0 + 6 * noise
        self._parked |= left < _ARRIVED * d0 + noise
        return np.where(self._parked[:, None], relays, goals)
