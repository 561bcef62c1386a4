"""Bundle tracking while the task robots move: plan each relay's path against their prediction."""

from itertools import cycle

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.bundle import Bundle, BundleModel
from shadow_price_nav.planning.geometry import along_spanning_tree, involved
from shadow_price_nav.planning.sampler import Sample
from shadow_price_nav.planning.workspace import Workspace, maximise

_HORIZONS = np.array([0.09, 0.27, 0.54])
"""Time to each waypoint, as the d0 that a relay can go in it."""
_SOFTNESS = np.array([[0.05], [0.1], [0.2]])
"""Of the model's minimum at each waypoint: the less sure the prediction, the more cuts count."""
_PULL = 0.06
"""Gain per d0 that draws each relay to a slot on the spanning tree, and so occupies idle ones."""
_EFFORT = 0.0003
"""Cost of a leg at full speed."""
_STEPS = 12
_LARGE = 60
"""From this many robots on, each step solves at only one of the waypoints, in turn, and the more
loosely the more robots there are."""


def horizons(crossing: float, period: float) -> Floats:
    """Seconds ahead of each waypoint, when a relay takes `crossing` seconds to go one d0."""
    return np.maximum(_HORIZONS * crossing, 3 * period * np.arange(1, len(_HORIZONS) + 1))


class RecedingHorizon:
    """A receding-horizon plan: one velocity per relay for each leg between the waypoints."""

    def __init__(self, workspace: Workspace, relays: Floats) -> None:
        self._workspace, self._legs = workspace, cycle(range(len(_HORIZONS)))
        self._controls = np.zeros((len(_HORIZONS), *relays.shape))

    def plan(
        self, bundle: Bundle, now: Sample, tasks: Floats, times: Floats, v_max: Floats, gap: float
    ) -> Floats:
        """(H, R, D) waypoints for `tasks` (H, K, D) predicted at `times`."""
        workspace, relays = self._workspace, now.relays
        legs = np.diff(times, prepend=0.0)[:, None, None] * v_max[:, None]
        movable = workspace.movable(self._controls)

        def path(controls: Floats) -> Floats:
            return relays + np.cumsum(legs * _throttle(controls)[0], axis=0)

        planned = path(self._controls)
        robots = len(now.prices)
        for _ in range(1 if robots >= _LARGE else len(times)):
            leg = next(self._legs)
            bundle.sample(tasks[leg], planned[leg], gap * max(2, robots / _LARGE), leg)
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
            value, slopes = weights @ gains, weights[:, None, None] * slopes
            for leg, waypoint in enumerate(waypoints):
                cost, slope = workspace.breach(tasks[leg], waypoint)
                value, slopes[leg] = value - weights[leg] * cost, slopes[leg] - weights[leg] * slope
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
        self._controls = throttle / size * np.arcsin(np.minimum(size, 1.0))
        return path(self._controls)


def _throttle(controls: Floats) -> tuple[Floats, Floats, Floats]:
    """Map controls z smoothly onto the unit ball, as z sin|z| / |z|.

    Also returns a and b of the map's Jacobian, a z z^T + b I.
    """
    size = np.sqrt(np.sum(controls**2, axis=2, keepdims=True) + 1e-12)
    across = np.sin(size) / size
    return controls * across, (np.cos(size) - across) / size**2, across
