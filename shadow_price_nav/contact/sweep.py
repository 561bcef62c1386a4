"""Sweep for lost robots with one chain of relays after another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, distances
from shadow_price_nav.contact.belief import LostRobotBelief
from shadow_price_nav.contact.chain import ChainLayer
from shadow_price_nav.contact.routes import Routes

_AIMS = 12
_LOYALTY = 1.5
"""How much more than a chain once promised another must, to replace it before it has formed."""
_DOUBT = 0.15
"""The share of its worth that is left to a chain for each post that a relay has failed to reach."""
_NEAR = 0.06  # reaches
_LEAST_PATIENCE = 4.0  # seconds

# Times, in units of the time that a relay needs to drive the length of a typical link.
_REVIEW = 0.2
_STALLED = 0.3
_SETTING_OFF = 1.0
"""It is added to each chain's time, so that a short one wins only if it finds nearly as much."""
_MEMORY = 40.0
"""After this, a place that has been looked at is as likely as ever."""


@dataclass(frozen=True, eq=False)
class SearchParty:
    """The relays that can search at one moment, and what they need to lay a chain."""

    routes: Routes
    layer: ChainLayer
    relays: Indices
    """The rows of the fleet that may search."""
    served: Indices
    """The rows that must stay in contact."""
    speed: float
    reach: float
    """A typical link's length."""

    @property
    def crossing(self) -> float:
        """The seconds that a relay needs to drive the length of a typical link."""
        return self.reach / self.speed


@dataclass(frozen=True, eq=False)
class _Chain:
    aim: Floats
    posts: dict[int, Floats]
    """The post of each relay, from the network outwards."""
    worth: float
    """The number of robots that it is expected to find, per second."""


class Sweep:
    """Forms one chain at a time: that which promises most for the time that it takes.

    At first that is one along a lost robot's heading. Silence then rules out what the chain can
    hear, so that the next is elsewhere, and the chain sweeps.
    """

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._chain: _Chain | None = None
        self._promise = 0.0  # the chain's worth when it was chosen
        self._time = math.inf
        self._reviewed_at = -math.inf
        self._moved_at = -math.inf
        self._stood = np.zeros((0, 0))
        self._barred: list[tuple[float, Floats]] = []

    def reconsider(self) -> None:
        """Choose afresh at the next step, as when another robot is lost."""
        self._promise = 0.0
        self._reviewed_at = -math.inf

    def posts(
        self, time: float, party: SearchParty, lost: Sequence[LostRobotBelief]
    ) -> dict[int, Floats]:
        """Return where each searching relay should go, by its row in the fleet."""
        routes, memory = party.routes, _MEMORY * party.crossing
        elapsed = max(time - self._time, 0.0)
        self._time = time
        listeners = routes.positions[np.union1d(routes.safe, party.relays)]
        for robot in lost:
            margins = routes.links.margins(robot.at(time), listeners)
            robot.note_silence(margins.max(axis=1), elapsed / memory)
        self._barred = [(when, post) for when, post in self._barred if time - when < memory / 8]
        if self._chain:
            self._watch(party, self._chain)
        if time - self._reviewed_at >= _REVIEW * party.crossing:
            self._reviewed_at = time
            self._review(party, lost)
        return self._chain.posts if self._chain else {}

    def _watch(self, party: SearchParty, chain: _Chain) -> None:
        """Reconsider a chain that has lost a relay, has formed, or is held up."""
        if not set(chain.posts) <= set(party.relays.tolist()):
            self.reconsider()
            return
        rows, near = list(chain.posts), _NEAR * party.reach
        points = party.routes.positions[rows]
        is_open = np.linalg.norm([*chain.posts.values()] - points, axis=1) > near
        if points.shape != self._stood.shape or np.abs(points - self._stood).max() > near:
            self._stood = points
            self._moved_at = self._time
        patience = max(_STALLED * party.crossing, _LEAST_PATIENCE)
        if not is_open.any():
            self.reconsider()
        elif self._time - self._moved_at > patience:
            self._moved_at = self._time
            self._barred.append((self._time, chain.posts[rows[is_open.argmax()]]))
            self.reconsider()

    def _review(self, party: SearchParty, lost: Sequence[LostRobotBelief]) -> None:
        """Lay the chain anew, as the robots that it hangs from move; or take a far better one."""
        soon = np.vstack([robot.at(self._time + party.crossing) for robot in lost])
        odds = np.concatenate([robot.unheard / robot.unheard.sum() for robot in lost]) / len(lost)
        spare = self._spare(party, odds @ soon)
        if not len(spare):
            self._chain = None
            return
        own = self._chain and self._laid(self._chain.aim, party, spare, lost)
        if own is None or not own.posts:
            self._promise = 0.0
        aims = soon[self._random.choice(len(soon), _AIMS // 4 if self._promise else _AIMS, p=odds)]
        chains = [self._laid(aim, party, spare, lost) for aim in aims]
        best = max([*chains, own] if own else chains, key=lambda chain: chain.worth)
        if best.worth > _LOYALTY * self._promise:
            own = best
            self._promise = best.worth
        self._chain = own if own and own.posts else None

    def _spare(self, party: SearchParty, scene: Floats) -> Indices:
        """Return the relays that the served robots can do without, now or once the rest close up.

        Those that search already go first, and then those that are nearest to the `scene`.
        """
        routes = party.routes
        relays = party.relays[party.relays != routes.host]
        is_new = ~np.isin(relays, list(self._chain.posts) if self._chain else [])
        nearness = distances(routes.positions[relays], scene[None])[:, 0]
        relays = relays[np.lexsort([nearness, is_new])]
        is_idle = np.isin(relays, routes.spare(relays.tolist(), party.served))
        if is_idle.all():
            return relays
        served = np.union1d(party.served, [routes.host])
        gains, serving = routes.links.gains(served), relays[~is_idle]
        needed = party.layer.relays_to_join(routes.positions[served], gains, len(serving))
        return np.append(relays[is_idle], serving[: len(serving) - needed])

    def _laid(
        self, aim: Floats, party: SearchParty, spare: Indices, lost: Sequence[LostRobotBelief]
    ) -> _Chain:
        """Lay a chain of the `spare` relays towards `aim`, and work out its worth."""
        routes = party.routes
        anchors = np.setdiff1d(routes.safe, spare)
        standing, gains = routes.positions[anchors], routes.links.gains(anchors)
        posts = party.layer.posts(standing, gains, aim, len(spare))
        if not len(posts):
            return _Chain(aim, {}, 0.0)
        staffed, metres = party.layer.staffed(posts, routes.positions, np.sort(spare))
        seconds = metres / party.speed
        found = 0.0
        for robot in lost:
            margins = routes.links.margins(robot.at(self._time + seconds), posts)
            found += robot.chance_to_find(margins.max(axis=1))
        doubts = sum(distances(posts, p[None]).min() < party.reach / 7 for _, p in self._barred)
        worth = found * _DOUBT**doubts / (seconds + _SETTING_OFF * party.crossing)
        return _Chain(aim, staffed, worth)
