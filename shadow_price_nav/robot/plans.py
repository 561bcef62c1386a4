"""Which of the plans that reach a robot it obeys."""

import math
from collections.abc import Callable
from ipaddress import IPv4Interface

from shadow_price_nav.errors import InputError
from shadow_price_nav.protocol import LEASE, NetworkPlan, decode, joined_plan
from shadow_price_nav.robot.beacons import is_other_host


class PlanChoice:
    """Checks plans for the radio with the address `own`. `clock` is that of the robot's states."""

    def __init__(self, interface: str, own: IPv4Interface, clock: Callable[[], float]) -> None:
        self._interface, self._own, self._clock = interface, own, clock
        self._newest = 0.0, 0
        self._parts: dict[int, NetworkPlan] = {}
        self._heard_at: dict[float, float] = {}  # by planner
        self._rivals_at = -math.inf

    def take(self, text: str, in_force: NetworkPlan | None) -> NetworkPlan | None:
        """Return the plan to apply now, if this text completes one. Raises InputError if it is bad.

        Of two planners, every robot obeys the one that started first, for as long as that sends.
        """
        plan = self._checked(decode(NetworkPlan, text))
        if not self.is_recent(plan):
            return None
        if in_force and plan.planner != in_force.planner:
            if plan.planner > in_force.planner:
                # One that has taken over from a dead planner must not be called its rival.
                if in_force.clock > self._heard_at.setdefault(plan.planner, self._clock()):
                    self._rivals_at = self._clock()
                return None
            self._newest = 0.0, 0
        if (plan.clock, plan.sequence) <= self._newest:
            return None
        whole = plan.planner, plan.sequence
        self._parts = {n: p for n, p in self._parts.items() if (p.planner, p.sequence) == whole}
        self._parts[plan.part] = plan
        if len(self._parts) < plan.parts:
            return None
        self._newest = plan.clock, plan.sequence
        return joined_plan(list(self._parts.values()))

    def is_recent(self, plan: NetworkPlan) -> bool:
        return -0.001 <= self._clock() - plan.clock < LEASE

    def check_rivals(self) -> None:
        """Raise InputError if two planners have lately sent plans."""
        if self._clock() - self._rivals_at < LEASE:
            raise InputError("two planners send plans, and the first to start is obeyed; end one")

    def _checked(self, plan: NetworkPlan) -> NetworkPlan:
        interface, own = self._interface, str(self._own.ip)
        if plan.address != own:
            raise InputError(
                f"it is for {plan.address}, and {interface} has {own}; correct this robot's "
                "address in the planner's parameters"
            )
        hops = [*plan.routes.items(), *plan.probed.items()]
        others = {*sum(hops, ()), *plan.limits, *plan.pinged, *({plan.gateway} - {own})}
        for address in others:
            if not is_other_host(self._own, address):
                raise InputError(
                    f"{address} is no other host in {self._own.network}, the subnet of "
                    f"{interface}; give all robots addresses in one subnet"
                )
        return plan
