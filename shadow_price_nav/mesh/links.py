"""What each link of the mesh costs, by the model and by what the robots have measured."""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import Plan, foreseen
from shadow_price_nav.mesh.weakening import Weakening
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

OVERDUE = 3.5  # seconds after which a state or a pose no longer counts

_LOOKAHEAD = np.array([0.0, 0.5, 1.0, 1.75, 2.5])
"""The seconds from now at which a route must work. A wall's shadow may be crossed in between."""
_MARGIN = 2.0  # dB
_SLOWEST, _SLOWEST_COUNTED = 0.02, 0.1
"""The least shares of the peak rate that a link is given: to choose routes, and to set limits."""
_PER_HOP = 1.4
"""What each hop costs besides, in airtime at the peak rate. More senders collide more."""
_GOOD_SHARE = 0.4
"""The share of beacons from which a link counts as sound. Under load, many are lost on any link."""
_GREY_SHARE = 0.02  # Under it, a link passes beacons and no pings, or has not been pinged.


@dataclass(frozen=True, eq=False)
class MeshLinks:
    """Each array is (N, N). A cost is infinite for no link."""

    proven: Floats
    """The costs of the links that have passed pings, which alone may carry our routes."""
    hoped: Floats
    """The costs if all links are as the model says, until a test has shown otherwise."""
    times: Floats
    """The seconds per Mbit."""
    hearing: Bools
    should_work: Bools
    """Whether each link works by the model, before any weakening."""


def mesh_links(
    settings: Settings,
    snapshot: Snapshot,
    motion: Plan | None,
    corrections: Floats | float,
    shares: Floats,
    is_tested: Bools,
    weakening: Weakening,
) -> MeshLinks:
    """Return the links, from the `shares` of beacons that came, and the links that were pinged.

    A link's cost is its mean airtime with and without a margin, now or soon if that is more. The
    links of a robot whose position is not known count as the slowest. The `weakening` is updated.
    """
    links, age = settings.links, snapshot.time - snapshot.received
    scenes = foreseen(snapshot, motion, _LOOKAHEAD)
    here, strengths = scenes[0], links.strengths_within(scenes) + corrections
    now, worst = strengths[0] - weakening.loss, strengths.min(axis=0) - weakening.loss
    peak = math.exp(links.log_peak)

    def seconds(strengths: Floats, slowest: float) -> Floats:
        least = links.log_peak + math.log(slowest)
        return np.asarray(np.exp(-np.maximum(links.log_rates_at(strengths), least)))

    is_placed, is_other = (age < OVERDUE) & (not snapshot.problem), ~np.eye(len(here), dtype=bool)
    is_known = np.outer(is_placed, is_placed) & is_other
    has_pose = np.isfinite(age) & (not snapshot.problem)
    should_work = (links.works_at(strengths[0]) | ~np.outer(has_pose, has_pose)) & is_other
    margin = np.maximum(links.spreads(here, here), _MARGIN) * settings.has_signals
    costs = seconds(worst, _SLOWEST) + seconds(worst - margin, _SLOWEST)
    costs = np.where(is_known, costs, 2 / (_SLOWEST * peak)) + _PER_HOP / peak

    is_measuring = shares.any(axis=1)
    by_both = np.outer(is_measuring, is_measuring)
    shares = np.where(by_both, np.sqrt(shares * shares.T), np.maximum(shares, shares.T))
    soundness = np.minimum(shares / _GOOD_SHARE, 1.0) ** 2
    measured = np.divide(costs, soundness, out=np.full_like(costs, np.inf), where=soundness > 0)
    works, is_tested = shares >= _GREY_SHARE, is_tested & by_both
    if settings.has_signals and not settings.learn_channel:
        weakening.update(links, strengths[0], works & is_known, ~works & is_tested & is_known)
    is_hoped = should_work & ~works & ~is_tested
    return MeshLinks(
        proven=np.where(works, measured, np.inf),
        hoped=np.where(is_hoped, costs, measured),
        times=np.where(is_known, seconds(now, _SLOWEST_COUNTED), 1 / (_SLOWEST_COUNTED * peak)),
        hearing=links.is_heard_at(now),
        should_work=should_work,
    )
