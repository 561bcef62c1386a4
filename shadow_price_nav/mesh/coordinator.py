"""The planner's side of the mesh: from poses and the robots' states to each robot's plan."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.control.plan import Plan
from shadow_price_nav.errors import InputError
from shadow_price_nav.mesh.forwarders import Forwarders
from shadow_price_nav.mesh.links import OVERDUE, MeshLinks, mesh_links
from shadow_price_nav.mesh.overhead import (
    ODOMETRY,
    PER_PACKET,
    SHORT,
    SMALL_FLEET,
    STATE,
    CommandThinning,
    pose_period,
)
from shadow_price_nav.mesh.rates import AirtimeUse, RateControl
from shadow_price_nav.mesh.routing import NO_HOP, RouteUpdates, along, cheapest_hops
from shadow_price_nav.mesh.weakening import Weakening
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.protocol import (
    BEACON_PERIOD,
    LEASE,
    PERIOD,
    PING_PERIOD,
    PROBE_PERIOD,
    NetworkPlan,
    NetworkState,
    decode,
)
from shadow_price_nav.settings.settings import Settings

UPDATE_PERIOD = PERIOD / 2

_WEIGHTS = 0.1, 10.0
_FRESH = 1.5 * PERIOD  # for which a witness's report counts
_TEST_TIME, _TEST_MEMORY = 3.0, 30.0
"""The seconds that pings get to prove a link, and for which a link that they did not is avoided."""
_SPARE_LINKS = 1
"""In a large fleet, each robot's best so many links are tested besides those that routes need."""


