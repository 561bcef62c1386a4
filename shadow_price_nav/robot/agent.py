"""What network_node does on a robot: apply the planner's plans, measure, and let plans lapse."""

import math
import random
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ipaddress import IPv4Interface

from shadow_price_nav.errors import ShadowPriceError, listed
from shadow_price_nav.protocol import (
    LEASE,
    LEAST_LIMIT,
    LEAST_TO_GATEWAY,
    PERIOD,
    NetworkPlan,
    NetworkState,
)
from shadow_price_nav.robot.beacons import Beacons
from shadow_price_nav.robot.kernel import Kernel
from shadow_price_nav.robot.plans import PlanChoice
from shadow_price_nav.robot.probes import Probes
from shadow_price_nav.robot.programs import RefusalError
from shadow_price_nav.robot.routes import carrier_of, find_interface, forwards, reached_otherwise
from shadow_price_nav.robot.settings import NetworkNodeSettings
from shadow_price_nav.robot.sockets import SocketPorts, backlogs, resent_by_tcp
from shadow_price_nav.robot.watchdog import Watchdog
from shadow_price_nav.robot.wifi import RadioQueue

_HIGHEST_LIMIT = 1e4  # Mbit/s
_SHORT_DELAY, _STANDING_DELAY = 0.003, 0.015  # seconds
_LOSS_MEMORY, _STREAM_MEMORY = 4.0, 10.0  # seconds
_MOST_STREAMS = 200


