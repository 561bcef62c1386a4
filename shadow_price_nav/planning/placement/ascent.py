"""Trust-region ascent on the bundle's model, from one start."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.bundle import Bundle, BundleModel
from shadow_price_nav.planning.workspace import Workspace

_FIRST_RADIUS, _WIDEST_RADIUS = 0.25, 4.0
"""Of the trust region, in d0."""
_GROWTH, _SHRINKAGE = 1.5, 0.7
_SOFTNESS = 0.15
"""Of the model's minimum, as a share of the gain that is still in sight."""
_MODEL_STEPS = 30
_CONVERGED = 1e-3
"""The ascent ends when the model promises less than this gain."""


class Ascent:
    """Each step solves where the model is highest nearby, and moves there if that is better."""

    def __init__(
        self, bundle: Bundle, workspace: Workspace, tasks: Floats, relays: Floats, gap: float
    ) -> None:
        self._bundle, self._workspace, self._tasks, self._gap = bundle, workspace, tasks, gap
        self.best = bundle.sample(tasks, workspace.allowed(tasks, relays), max(gap, 0.005))
        self.promise = 0.3
        """The gain that the model last saw within the trust region."""
        self._radius = _FIRST_RADIUS

    @property
    def converged(self) -> bool:
        """Whether another step is pointless."""
        return self.promise < _CONVERGED

    def step(self) -> None:
        """Take one step, which costs one solve unless the ascent turns out to have converged."""
        model = BundleModel(self._bundle, self._tasks[None], self.best)
        here = model(self.best.relays[None], 1e-9)[0][0]
        softness = _SOFTNESS * min(self.promise, 0.3)
        for sharpening in (1, 5):
            trial = self._proposal(model, softness / sharpening)
            self.promise = float(model(trial[None], 1e-9)[0][0] - here)
            if self.promise > max(softness, _CONVERGED):
                break
        if self.converged:
            return
        gap = float(np.clip(self.promise / 10, self._gap, max(self._gap, 0.01)))
        sample = self._bundle.sample(self._tasks, trial, gap)
        gain = sample.gain_over(self.best)
        if gain > 0:
            self.best = sample
        if gain > self.promise / 2:
            self._radius = min(self._radius * _GROWTH, _WIDEST_RADIUS)
        elif gain < 0:
            self._radius *= _SHRINKAGE

    def _proposal(self, model: BundleModel, softness: float) -> Floats:
        def objective(relays: Floats) -> tuple[float, Floats]:
            value, gradient = model(relays[None], softness)
            return value[0], gradient[0]

        start = self.best.relays
        return self._workspace.climb(objective, self._tasks, start, self._radius, _MODEL_STEPS)
