"""The planner's side of the mesh: from poses and the robots' states to each robot's plan."""

import math
import time
from collections.abc import Mapping

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import Plan, foreseen
from shadow_price_nav.errors import InputError
from shadow_price_nav.mesh.rates import AirtimeUse, RateControl
from shadow_price_nav.mesh.routing import NO_HOP, RouteUpdates, cheapest_hops
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.protocol import (
    BEACON_PERIOD,
    LEASE,
    PERIOD,
    ZERO_PERIOD,
    NetworkPlan,
    NetworkState,
    decode,
)
from shadow_price_nav.settings.parameters import Robot
from shadow_price_nav.settings.settings import Settings

UPDATE_PERIOD = PERIOD / 2

_LOOKAHEAD = np.array([0.0, 0.5, 1.0, 1.75, 2.5])
"""The seconds from now at which a route must work. A wall's shadow may be crossed in between."""
_MARGIN = 2.0  # dB
_SLOWEST, _SLOWEST_COUNTED = 0.02, 0.1
"""The least shares of the peak rate that a link is given: to choose routes, and to set limits."""
_PER_HOP = 1.4
"""What each hop costs besides, in airtime at the peak rate. More senders collide more."""
_GOOD_SHARE = 0.4
"""The share of beacons from which a link counts as sound. Under load, many are lost on any link."""
_OVERDUE = 3.5  # seconds after which a state or a pose no longer counts
_WEIGHTS = 0.1, 10.0
_POSE_PERIOD = 0.1  # seconds

_PER_PACKET = 230e-6  # seconds for the backoff, the preamble and the acknowledgement
_SHORT, _ODOMETRY, _STATE = 0.002, 0.007, 0.005  # Mbit in a packet


