"""Track on the bundle's model: follow task robots that move, and settle when they rest."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.navigation.navigator import Goals
from shadow_price_nav.planning.bundle.model import Bundle, BundleModel
from shadow_price_nav.planning.bundle.placement import MultiStartSearch
from shadow_price_nav.planning.geometry import along_spanning_tree, involved
from shadow_price_nav.planning.interface import SOLVES, Method, Problem, Step
from shadow_price_nav.planning.rest import Parking, Rest, horizons
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.workspace import maximise

_HORIZONS = np.array([0.09, 0.27, 0.54])
"""The time to each waypoint, as the d0 that a relay can drive in it."""
_SOFTNESS = np.array([[0.05], [0.1], [0.2]])
"""The softness of the model's minimum at each waypoint. Where less is sure, more bounds count."""
_PULL = 0.06
"""The gain per d0 that draws each relay to the spanning tree, and so gives idle ones a job."""
_EFFORT = 0.0003
"""The cost of a leg at full speed."""
_STEPS = 12
_PRICES = 40  # solves whose prices are kept
_LARGE = 60
"""From this many robots on, a step solves at only one waypoint, and more loosely as they grow."""

_INERTIA = 0.05
"""The gain that is worth a move of one d0 to another local maximum."""
_WORK_PER_STEP, _VAST = 3, 200
"""The pieces of the placement search per step, and the robots from which on it is only one."""


class BundleMethod(Method):
    """Plans on the prices of recent solves, which bound the utility at all positions."""

    @classmethod
    def place(cls, problem: Problem, max_solves: int | None) -> Iterator[Sample]:
        return MultiStartSearch(problem).run((max_solves or SOLVES) - 1)

    def __init__(self, first: Step) -> None:
        self._rest = Rest(first.tasks, first.workspace.d0)
        self._horizon = RecedingHorizon(first.relays)
        self._parking = Parking(len(first.relays))
        self._goals = first.relays
        self._search: Iterator[Sample] | None = None
        self._start_afresh(first.sampler)

    def track(self, step: Step) -> Goals:
        if step.sampler is not self._bundle.sampler or step.has_other_links_than(
            self._searched_links
        ):
            self._start_afresh(step.sampler)
        self._bundle.add(step.now)
        if self._rest.update(step):
            self._search = None
        if self._rest.at_rest:
            return step.towards(self._settle(step))
        times = horizons(_HORIZONS, step.workspace.d0, step)
        scenes = self._rest.scenes(step, times)
        self._goals = self._horizon.plan(self._bundle, step, scenes, times)[0]
        self._parking = Parking(len(step.relays))
        targets = step.workspace.allowed(scenes[0], self._goals)
        return Goals(targets, (self._goals - step.relays) / times[0], step.speeds)

    def _start_afresh(self, sampler: Sampler) -> None:
        """Drop the prices, which hold only for the demand that they came from, and the search."""
        self._bundle = Bundle(sampler, _PRICES)
        self._searched_links = sampler.links
        self._search = None

    def _settle(self, step: Step) -> Floats:
        """Run the placement search a little further, and return the targets that it leads to."""
        workspace, relays, count = step.workspace, step.relays, len(step.tasks)
        movable = workspace.movable(relays) > 0
        goals = before = np.where(movable, self._goals, relays)
        if self._search is None:
            problem = Problem(step.sampler, workspace, self._rest.anchors, before, step.gap / 3)
            self._search = MultiStartSearch(problem, _INERTIA).run(SOLVES)
        work = 1 if count + len(relays) >= _VAST else _WORK_PER_STEP
        for sample in itertools.islice(self._search, work):
            goals = np.where(movable, sample.relays, relays)
            if time.monotonic() > step.sampler.deadline:
                break
        gains = step.sampler.links.gains(count + np.arange(len(relays)))
        self._goals = workspace.exchanged(relays, goals, gains, step.speeds)
        return self._parking.targets(step, self._goals, before, workspace.d0)


class RecedingHorizon:
    """A receding-horizon plan: one velocity per relay for each leg between the waypoints."""

    def __init__(self, relays: Floats) -> None:
        self._legs = itertools.cycle(range(len(_HORIZONS)))
        self._controls = np.zeros((len(_HORIZONS), *relays.shape))

    def plan(self, bundle: Bundle, step: Step, tasks: Floats, times: Floats) -> Floats:
        """Return (H, R, D) waypoints, for task robots predicted at (H, K, D) at these times."""
        workspace, relays, now = step.workspace, step.relays, step.now
        legs = np.diff(times, prepend=0.0)[:, None, None] * step.speeds[:, None]
        movable = workspace.movable(self._controls)

        def path(controls: Floats) -> Floats:
            return relays + np.cumsum(legs * _throttle(controls)[0], axis=0)

        planned = path(self._controls)
        robots = len(now.prices)
        for leg in itertools.islice(self._legs, 1 if robots >= _LARGE else len(times)):
            bundle.sample(tasks[leg], planned[leg], step.gap * max(2, robots / _LARGE), leg)
        model = BundleModel(bundle, tasks, now, planned)
        ends = involved(tasks[-1], bundle.sampler.demand)
        slots = workspace.assigned(relays, along_spanning_tree(ends, len(relays)))
        # Gains are relative. Weighted by its level, each waypoint counts as it does in a mean.
        weights = np.exp(np.clip(model(planned, _SOFTNESS)[0], -2, 2))
        weights /= weights.sum()

        def objective(controls: Floats) -> tuple[float, Floats]:
            throttle, along, across = _throttle(controls)
            waypoints = relays + np.cumsum(legs * throttle, axis=0)
            gains, slopes = model(waypoints, _SOFTNESS)
            for leg, waypoint in enumerate(waypoints):
                cost, slope = workspace.breach(tasks[leg], waypoint)
                gains[leg], slopes[leg] = gains[leg] - cost, slopes[leg] - slope
            value, slopes = weights @ gains, weights[:, None, None] * slopes
            away = (waypoints[-1] - slots) / workspace.d0
            far = np.sqrt(np.sum(away**2, axis=1, keepdims=True) + 0.1)
            value -= _PULL * far.sum() + _EFFORT * np.sum(throttle**2)
            slopes[-1] -= _PULL * away / far / workspace.d0
            slopes = legs * np.cumsum(slopes[::-1], axis=0)[::-1] - 2 * _EFFORT * throttle
            radial = np.sum(slopes * controls, axis=2, keepdims=True)
            return float(value), across * slopes + along * radial * controls

        found = maximise(objective, self._controls, 2 * movable, _STEPS)
        throttle = _throttle(found)[0]
        size = np.maximum(np.linalg.norm(throttle, axis=2, keepdims=True), 1e-12)
        # At full speed the map is flat, and a start there could never slow down or turn back.
        self._controls = throttle / size * np.arcsin(np.minimum(size, 0.99))
        return path(found)


def _throttle(controls: Floats) -> tuple[Floats, Floats, Floats]:
    """Map controls z smoothly onto the unit ball, as z sin|z| / |z|.

    Also returns a and b of the map's Jacobian, a z z^T + b I.
    """
    size = np.sqrt(np.sum(controls**2, axis=2, keepdims=True) + 1e-12)
    across = np.sin(size) / size
    return controls * across, (np.cos(size) - across) / size**2, across
