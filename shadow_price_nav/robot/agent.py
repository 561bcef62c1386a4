"""What network_node does on a robot: apply the planner's plans, measure, and let plans lapse.

Like all that it imports, it needs only the standard library.
"""

import math
import random
import socket
import struct
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shadow_price_nav.errors import InputError, ShadowPriceError
from shadow_price_nav.protocol import (
    LEASE,
    LEAST_LIMIT,
    LEAST_TO_GATEWAY,
    PERIOD,
    NetworkPlan,
    NetworkState,
    decode,
)
from shadow_price_nav.robot.beacons import Beacons, is_other_host
from shadow_price_nav.robot.kernel import Kernel, find_interface
from shadow_price_nav.robot.settings import NetworkNodeSettings
from shadow_price_nav.robot.watchdog import Watchdog

_HIGHEST_LIMIT = 1e4  # Mbit/s
_SHORT_DELAY = 0.003  # seconds
_MANY_BYTES = 10_000
_LOSS_MEMORY = 4.0  # seconds


class NetworkAgent:
    """Call `tick` every `BEACON_PERIOD`, and `close` at the end.

    Raises ShadowPriceError if the interface cannot be used, or the privilege is lacking.
    """

    def __init__(self, settings: NetworkNodeSettings) -> None:
        self.plan: NetworkPlan | None = None
        """The plan that is in force."""
        self.troubles: dict[str, str] = {}
        """What is wrong at present, by subject, each with its fix."""
        self._settings = settings
        index, self._own = find_interface(settings.interface)
        self._address = str(self._own.ip)
        self._kernel = Kernel(settings.interface, index)
        self._beacons = Beacons(self._own)
        self._clock_offset = random.SystemRandom().uniform(1e3, 1e8)
        self._joining: dict[str, str] = {}  # the one route that it has while it has no plan
        self._newest = 0.0, 0
        self._counts: dict[str, int] = {}
        self._counted_at = self._ticked_at = time.monotonic()
        self._sent: dict[str, float] = {}
        self._resent, self._resent_at = _resent_by_tcp(), -math.inf
        self._kernel.clear()
        self._watchdog = Watchdog(self._kernel, self._beacons.socket.fileno())

    def close(self) -> None:
        self._kernel.clear()
        self._watchdog.dismiss()
        self._beacons.close()

    def tick(self) -> None:
        """Exchange beacons, and withdraw a plan whose lease has run out.

        The mesh's own route to the planner may lead over a link that carries nothing. So a robot
        without a plan reaches the gateway through a neighbour that has one.
        """
        self._wake()
        if self.plan and not self._is_recent(self.plan):
            self.plan, self._joining = None, {}
            with self._noting("routes"):
                self._kernel.withdraw_routes()
            with self._noting("rates"):
                self._kernel.withdraw_limits()
        plan, routes = self.plan, self._is_routing
        is_routed = plan and routes and plan.gateway in (*plan.routes, self._address)
        pinged = plan.pinged if plan else list(self._joining.values()) or self._beacons.offers()
        self._beacons.exchange(plan.gateway if plan and is_routed else "", pinged)
        if routes and not plan and (route := self._beacons.route_to_gateway()) != self._joining:
            self._joining = route
            with self._noting("routes"):
                self._kernel.withdraw_routes()
                if route:
                    self._kernel.set_routes(route)

    def receive(self, text: str) -> bool:
        """Apply a plan, unless it is malformed or stale. Returns whether any route has changed."""
        self._wake()
        earlier = self.plan
        with self._noting("plans", "a plan was ignored, as "):
            plan = self._checked(decode(NetworkPlan, text))
            if self._is_recent(plan) and (plan.clock, plan.sequence) > self._newest:
                self.plan, self._newest = plan, (plan.clock, plan.sequence)
                self._apply(plan)
        return self.plan is not None and (earlier is None or earlier.routes != self.plan.routes)

    def state(self) -> NetworkState:
        """Return the state to send. Rates are measured anew if half a period has passed."""
        if (span := time.monotonic() - self._counted_at) > PERIOD / 2:
            earlier, self._counts, self._counted_at = self._counts, {}, self._counted_at + span
            with suppress(ShadowPriceError):  # The next plan will say what is wrong.
                self._counts = self._kernel.bytes_sent()
            news = {to: count - earlier.get(to, count) for to, count in self._counts.items()}
            self._sent = {to: round(8e-6 * new / span, 3) for to, new in news.items() if new > 0}
        if (resent := _resent_by_tcp()) != self._resent:
            self._resent, self._resent_at = resent, time.monotonic()
        shares, delays = self._beacons.measure()
        waiting = _waiting_in_tcp() if self._counts else Counter()
        return NetworkState(
            address=self._address,
            clock=round(self._clock(), 3),
            sequence=self.plan.sequence if self.plan else 0,
            routes=self._is_routing,
            sent=self._sent,
            waiting={to: waiting[to] // 1000 for to in self._counts if waiting[to] > _MANY_BYTES},
            is_losing=time.monotonic() - self._resent_at < _LOSS_MEMORY,
            heard={sender: round(share, 4) for sender, share in shares.items()},
            delays={sender: round(d, 3) for sender, d in delays.items() if d > _SHORT_DELAY},
        )

    @property
    def _is_routing(self) -> bool:
        return self._settings.apply_routes and "routes" not in self.troubles

    def _wake(self) -> None:
        """Feed the watchdog. If this process hung, the watchdog may have cleared the kernel."""
        if not self._watchdog.feed():
            self._watchdog.dismiss()
            self._watchdog = Watchdog(self._kernel, self._beacons.socket.fileno())
        last, self._ticked_at = self._ticked_at, time.monotonic()
        if self._ticked_at - last > LEASE - PERIOD:
            self.plan, self._joining = None, {}
            self._kernel.clear()

    def _checked(self, plan: NetworkPlan) -> NetworkPlan:
        interface, subnet = self._settings.interface, self._own.network
        if plan.address != self._address:
            raise InputError(
                f"it is for {plan.address}, and {interface} has {self._address}; correct this "
                "robot's address in the planner's parameters"
            )
        for address in {*plan.routes, *plan.routes.values(), *plan.limits, *plan.pinged}:
            if not is_other_host(self._own, address):
                raise InputError(
                    f"{address} is no other host in {subnet}, the subnet of {interface}; give all "
                    "robots addresses in one subnet"
                )
        return plan

    def _apply(self, plan: NetworkPlan) -> None:
        if self._settings.apply_routes:
            with self._noting("routes"):
                if not self._kernel.forwards:
                    self._kernel.withdraw_routes()
                    raise ShadowPriceError(
                        "this robot passes no packets on, so it gets no routes; "
                        "run sysctl -w net.ipv4.ip_forward=1"
                    )
                self._kernel.set_routes(plan.routes)
        if self._settings.apply_rates:
            with self._noting("rates"):
                limits = {
                    to: min(max(r, LEAST_LIMIT), _HIGHEST_LIMIT) for to, r in plan.limits.items()
                }
                if plan.gateway in limits:
                    limits[plan.gateway] = max(limits[plan.gateway], LEAST_TO_GATEWAY)
                self._kernel.set_limits(self._address, limits, plan.gateway)

    def _is_recent(self, plan: NetworkPlan) -> bool:
        return -0.001 <= self._clock() - plan.clock < LEASE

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


def _waiting_in_tcp() -> Counter[str]:
    """Return the bytes in this host's TCP send queues, by IPv4 destination."""
    waiting: Counter[str] = Counter()
    for table in "tcp", "tcp6":  # An IPv6 socket may hold an IPv4 address in its last word.
        with suppress(OSError):
            for line in Path("/proc/net", table).read_text().splitlines()[1:]:
                _, _, remote, _, queues, *_ = line.split()
                address = socket.inet_ntoa(struct.pack("I", int(remote[-13:-5], 16)))
                waiting[address] += int(queues.partition(":")[0], 16)
    return waiting


def _resent_by_tcp() -> int:
    """Return the count of segments that this host's TCP has sent again."""
    with suppress(OSError, ValueError):
        lines = Path("/proc/net/snmp").read_text().splitlines()
        names, counts = (line.split() for line in lines if line.startswith("Tcp:"))
        return int(counts[names.index("RetransSegs")])
    return 0