class NetworkAgent:
    """Call `tick` every `BEACON_PERIOD`, and `close` at the end.

    Raises ShadowPriceError if the interface cannot be used, or the privilege is lacking.
    """

    def __init__(self, settings: NetworkNodeSettings) -> None:
        self.plan: NetworkPlan | None = None
        """The plan that is in force."""
        self.troubles: dict[str, str] = {}
        """What is wrong at present, by subject, each with its fix."""
        self._interface = carrier_of(settings.interface)
        self._clock_offset = random.SystemRandom().uniform(1e3, 1e8)
        self._joining: dict[str, str] = {}  # its route to the gateway, while no plan gives one
        self._verdicts: dict[str, bool] = {}
        self._counts: dict[str, int] = {}
        self._counted_at = self._ticked_at = time.monotonic()
        self._sent: dict[str, float] = {}
        self._radio, self._delay = RadioQueue(settings.interface), 0.0
        self._streams: dict[SocketPorts, float] = {}  # when each last had a backlog
        self._resent, self._resent_at = resent_by_tcp(), -math.inf
        self._attach(*find_interface(self._interface))
        self._may_route = settings.apply_routes and self._has("routes", self._kernel.routes.check)
        self._may_limit = settings.apply_rates and self._has("rates", self._kernel.queues.check)

    def close(self) -> None:
        self._kernel.clear()
        self._watchdog.dismiss()
        self._beacons.close()

    def tick(self) -> bool:
        """Exchange beacons and probes, and withdraw a plan whose lease has run out.

        Returns whether the verdict on any neighbour has changed.
        """
        self._wake()
        if self.plan and not self._choice.is_recent(self.plan):
            self._give_up_plan()
        plan, verdicts = self.plan, self._verdicts
        is_routed = plan and plan.gateway in (*plan.routes, self._address)
        may_offer = plan and is_routed and (plan.forwards or plan.gateway == self._address)
        offered = plan.gateway if plan and may_offer and self._is_routing else ""
        pinged = plan.pinged if plan else self._beacons.offers()
        for sender, data in self._beacons.exchange(offered, pinged):
            self._probes.take(sender, data)
        self._probes.send()
        # The mesh's own route to the planner may lead over a link that carries nothing. So a robot
        # without one of ours reaches the gateway through a neighbour that has one.
        joining = self._beacons.route_to_gateway() if self._may_route and not is_routed else {}
        if joining != self._joining:
            self._joining = joining
            self._set_routes()
        if plan and self._may_limit:
            self._sort_streams()
        self._verdicts = self._probes.verdicts()
        return self._verdicts != verdicts

    def receive(self, text: str) -> bool:
        """Apply a plan, unless it is malformed or stale. Returns whether any route has changed."""
        self._wake()
        earlier = self.plan
        with self._noting("plans", "a plan was ignored, as "):
            if plan := self._choice.take(text, earlier):
                self.plan = plan
                self._joining = {} if plan.gateway in plan.routes else self._joining
                self._set_routes()
                self._set_limits(plan)
        return self.plan is not None and (earlier is None or earlier.routes != self.plan.routes)

    def state(self) -> NetworkState:
        """Return the state to send. Rates are measured anew if half a period has passed."""
        if (span := time.monotonic() - self._counted_at) > PERIOD / 2:
            self._follow_interface()
            earlier, self._counts, self._counted_at = self._counts, {}, self._counted_at + span
            with suppress(ShadowPriceError):  # The next plan will say what is wrong.
                self._counts = self._kernel.queues.bytes_sent()
            news = {to: count - earlier.get(to, count) for to, count in self._counts.items()}
            self._sent = {to: round(8e-6 * new / span, 3) for to, new in news.items() if new > 0}
            self._delay = 0.0
            with self._noting("radio", "the radio's queue is not measured, as "):
                self._delay = self._radio.delay()
        # A TCP whose own radio has a queue slows down by itself, and loses nothing.
        if (resent := resent_by_tcp()) != self._resent or self._delay > _STANDING_DELAY:
            self._resent, self._resent_at = resent, time.monotonic()
        shares, delays = self._beacons.measure()
        delays[self._address] = self._delay
        waiting: Counter[str] = Counter()
        for ports, to, count in backlogs() if self._counts else ():
            if ports.protocol == socket.IPPROTO_TCP and to in self._counts:
                waiting[to] += count // 1000
        with self._noting("planners"):
            self._choice.check_rivals()
        return NetworkState(
            address=self._address,
            clock=round(self._clock(), 3),
            sequence=self.plan.sequence if self.plan else 0,
            routes=self._is_routing,
            sent=self._sent,
            waiting=dict(waiting),
            is_losing=time.monotonic() - self._resent_at < _LOSS_MEMORY,
            heard={sender: round(share, 4) for sender, share in shares.items()},
            delays={sender: round(d, 3) for sender, d in delays.items() if d > _SHORT_DELAY},
            probes=True,
            planner=self.plan.planner if self.plan else 0,
            forwards=self._verdicts,
            troubles=[
                "".join(filter(str.isprintable, text))[:250] for text in self.troubles.values()
            ],
        )

    @property
    def _is_routing(self) -> bool:
        return self._may_route and "routes" not in self.troubles

    def _attach(self, index: int, own: IPv4Interface) -> None:
        self._found, self._address = (index, own), str(own.ip)
        self._beacons, self._probes = Beacons(own), Probes(own)
        self._kernel = Kernel(self._interface, index, self._address)
        self._choice = PlanChoice(self._interface, own, self._clock)
        self._give_up_plan()
        self._watchdog = Watchdog(self._kernel, self._beacons.socket.fileno())

    def _follow_interface(self) -> None:
        """Start afresh if the interface has been made anew, or has another address."""
        found = self._found
        with self._noting("interface"):
            found = find_interface(self._interface)
        if found != self._found:
            self.close()
            self._attach(*found)

    def _has(self, subject: str, check: Callable[[], None]) -> bool:
        """Whether the kernel passes this check. If it does not, that stays a trouble."""
        try:
            check()
        except RefusalError as error:
            self.troubles[subject] = str(error)
        return subject not in self.troubles

    def _give_up_plan(self) -> None:
        self.plan = None
        self._joining, self._verdicts = {}, {}
        self._probes.pair({})
        self._kernel.clear()

    def _wake(self) -> None:
        """Feed the watchdog. If this process hung, the watchdog may have cleared the kernel."""
        if not self._watchdog.feed():
            self._watchdog.dismiss()
            self._watchdog = Watchdog(self._kernel, self._beacons.socket.fileno())
        last, self._ticked_at = self._ticked_at, time.monotonic()
        if self._ticked_at - last > LEASE - PERIOD:
            self._give_up_plan()

    def _set_routes(self) -> None:
        if not self._may_route:
            return
        kernel, interface, plan = self._kernel, self._interface, self.plan
        routes = self._joining | (plan.routes if plan else {})
        with self._noting("routes"):
            if not (routes or plan) or not forwards(interface):
                kernel.routes.withdraw()
            if not forwards(interface):
                raise ShadowPriceError(
                    "this robot passes no packets on, so it gets no routes; "
                    "run sysctl -w net.ipv4.ip_forward=1"
                )
            own = reached_otherwise(interface, routes)
            kernel.routes.set({to: hop for to, hop in routes.items() if to not in own})
            kernel.probe_routes.set(plan.probed if plan else {})
            self._probes.pair(plan.probed if plan else {})
            self.troubles.pop("own routes", None)
            if own:
                self.troubles["own routes"] = (
                    f"your own route to {listed(list(own))} over {min(own.values())} holds, in "
                    "place of the planner's; remove it if that is not meant"
                )

    def _set_limits(self, plan: NetworkPlan) -> None:
        if self._may_limit:
            limits = {to: min(max(r, LEAST_LIMIT), _HIGHEST_LIMIT) for to, r in plan.limits.items()}
            if plan.gateway in limits:
                limits[plan.gateway] = max(limits[plan.gateway], LEAST_TO_GATEWAY)
            with self._noting("rates"):
                self._kernel.queues.set_limits(limits, plan.gateway)

    def _sort_streams(self) -> None:
        """Take each socket that has lately had a backlog for a stream."""
        now = time.monotonic()
        streams = self._streams | {ports: now for ports, _, _ in backlogs()}
        latest = sorted(streams.items(), key=lambda each: -each[1])[:_MOST_STREAMS]
        self._streams = {ports: seen for ports, seen in latest if now - seen < _STREAM_MEMORY}
        with self._noting("streams"):
            self._kernel.queues.set_streams(self._streams)
            self._kernel.queues.pace_fragments(now)

    def _clock(self) -> float:
        return time.monotonic() + self._clock_offset

    @contextmanager
    def _noting(self, subject: str, preface: str = "") -> Iterator[None]:
        """Keep an error as the trouble with this subject, until an attempt succeeds."""
        try:
            yield
            self.troubles.pop(subject, None)
        except ShadowPriceError as error:
            self.troubles[subject] = f"{preface}{error}"
