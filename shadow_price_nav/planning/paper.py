"""The paper's method: move each relay up the price-weighted gradient of its links' capacities.

The paper measures lengths in d0. In metres its direction is d0^2 times the gradient, so that a
lab of 5 m behaves as a field of 5 km does.
"""

import math
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats, clip_norms
from shadow_price_nav.navigation.navigator import Goals
from shadow_price_nav.planning.interface import Method, Problem, Step
from shadow_price_nav.planning.sampler import Sample
from shadow_price_nav.radio.links import LinkModel

STEPS = 100
_FIRST_STEP, _DECAY = 0.4, 0.97
_TOLERANCE = 1e-12
"""The paper's `tol`, for which it gives no value. Here it is a share of the utility."""
_FAR = 0.625
"""The squared length, in d0, beyond which "paper_far" departs from the true gradient."""


class PaperMethod(Method):
    """Algorithm 1 for task robots at rest, and the paper's velocity law for ones that move."""

    @classmethod
    def direction(cls, problem: Problem, sample: Sample) -> Floats:
        """Return each relay's d0^2 sum_j (mu_ij + mu_ji) grad_i c(x_i, x_j), as in Proposition 1.

        mu are the shadow prices, c is a link's capacity and x are the positions. Rates in Mbit/s
        count as shares of the peak, which is what the paper's step is sized for.
        """
        links, prices = problem.sampler.links, sample.flow.prices
        gradients = cls.gradient(links, np.vstack([problem.tasks, sample.relays]))
        scale = links.d0**2 / (math.exp(links.log_peak) if links.unit else 1.0)
        directions = scale * np.einsum("ij,ijd->id", prices + prices.T, gradients)
        return np.asarray(
            directions[len(problem.tasks) :] * problem.workspace.movable(sample.relays)
        )

    @staticmethod
    def gradient(links: LinkModel, positions: Floats) -> Floats:
        """Return (N, N, D), where [i, j] is the gradient of link i-j's capacity in position i."""
        return links.gradient(positions)

    @classmethod
    def place(cls, problem: Problem, max_solves: int | None) -> Iterator[Sample]:
        """Run Algorithm 1. It yields the start and then each iterate, better or not."""
        solve, workspace, tasks = problem.sampler, problem.workspace, problem.tasks
        sample = solve(tasks, workspace.allowed(tasks, problem.relays), problem.gap)
        yield sample
        for step in range(STEPS if max_solves is None else max_solves - 1):
            moved = sample.relays + _FIRST_STEP * _DECAY**step * cls.direction(problem, sample)
            before = sample.flow.utility
            sample = solve(tasks, workspace.allowed(tasks, moved), problem.gap)
            yield sample
            if abs(sample.flow.utility - before) <= _TOLERANCE * abs(before):
                return

    def track(self, step: Step) -> Goals:
        """Take the direction as a velocity, clipped to v_max. The target lies a second ahead."""
        velocities = clip_norms(self.direction(step, step.now), step.speeds)
        targets = step.workspace.within_limits(step.tasks, step.relays, step.relays + velocities)
        return Goals(targets, velocities, np.linalg.norm(velocities, axis=1))


class FarPaperMethod(PaperMethod):
    """The paper's method with a gradient that fades as 1 / d on long links, not as exp(-d^2)."""

    @staticmethod
    def gradient(links: LinkModel, positions: Floats) -> Floats:
        """Return (x_i - x_j) / (1 - 2 d^2) for long links, in units of d0 and the peak rate."""
        offsets = (positions[:, None] - positions) / links.d0
        squares = np.sum(offsets**2, axis=2, keepdims=True)
        pulls = offsets / (1 - 2 * np.maximum(squares, _FAR))
        far = pulls * math.exp(links.log_peak) / links.d0
        return np.where(squares > _FAR, far, links.gradient(positions))
