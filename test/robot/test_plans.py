"""Which plans a robot obeys, and for how long. The kernel's side is in test/mesh/on_hosts.py."""

from dataclasses import replace
from ipaddress import IPv4Interface
from unittest.mock import MagicMock

import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.protocol import LEASE, NetworkPlan, encode, in_parts
from shadow_price_nav.robot import agent
from shadow_price_nav.robot.plans import PlanChoice
from shadow_price_nav.robot.settings import read_network_settings

OWN, BASE = IPv4Interface("192.0.2.2/24"), "192.0.2.1"
PLAN = NetworkPlan("192.0.2.2", 0, 1, {BASE: BASE}, {BASE: 1.0}, BASE, [], "", 0.1, planner=5)


class Robot:
    def __init__(self):
        self.time, self.plan = 0.0, None
        self.choice = PlanChoice("wlan0", OWN, lambda: self.time)

    def obeys(self, plan=PLAN, **changes):
        """The planner whose plan is in force, once a second has passed and this one has come."""
        self.time += 1
        self.plan = self.plan if self.plan and self.choice.is_recent(self.plan) else None
        text = encode(replace(plan, **{"clock": self.time} | changes))
        self.plan = self.choice.take(text, self.plan) or self.plan
        return self.plan and self.plan.planner


def test_of_two_planners_the_first_to_start_is_obeyed_and_the_robot_says_so():
    robot = Robot()
    assert [robot.obeys(planner=each) for each in (9, 5, 9, 5, 9)] == [9, 5, 5, 5, 5]
    with pytest.raises(InputError, match="two planners"):
        robot.choice.check_rivals()


def test_a_planner_that_replaces_a_dead_one_takes_over_and_is_no_rival():
    robot = Robot()
    assert [robot.obeys(planner=each) for each in (5, 9, 9, 9, 9, 9)] == [5] * 5 + [9]
    robot.choice.check_rivals()


def test_a_plan_in_parts_counts_only_once_it_is_whole():
    robot, routes = Robot(), {f"192.0.2.{n}": BASE for n in range(3, 40)}
    first, *rest = in_parts(plan := replace(PLAN, routes=routes))
    assert not any(robot.obeys(part, clock=0) for part in rest)
    robot.obeys(first, clock=0)
    assert robot.plan == plan


@pytest.mark.parametrize("change", [{"gateway": "198.51.100.1"}, {"probed": {BASE: "192.0.2.255"}}])
def test_an_address_outside_the_subnet_is_refused(change):
    with pytest.raises(InputError, match="no other host in"):
        Robot().obeys(**change)


def test_the_agent_clears_the_kernel_when_its_plan_expires(monkeypatch):
    for name in "Kernel", "Beacons", "Watchdog", "forwards":
        monkeypatch.setattr(agent, name, MagicMock())
    monkeypatch.setattr(agent, "reached_otherwise", lambda *_: {})
    monkeypatch.setattr(agent, "find_interface", lambda _: (2, OWN))
    monkeypatch.setattr(agent.Beacons(), "route_to_gateway", dict)
    monkeypatch.setattr(agent.NetworkAgent, "_clock", lambda _: now)
    now, node = 0.0, agent.NetworkAgent(read_network_settings({"interface": "wlan0"}))
    assert node.receive(encode(PLAN))
    for now, clears in (LEASE - 0.1, 1), (LEASE + 0.1, 2):  # noqa: B007
        node.tick()
        assert agent.Kernel().clear.call_count == clears
    assert node.plan is None