class MeshCoordinator:
    """Give it each state as it arrives, and call `update` every `UPDATE_PERIOD`.

    Its times are seconds on a steady clock. `pose_topics` are the full names of the odometry topics
    that the robots' nodes should pass on, and are empty for the other robots.
    """

    def __init__(
        self,
        settings: Settings,
        pose_topics: list[str],
        path_topics: Mapping[int, str] | None = None,
    ) -> None:
        count = len(settings.robots)
        self.states: dict[int, NetworkState] = {}
        """The latest state of each robot whose node is heard."""
        self.complaints: dict[int, str] = {}
        """Why a robot's latest state was not taken."""
        self.routes, self.rates = RouteUpdates(count), RateControl(count)
        self.forwarders, self.commands = Forwarders(count), CommandThinning(len(settings.relays))
        self.weakening = Weakening()
        self.disobedient: list[int] = []
        """The robots whose nodes have long been heard, and have no plan of ours in force."""
        self.control_links = np.zeros((0, 2), dtype=np.intp)
        """The (L, 2) links over which poses, commands and these messages may be passing."""
        self.overhead = 0.0
        """The share of the fullest airtime that poses, commands and these messages take."""
        self.delay = 0.0
        """The seconds for which packets wait in the fullest radio's queue."""
        self._addresses = [robot.address for robot in settings.robots]
        self._rows = {address: row for row, address in enumerate(self._addresses)}
        self._pose_topics, self._path_topics = pose_topics, path_topics or {}
        self._tolls, self._is_older = np.zeros(count), np.zeros(count, dtype=bool)
        self._pinged = np.zeros((count, count), dtype=bool)
        self._pinged_for, self._pinged_at = np.zeros((count, count)), np.zeros((count, count))
        self._heard_at = np.full(count, -math.inf)
        self._sent_at, self._obeyed_at = np.full((2, count), -math.inf)
        self._last_sent, self._confirmed = np.zeros((2, count))  # sequence numbers
        self._corrected_at = -math.inf
        self._started = round(time.time(), 3)
        self._first = self._sequence = round(10 * self._started) % 10**9  # Earlier ones were lower.

    def receive(self, row: int, text: str, now: float) -> None:
        """Take the text of a robot's state."""
        try:
            state = decode(NetworkState, text)
            if state.address != self._addresses[row]:
                raise InputError(f"its radio has {state.address}; correct its address parameter")
        except InputError as error:
            self.complaints = self.complaints | {row: str(error)}
            return
        # These are replaced and never changed, so that another thread may read them.
        self.complaints = {other: why for other, why in self.complaints.items() if other != row}
        if row not in self.states or self._obeys(state):
            self._obeyed_at[row] = now
        self.states, self._heard_at[row] = self.states | {row: state}, now
        self._is_older[row] = not state.probes
        if self._obeys(state):
            self.routes.confirm(row, state.sequence)
        self._confirmed[row] = state.sequence * self._obeys(state)

    def update(
        self,
        settings: Settings,
        snapshot: Snapshot,
        planned: Floats | None,
        corrections: Floats | float,
        now: float,
        motion: Plan | None = None,
    ) -> dict[int, NetworkPlan]:
        """Return the plans that are due, by row.

        `planned` are the flow's (N, N) rates by source and destination. `corrections` are the dB
        that learning has added to each link. `motion` is the plan that the relays follow.
        """
        for row in [row for row in self.states if now - self._heard_at[row] > LEASE]:
            self.states = {other: state for other, state in self.states.items() if other != row}
            self.routes.lapse(row)
        self.disobedient = [row for row in self.states if now - self._obeyed_at[row] > LEASE]
        self._sequence += 1
        is_heard, streams = now - self._heard_at < OVERDUE, _streams(settings)
        shares = self.table("heard", is_heard)
        is_tested = (self._pinged_for > _TEST_TIME) & (now - self._pinged_at < _TEST_MEMORY)
        links = mesh_links(
            settings, snapshot, motion, corrections, shares, is_tested, self.weakening
        )
        self._route(links, streams, settings.gateway, now)
        if settings.host is not None:
            self.control_links = self.routes.links_with(settings.host)
        # Where our routes are not in force, the mesh's own are taken to be much like them.
        may_carry = 1.0 * ~self.forwarders.has_failed
        hoped = along(
            cheapest_hops(links.hoped, may_carry, self.routes.hops, _ends(streams)), streams
        )
        self._choose_pings(links, hoped, now)
        use = AirtimeUse(hoped, links.times, links.hearing)
        if settings.links.unit:
            self._set_limits(settings, use, planned, is_heard, now)
            self.overhead = self._overhead(settings, snapshot, use, links.hearing)
        # In a large fleet, a robot that has confirmed its last plan can wait longer for the next.
        periods = np.where(self._confirmed >= self._last_sent, _plan_period(settings), PERIOD)
        is_due = now - self._sent_at > periods - UPDATE_PERIOD / 2
        due = [row for row in self.states if is_due[row] or not self.routes.is_confirmed(row)]
        self._sent_at[due], self._last_sent[due] = now, self._sequence
        return {row: self._plan_of(settings, snapshot, row, streams[row]) for row in due}

    def table(self, name: str, is_heard: Bools | None = None) -> Floats:
        """Return a field of the states as an (N, N) array, by reporting robot and by address.

        False becomes -1.
        """
        values = np.zeros((len(self._rows),) * 2)
        for row, state in self.states.items():
            for address, value in getattr(state, name).items():
                if address in self._rows and (is_heard is None or is_heard[row]):
                    values[row, self._rows[address]] = -1 if value is False else value
        return values

    def _whose(self, holds: Callable[[NetworkState], bool]) -> Bools:
        """Return of whose state this holds, by row. It does not for a robot that is not heard."""
        return np.array(
            [row in self.states and holds(self.states[row]) for row in self._rows.values()]
        )

    def _obeys(self, state: NetworkState) -> bool:
        """Whether a plan of ours is in force. An older node does not say whose it is."""
        return self._first < state.sequence <= self._sequence and state.planner in (
            0,
            self._started,
        )

    def _route(self, links: MeshLinks, streams: Bools, gateway: int, now: float) -> None:
        """Lead the routes towards the cheapest, over proven links and through trusted robots."""
        routes = self.routes
        is_routing = self._whose(lambda state: state.routes) & (now - self._heard_at < OVERDUE)
        relied_on = routes.relied_on()
        self._tolls = self._test_forwarders(links, is_routing, relied_on, gateway, now)
        pairs = streams | relied_on
        for robot, witnesses in self.forwarders.witnesses.items():
            pairs[robot, witnesses] = True
        pairs &= is_routing[:, None]
        wanted = along(cheapest_hops(links.proven, self._tolls, routes.hops, _ends(pairs)), pairs)
        routes.advance(wanted, self._sequence)

    def _test_forwarders(
        self, links: MeshLinks, is_routing: Bools, relied_on: Bools, gateway: int, now: float
    ) -> Floats:
        """Judge the robots, choose their next witnesses, and return their tolls."""
        forwarders, homewards = self.forwarders, self.routes.hops[:, gateway]
        obeys, is_fresh = is_routing & self._whose(self._obeys), now - self._heard_at < _FRESH
        # A robot that has no route to the gateway takes that of a neighbour by itself.
        is_routed = obeys & (homewards != NO_HOP)
        may_join = ~is_routed & ~self._whose(lambda state: not state.routes)
        may_join[gateway] = False
        in_use = relied_on.any(axis=1) | is_routed & (links.proven[:, may_join] < np.inf).any(
            axis=1
        )
        reports, shares = self.table("forwards", is_fresh), self.table("heard", is_fresh)
        forwarders.judge(reports, shares, in_use, now)
        # Older nodes send neither probes nor receipts, so a robot among those is trusted without.
        is_mixed, can_send = self._is_older.any(), obeys & ~self._is_older
        costs = np.where(can_send | ~is_mixed, links.proven, np.inf)
        forwarders.choose_witnesses(obeys, in_use, costs, can_send, homewards)
        return forwarders.tolls(obeys, is_mixed & (np.isfinite(costs).sum(axis=1) < 2))

    def _choose_pings(self, links: MeshLinks, hoped: Indices, now: float) -> None:
        """Choose the links to test: those that routes use or might, and each robot's best."""
        count = len(hoped)
        rows, pinged = np.arange(count)[:, None], links.should_work & (count <= SMALL_FLEET)
        best = np.argsort(np.where(links.should_work, links.hoped, np.inf), axis=1)[
            :, :_SPARE_LINKS
        ]
        pinged[rows, best] |= links.should_work[rows, best]
        for hops in hoped, self.routes.hops:
            pinged[np.nonzero(hops != NO_HOP)[0], hops[hops != NO_HOP]] = True
        for robot, witnesses in self.forwarders.witnesses.items():
            pinged[robot, witnesses] = True
        self._pinged = pinged = pinged | pinged.T
        self._pinged_for *= now - self._pinged_at < _TEST_MEMORY
        self._pinged_for += UPDATE_PERIOD * pinged
        self._pinged_at[pinged] = now

    def _set_limits(
        self,
        settings: Settings,
        use: AirtimeUse,
        planned: Floats | None,
        is_heard: Bools,
        now: float,
    ) -> None:
        sent = self.table("sent", is_heard)
        if now - self._corrected_at > PERIOD - UPDATE_PERIOD / 2:
            self._corrected_at = now
            # Each robot's queue is measured by all that hear it, and by its own radio.
            listeners = np.maximum(np.count_nonzero(self.table("heard", is_heard), axis=0), 1)
            reports = self.table("delays", is_heard)
            own = reports.diagonal()
            delays = np.maximum((reports.sum(axis=0) - own) / listeners, own)
            self.delay = float(delays.max())
            has_route = use.sent_by(np.ones_like(is_heard))
            waiting = (self.table("waiting", is_heard) > 0) & has_route
            self.rates.correct(sent, waiting, self._whose(lambda state: state.is_losing), delays)
        weights, expected = np.ones_like(sent), ~np.eye(len(sent), dtype=bool)
        shares = np.append(settings.demand.shares, np.ones(len(settings.relays)))[:, None]
        if planned is not None and planned.any():
            expected, levels = planned > 0, planned / shares
            weights[expected] = np.clip(levels[expected] / levels[expected].mean(), *_WEIGHTS)
        self.rates.share(use, sent, weights * shares / shares.max(), expected)

    def _overhead(
        self, settings: Settings, snapshot: Snapshot, use: AirtimeUse, hearing: Bools
    ) -> float:
        """Estimate the share of airtime that our own messages take, from their rates and sizes."""
        if (host := settings.host) is None:
            return 0.0
        packets, megabits = np.zeros((2, *hearing.shape))
        commanded = np.append(np.zeros(len(settings.tasks)), self.commands.per_second)
        for row, robot in enumerate(settings.robots):
            poses = 1 / snapshot.intervals[row] if snapshot.intervals[row] else 0.0
            is_long = bool(self._pose_topics[row]) and row not in self.states
            states, commands = (
                (row in self.states) / PERIOD,
                commanded[row] * (robot.drive != "external"),
            )
            plans = states * PERIOD / _plan_period(settings)
            packets[row, host], packets[host, row] = poses + states, commands + plans
            megabits[row, host] = poses * (ODOMETRY if is_long else SHORT) + states * STATE
            megabits[host, row] = commands * SHORT + plans * STATE
        tests = self._pinged.sum(axis=1) / PING_PERIOD + 1 / BEACON_PERIOD
        for between, pair in self.forwarders.witnesses.items():
            tests[[*pair, between]] += np.array([1, 1, 2]) / PROBE_PERIOD
        beacons = hearing[:, list(self.states)] @ tests[list(self.states)] * PER_PACKET
        shares = use.of_fixed_costs(packets * PER_PACKET) + use.of_rates(megabits) + beacons
        return min(float(shares.max()), 0.9)

    def _plan_of(
        self, settings: Settings, snapshot: Snapshot, row: int, streams: Bools
    ) -> NetworkPlan:
        addresses, hops, limits = self._addresses, self.routes.hops[row], self.rates.limits[row]
        robot, is_moving = settings.robots[row], np.hypot(*snapshot.velocities[row]) > 0.02
        return NetworkPlan(
            address=addresses[row],
            clock=self.states[row].clock,
            sequence=self._sequence,
            routes={addresses[to]: addresses[hops[to]] for to in np.flatnonzero(hops != NO_HOP)},
            limits={
                addresses[to]: float(f"{limits[to]:.3g}")
                for to in np.flatnonzero(streams & np.isfinite(limits))
            },
            gateway=addresses[settings.gateway],
            pinged=[addresses[to] for to in np.flatnonzero(self._pinged[row])],
            pose_topic=self._pose_topics[row],
            path_topic=self._path_topics.get(row, ""),
            pose_period=pose_period(settings, robot, bool(is_moving)),
            planner=self._started,
            probed={
                addresses[sum(pair) - row]: addresses[between]
                for between, pair in self.forwarders.witnesses.items()
                if row in pair
            },
            forwards=bool(self._tolls[row] == 1),
        )


def _plan_period(settings: Settings) -> float:
    return PERIOD * (1 if len(settings.robots) <= SMALL_FLEET else 2)


def _streams(settings: Settings) -> Bools:
    """Return the (N, N) pairs that get routes and limits, both ways round."""
    count = len(settings.robots)
    return ~np.eye(count, dtype=bool) if count <= SMALL_FLEET else settings.talking_pairs


def _ends(pairs: Bools) -> Indices:
    return np.flatnonzero(pairs.any(axis=0))
