"""The paper's Algorithm 1 and velocity law.

The paper measures lengths in d0. In metres its direction is d0^2 times the gradient, so that a
5 m lab behaves as a 5 km field.
"""

import math
from collections.abc import Iterator

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.planning.sampler import Sample, Sampler
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.links import LinkModel

STEPS = 100
_FIRST_STEP, _DECAY = 0.4, 0.97
_TOLERANCE = 1e-12
"""The paper's `tol`, for which it gives no value; here a share of the utility."""
_FAR = 0.625
"""Squared length, in d0, beyond which "paper_far" departs from the true gradient."""


def ascent_direction(
    links: LinkModel, tasks: Floats, sample: Sample, method: str = "paper"
) -> Floats:
    """(R, D): d0^2 sum_j (mu_ij + mu_ji) grad_i c(x_i, x_j), the paper's Proposition 1.

    "paper_far" takes `far_gradient` for the gradient. Rates in Mbit/s count as shares of the peak,
    which is what the paper's step is sized for.
    """
    prices, positions = sample.flow.prices, np.vstack([tasks, sample.relays])
    slopes = far_gradient(links, positions) if method == "paper_far" else links.gradient(positions)
    scale = links.d0**2 / (math.exp(links.log_peak) if links.unit else 1.0)
    return np.asarray(scale * np.einsum("ij,ijd->id", prices + prices.T, slopes))[len(tasks) :]


def far_gradient(links: LinkModel, positions: Floats) -> Floats:
    """As `links.gradient`, but (x_i - x_j) / (1 - 2 d^2) for long links, in units of d0 and peak.

    It pulls the same way as the true gradient, and fades as 1 / d instead of as exp(-d^2).
    """
    offsets = (positions[:, None] - positions) / links.d0
    squares = np.sum(offsets**2, axis=2, keepdims=True)
    pulls = offsets / (1 - 2 * np.maximum(squares, _FAR))
    far = pulls * math.exp(links.log_peak) / links.d0
    return np.where(squares > _FAR, far, links.gradient(positions))


def shadow_price_ascent(
    sampler: Sampler,
    workspace: Workspace,
    tasks: Floats,
    relays: Floats,
    gap: float,
    steps: int,
    method: str = "paper",
) -> Iterator[Sample]:
    """Algorithm 1: yields the start and then each iterate, better or not."""
    sample = sampler(tasks, workspace.allowed(tasks, relays), gap)
    yield sample
    for step in range(steps):
        direction = ascent_direction(sampler.links, tasks, sample, method)
        direction *= workspace.movable(relays)
        moved = workspace.allowed(tasks, sample.relays + _FIRST_STEP * _DECAY**step * direction)
        before, sample = sample.flow.utility, sampler(tasks, moved, gap)
        yield sample
        if abs(sample.flow.utility - before) <= _TOLERANCE * abs(before):
            return