def pose_period(settings: Settings, robot: Robot) -> float:
    """Return the least seconds between the poses that a robot's network_node passes on."""
    return min(_POSE_PERIOD, robot.pose_timeout / 8)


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
        self.control_links = np.zeros((0, 2), dtype=np.intp)
        """The (L, 2) links over which poses, commands and these messages may be passing."""
        self.overhead = 0.0
        """The share of the fullest airtime that poses, commands and these messages take."""
        self.delay = 0.0
        """The seconds for which packets wait in the fullest radio's queue."""
        self._addresses = [robot.address for robot in settings.robots]
        self._rows = {address: row for row, address in enumerate(self._addresses)}
        self._pose_topics, self._path_topics = pose_topics, path_topics or {}
        self._should_work = np.ones((count, count), dtype=bool)
        self._heard_at = np.full(count, -math.inf)
        self._sent_at = np.full(count, -math.inf)
        self._corrected_at = -math.inf
        self._sequence = round(time.time() * 10) % 10**9  # An earlier planner's were lower.

    def receive(self, row: int, text: str, now: float) -> None:
        """Take the text of a robot's state."""
        try:
            state = decode(NetworkState, text)
            if state.address != self._addresses[row]:
                raise InputError(f"its radio has {state.address}; correct its address parameter")
        except InputError as error:
            self.complaints[row] = str(error)
            return
        self.complaints.pop(row, None)
        self.states[row], self._heard_at[row] = state, now
        self.routes.confirm(row, state.sequence)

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
            del self.states[row]
            self.routes.lapse(row)
        self._sequence += 1
        is_heard = now - self._heard_at < _OVERDUE
        obeys = is_heard & self._flags("routes")
        costs, times, hearing = self._links(settings, snapshot, motion, corrections, is_heard)
        self.routes.advance(cheapest_hops(costs, obeys, self.routes.hops), obeys, self._sequence)
        if settings.host is not None:
            self.control_links = self.routes.links_with(settings.host)
        # Where our routes are not in force, the mesh's own are taken to be much like them.
        hops = cheapest_hops(costs, np.ones_like(obeys), self.routes.hops)
        use = AirtimeUse(hops, times, hearing)
        if settings.links.unit:
            self._set_limits(settings, use, planned, is_heard, now)
            self.overhead = self._overhead(settings, snapshot, use, hearing)
        is_due = now - self._sent_at > PERIOD - UPDATE_PERIOD / 2
        due = [row for row in self.states if is_due[row] or not self.routes.is_confirmed(row)]
        self._sent_at[due] = now
        return {row: self._plan_of(settings, row) for row in due}

    def table(self, name: str, is_heard: Bools | None = None) -> Floats:
        """Return a field of the states as an (N, N) array, by reporting robot and by address."""
        values = np.zeros((len(self._rows),) * 2)
        for row, state in self.states.items():
            for address, value in getattr(state, name).items():
                if address in self._rows and (is_heard is None or is_heard[row]):
                    values[row, self._rows[address]] = value
        return values

    def _flags(self, name: str) -> Bools:
        """Return a flag of the states by row. It is false for a robot that is not heard."""
        return np.array([getattr(self.states.get(row), name, False) for row in self._rows.values()])

    def _links(
        self,
        settings: Settings,
        snapshot: Snapshot,
        motion: Plan | None,
        corrections: Floats | float,
        is_heard: Bools,
    ) -> tuple[Floats, Floats, Bools]:
        """Return the links' costs for routing, their seconds per Mbit, and who hears whom.

        A link's cost is its mean airtime with and without a margin, now or soon if that is more.
        Beacons overrule the model on whether a link works. They also show the links of a robot
        whose position is not known, which count as the slowest.
        """
        links, age = settings.links, snapshot.time - snapshot.received
        scenes = foreseen(snapshot, motion, _LOOKAHEAD)
        here, strengths = scenes[0], links.strengths_within(scenes) + corrections
        now = strengths[0]

        def seconds(strengths: Floats, slowest: float) -> Floats:
            least = links.log_peak + math.log(slowest)
            return np.asarray(np.exp(-np.maximum(links.log_rates_at(strengths), least)))

        is_placed = (age < _OVERDUE) & (not snapshot.problem)
        is_known = np.outer(is_placed, is_placed) & ~np.eye(len(here), dtype=bool)
        has_pose = np.isfinite(age) & (not snapshot.problem)
        self._should_work = links.works_at(now) | ~np.outer(has_pose, has_pose)
        worst, peak = strengths.min(axis=0), math.exp(links.log_peak)
        margin = np.maximum(links.spreads(here, here), _MARGIN) * settings.has_signals
        costs = seconds(worst, _SLOWEST) + seconds(worst - margin, _SLOWEST)
        costs = np.where(is_known, costs, 2 / (_SLOWEST * peak)) + _PER_HOP / peak
        shares = self.table("heard", is_heard)
        is_measuring = shares.any(axis=1)
        by_one_end = np.where(shares > 0, shares, is_known & links.works_at(now))
        shares = np.where(
            np.outer(is_measuring, is_measuring), np.sqrt(shares * shares.T), by_one_end
        )
        soundness = np.minimum(shares / _GOOD_SHARE, 1.0) ** 2
        costs = np.divide(costs, soundness, out=np.full_like(costs, np.inf), where=soundness > 0)
        times = np.where(is_known, seconds(now, _SLOWEST_COUNTED), 1 / (_SLOWEST_COUNTED * peak))
        return costs, times, links.is_heard_at(now)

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
            # Each robot's queue is measured by all that hear it.
            listeners = np.maximum(np.count_nonzero(self.table("heard", is_heard), axis=0), 1)
            delays = self.table("delays", is_heard).sum(axis=0) / listeners
            self.delay = float(delays.max())
            has_route = use.sent_by(np.ones_like(is_heard))
            waiting = (self.table("waiting", is_heard) > 0) & has_route
            self.rates.correct(sent, waiting, self._flags("is_losing"), delays)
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
        for row, robot in enumerate(settings.robots):
            poses = 1 / snapshot.intervals[row] if snapshot.intervals[row] else 0.0
            is_long = bool(self._pose_topics[row]) and row not in self.states
            states = (row in self.states) / PERIOD
            is_commanded = row >= len(settings.tasks) and robot.drive != "external"
            is_moving = snapshot.velocities[row].any()
            commands = is_commanded / (settings.command_period if is_moving else ZERO_PERIOD)
            packets[row, host], packets[host, row] = poses + states, commands + states
            megabits[row, host] = poses * (_ODOMETRY if is_long else _SHORT) + states * _STATE
            megabits[host, row] = commands * _SHORT + states * _STATE
        beacons = hearing[:, list(self.states)].sum(axis=1) * _PER_PACKET / BEACON_PERIOD
        shares = use.of_fixed_costs(packets * _PER_PACKET) + use.of_rates(megabits) + beacons
        return min(float(shares.max()), 0.9)

    def _plan_of(self, settings: Settings, row: int) -> NetworkPlan:
        addresses, limits = self._addresses, self.rates.limits[row].tolist()
        hops = self.routes.hops[row].tolist()
        gateway = settings.planner_host or settings.access_point or settings.names[0]
        return NetworkPlan(
            address=addresses[row],
            clock=self.states[row].clock,
            sequence=self._sequence,
            routes={
                to: addresses[hop] for to, hop in zip(addresses, hops, strict=True) if hop != NO_HOP
            },
            limits={
                to: float(f"{limit:.3g}")
                for to, limit in zip(addresses, limits, strict=True)
                if to != addresses[row] and math.isfinite(limit)
            },
            gateway=addresses[settings.names.index(gateway)],
            pinged=[
                to
                for other, to in enumerate(addresses)
                if other != row and (other in hops or self._should_work[row, other])
            ],
            pose_topic=self._pose_topics[row],
            path_topic=self._path_topics.get(row, ""),
            pose_period=pose_period(settings, settings.robots[row]),
        )
