"""Bundle tracking: pursue task robots that move, and settle among those that do not."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.bundle import Bundle
from shadow_price_nav.planning.placement import multi_start
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.tracking.motion_estimate import MotionEstimate, Territory
from shadow_price_nav.planning.tracking.receding_horizon import RecedingHorizon, horizons
from shadow_price_nav.planning.tracking.stillness import MOVED, Stillness
from shadow_price_nav.planning.workspace import Workspace

_ARRIVED = 0.002
"""A relay parks within this many d0 of its goal, beyond what its noise explains."""
_CALM = 0.2
"""The fleet is calm if no task robot moved in the time that a relay needs for this many d0."""
_INERTIA = 0.05
"""Gain that is worth a move of one d0 to another local maximum."""
_PRICES = 40
_WORK_PER_STEP = 3
"""Pieces of the placement search, of at most one solve each; one only in a vast fleet."""
_VAST = 200


class BundleTracking:
    """In a calm fleet, relays go to the goals of a placement search and park; else they pursue."""

    def __init__(self, sampler: Sampler, workspace: Workspace, tasks: Floats, relays: Floats):
        self._workspace = workspace
        self._horizon = RecedingHorizon(workspace, relays)
        self._territory = Territory(tasks, workspace.d0)
        self._stillness = Stillness(tasks, workspace.d0)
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
        count, noise, patience = len(tasks), motion.noise, max(_CALM * crossing, 5 * period)
        if self._stillness.update(elapsed, tasks, motion.settled[:count], noise[:count], patience):
            self._search = None
        self._territory.update(elapsed, tasks)
        if self._stillness.calm:
            goals = self._settle(now.relays, noise[count:], gap)
            return goals, (goals - now.relays) / (3 * period)
        times = horizons(crossing, period)
        predicted = self._territory.confined(motion.ahead(times)[:, :count], times)
        self._goals = self._horizon.plan(self.bundle, now, predicted, times, v_max, gap)[0]
        self._parked[:] = False
        targets = self._workspace.allowed(predicted[0], self._goals)
        return targets, (self._goals - now.relays) / times[0]

    def _settle(self, relays: Floats, noise: Floats, gap: float) -> Floats:
        """Search a little further, and return the goals; a parked relay's is where it is."""
        sampler, d0 = self.bundle.sampler, self._workspace.d0
        movable = self._workspace.movable(relays) > 0
        before = np.where(movable, self._goals, relays)
        if self._search is None:
            self._search = multi_start.MultiStartSearch(
                sampler, self._workspace, self._stillness.anchors, before, gap / 3, _INERTIA
            ).run(multi_start.SOLVES)
        robots = len(self._stillness.anchors) + len(relays)
        for sample in itertools.islice(self._search, 1 if robots >= _VAST else _WORK_PER_STEP):
            self._goals = sample.relays
            if time.monotonic() > sampler.deadline:
                break
        goals = np.where(movable, self._goals, relays)
        left = np.linalg.norm(goals - relays, axis=1)
        self._parked &= np.linalg.norm(goals - before, axis=1) < _ARRIVED * d0
        self._parked &= left < MOVED * d0 + 6 * noise
        self._parked |= left < _ARRIVED * d0 + noise
        return np.where(self._parked[:, None], relays, goals)
