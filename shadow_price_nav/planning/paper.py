"""The paper's Algorithm 1 and velocity law.

The paper measures lengths in d0. In metres its direction is d0^2 times the gradient, so that a
5 m lab behaves as a 5 km field.
"""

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


def ascent_direction(links: LinkModel, tasks: Floats, sample: Sample) -> Floats:
    """(R, D): d0^2 sum_j (mu_ij + mu_ji) grad_i c(x_i, x_j), the paper's Proposition 1."""
    prices = sample.flow.prices
    slopes = links.gradient(np.vstack([tasks, sample.relays]))
    return np.asarray(links.d0**2 * np.einsum("ij,ijd->id", prices + prices.T, slopes))[
        len(tasks) :
    ]


def shadow_price_ascent(
    sampler: Sampler, workspace: Workspace, tasks: Floats, relays: Floats, gap: float, steps: int
) -> Iterator[Sample]:
    """Algorithm 1: yields the start and then each iterate, better or not."""
    sample = sampler(tasks, workspace.allowed(tasks, relays), gap)
    yield sample
    for step in range(steps):
        direction = ascent_direction(sampler.links, tasks, sample) * workspace.movable(relays)
        moved = workspace.allowed(tasks, sample.relays + _FIRST_STEP * _DECAY**step * direction)
        before, sample = sample.flow.utility, sampler(tasks, moved, gap)
        yield sample
        if abs(sample.flow.utility - before) <= _TOLERANCE * abs(before):
            return
