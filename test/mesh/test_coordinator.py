"""The planner's side of the mesh, with states such as the nodes would send."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mesh import scale
from shadow_price_nav.diagnostics.mesh import mesh_health
from shadow_price_nav.errors import InputError
from shadow_price_nav.mesh.coordinator import UPDATE_PERIOD, MeshCoordinator
from shadow_price_nav.mesh.forwarders import Forwarders
from shadow_price_nav.mesh.overhead import CommandThinning
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.protocol import NetworkState, encode
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.scenario import fleet_names

BASE, SCOUT, RELAY = ADDRESSES = ["192.0.2.1", "192.0.2.2", "192.0.2.3"]
VALUES = {"task_robots": ["base", "scout"], "relay_robots": ["relay"], "v_max": 2}
VALUES |= {"channel.model": "wifi", "planner_host": "base", "robots.base.position": [0, 0]}
VALUES |= {
    f"robots.{n}.address": a for n, a in zip(("base", "scout", "relay"), ADDRESSES, strict=True)
}
SLOW = {"plan_period": 1.0, "command_period": 0.25}
PLANNED = np.array([[0, 0, 0], [8.0, 0, 0], [0, 0, 0]])


class Mesh:
    """Nodes that take their plans, and report as real ones would."""

    def __init__(self, **values):
        self.settings = read_settings(VALUES | values)
        self.coordinator = MeshCoordinator(self.settings, ["", "/scout/odom", "/relay/odom"])
        self.poses, self.plans, self.time = PoseStore(self.settings, steering=True), {}, 0.0
        self.planned, self.forwards, self.changes, self.hops = PLANNED, True, {}, []

    def run(self, seconds, scout, speed=0.0, nodes=(0, 1, 2), deaf=(), corrections=0.0, **state):
        """The scout's next hop to the base. The pairs in `deaf` miss each other's beacons."""
        for step in range(round(seconds / UPDATE_PERIOD)):
            self.time += UPDATE_PERIOD
            x = scout + speed * step * UPDATE_PERIOD
            self.poses.put("scout", Pose(x, 0, yaw=0), self.time)
            self.poses.put("relay", Pose(25, 25, yaw=0), self.time)
            beacons = {*nodes, 1}
            for row in nodes:
                heard = {ADDRESSES[n]: 1.0 for n in beacons if n != row and {n, row} not in deaf}
                plan = self.plans.get(row)
                own = NetworkState(
                    ADDRESSES[row], self.time, 0, True, {}, {}, False, heard, {}, True
                )
                if plan:
                    forwards = self.verdicts(row, nodes)
                    own = replace(
                        own, sequence=plan.sequence, planner=plan.planner, forwards=forwards
                    )
                own = replace(own, **state | self.changes.get(row, {}))
                self.coordinator.receive(row, encode(own), self.time)
            snapshot = self.poses.snapshot(self.time)
            self.plans |= self.coordinator.update(
                self.settings, snapshot, self.planned, corrections, self.time
            )
            self.hops.append(self.plans[1].routes.get(BASE) if 1 in self.plans else None)
        return self.hops[-1]

    def verdicts(self, row, nodes):
        """A partner that is none of the `nodes` sends no probes, and receipts for those it gets."""
        verdicts, senders = {}, [ADDRESSES[n] for n in nodes]
        for sender in set(nodes) & set(self.plans):
            for partner, via in self.plans[sender].probed.items():
                passes = self.forwards or via != RELAY
                if sender == row:
                    verdicts[via] = passes and partner in senders
                elif via == ADDRESSES[row] and passes and partner not in senders:
                    verdicts[via] = True
        return verdicts

    @property
    def warnings(self):
        return "; ".join(mesh_health(self.settings, self.coordinator, self.planned)[0])


@pytest.mark.parametrize(("metres", "hop"), [(30, BASE), (70, RELAY)])
def test_a_link_with_no_margin_left_is_gone_round_both_ways(metres, hop):
    mesh = Mesh()
    assert mesh.run(3, metres) == hop
    assert mesh.plans[0].routes[SCOUT] == (RELAY if hop == RELAY else SCOUT)
    assert mesh.settings.links.capacity([[0, 0], [metres, 0]])[0, 1] > 0


def test_a_route_changes_before_a_fast_robot_has_got_there():
    assert Mesh().run(3, 50) == BASE
    assert Mesh().run(3, 30, speed=8) == RELAY


def test_a_link_that_the_model_calls_dead_is_pinged_only_if_a_route_needs_it():
    mesh = Mesh()
    mesh.run(3, 80)
    assert mesh.plans[1].pinged == [RELAY]
    assert mesh.run(3, 80, deaf=[{1, 2}]) == BASE
    assert BASE in mesh.plans[1].pinged


def test_beacons_overrule_the_model():
    assert Mesh().run(3, 30, deaf=[{0, 1}]) == RELAY


def test_a_robot_that_only_a_neighbour_hears_gets_a_route_through_it():
    mesh = Mesh()
    mesh.run(3, math.nan, nodes=(0, 2), deaf=[{0, 1}])
    assert (mesh.plans[0].routes[SCOUT], mesh.plans[2].routes[SCOUT]) == (RELAY, SCOUT)


def test_learnt_signals_count():
    corrections = np.array([[0, -12, 0], [-12, 0, 0], [0, 0, 0]])
    assert Mesh().run(3, 30, corrections=corrections) == RELAY


def test_a_robot_whose_node_has_gone_gets_no_plans_carries_nothing_and_is_named():
    mesh = Mesh()
    mesh.run(3, 70)
    assert mesh.run(1, 70, nodes=(0, 1)) == BASE
    mesh.run(6, 70, nodes=(0, 1))
    last = mesh.plans[2]
    mesh.run(2, 70, nodes=(0, 1))
    assert mesh.plans[2] is last
    assert mesh.coordinator.routes.hops[2].max() == -1
    assert RELAY not in mesh.plans[0].routes, "it is left to the mesh's own protocol"
    warnings, values = mesh_health(mesh.settings, mesh.coordinator, PLANNED)
    assert warnings == ["no network_node is heard from relay"]
    assert (values["planned_rate.scout"], values["next_hop.scout"]) == ("8", "base")


def test_a_relay_carries_nothing_until_probes_pass_it_and_only_while_they_do():
    mesh = Mesh()
    mesh.forwards = False
    mesh.run(60, 70)
    assert RELAY not in mesh.hops
    assert "relay passes no packets on" in mesh.warnings
    assert not mesh.plans[2].forwards
    mesh.forwards = True
    assert (mesh.run(2, 70), mesh.warnings) == (RELAY, "")
    mesh.forwards = False
    assert mesh.run(1, 70) == BASE


def test_a_relay_whose_witnesses_fall_silent_becomes_a_last_resort():
    mesh = Mesh()
    assert mesh.run(3, 70) == RELAY
    assert mesh.run(4, 70, forwards={}) == BASE
    assert mesh.run(3, 70, forwards={}, deaf=[{0, 1}]) == RELAY


def test_a_relay_that_cannot_be_tested_yet_offers_no_route():
    mesh = Mesh()
    mesh.run(3, 70, nodes=(0, 2), deaf=[{0, 1}, {1, 2}])
    assert mesh.plans[2].routes == {BASE: BASE}
    assert not mesh.plans[2].forwards


def test_receipts_decide_whether_a_relay_leads_to_a_robot_without_a_plan():
    mesh = Mesh()
    for forwards in False, True, False:
        mesh.forwards = forwards
        mesh.run(6, 70, nodes=(0, 2), deaf=[{0, 1}])
        for _ in range(30):
            mesh.run(1, 70, nodes=(0, 2), deaf=[{0, 1}])
            assert (SCOUT in mesh.plans[0].routes) == mesh.plans[2].forwards == forwards
            assert ("relay passes no packets on" in mesh.warnings) != forwards


def test_a_relay_whose_receipts_are_late_is_not_barred():
    mesh = Mesh()
    mesh.run(3, 70, nodes=(0, 2), deaf=[{0, 1}])
    mesh.run(2.5, 70, nodes=(0,), deaf=[{0, 1}], heard={RELAY: 1.0})
    assert mesh.plans[0].routes[SCOUT] == RELAY


def test_a_relay_is_not_blamed_for_a_witness_that_dies():
    """The witness's probes end at once, while the share of its beacons takes 4 s to fall."""
    mesh = Mesh()
    assert mesh.run(3, 70) == RELAY
    for share in np.linspace(1, 0, 9):
        mesh.changes = {2: {"heard": {BASE: 1.0, SCOUT: share}, "forwards": {}}}
        mesh.run(UPDATE_PERIOD, 70, nodes=(0, 2), deaf=[{0, 1}])
        assert "passes no packets" not in mesh.warnings


def test_an_idle_relay_is_tested_again_when_a_robot_may_join_through_it():
    mesh = Mesh()
    assert mesh.run(5, 30) == BASE
    assert mesh.plans[2].forwards
    mesh.forwards = False
    mesh.run(7, 30, nodes=(0, 2))
    assert not mesh.plans[2].forwards


def test_two_relays_with_the_same_witnesses_take_turns_while_they_fail():
    forwarders, relays, tested = Forwarders(4), np.arange(4) > 1, []
    costs = np.where(relays[:, None] != relays, 1.0, np.inf)
    for now in range(4):
        forwarders.judge(-np.ones((4, 4)), np.ones((4, 4)), idle := np.zeros(4, bool), now)
        forwarders.choose_witnesses(relays, idle, costs, ~relays, np.zeros(4, int))
        tested += forwarders.witnesses
    assert tested == [2, 3, 2, 3]


def test_older_nodes_get_the_same_routes_without_probes():
    mesh = Mesh()
    assert mesh.run(3, 70, probes=False, planner=0) == RELAY
    assert not any(plan.probed for plan in mesh.plans.values())


@pytest.mark.parametrize("change", [{"sequence": 0}, {"planner": 12.5}])
def test_a_node_that_takes_no_plan_of_ours_carries_nothing_and_is_named(change):
    mesh = Mesh()
    mesh.changes = {2: change}
    mesh.run(8, 70)
    assert RELAY not in mesh.hops
    assert "the network_node of relay takes no plan" in mesh.warnings


def test_a_nodes_troubles_and_a_strange_address_reach_the_diagnostics():
    mesh = Mesh()
    mesh.run(2, 30, nodes=(0, 1), troubles=["no htb"], heard={"192.0.2.77": 1.0})
    assert "on base, scout: no htb" in mesh.warnings
    assert "from relay, but one at 192.0.2.77 is" in mesh.warnings


def test_links_that_fail_early_weaken_the_model_until_they_work_again():
    mesh = Mesh()
    mesh.run(20, 55)
    assert mesh.coordinator.weakening.loss == 0
    mesh.run(20, 55, deaf=[{0, 1}])
    assert 4 < mesh.coordinator.weakening.loss < 9, "the link has 4 dB to spare, and others 9"
    assert "dB weaker than the channel says" in mesh.warnings
    mesh.run(30, 55)
    assert mesh.coordinator.weakening.loss == 0


def test_the_relays_are_steered_by_the_weakened_links():
    def relay_after(loss):
        loop = ClosedLoop(settings := read_settings(VALUES | SLOW), np.array([[2.0, 0]]))
        loop.supervisor.mesh = MeshCoordinator(settings, [""] * 3)
        loop.supervisor.mesh.weakening.loss = loss
        return [loop.step(t, np.array([[0.0, 0], [30, 0]])) for t in range(12)][-1].positions[2, 0]

    assert relay_after(0) + 5 < relay_after(12) < 20


def test_a_large_fleets_messages_grow_with_its_size_and_all_have_routes():
    (small, *_), (large, overhead, _, routed) = (scale.measure(count) for count in (15, 45))
    assert large < 4 * small
    assert (routed, overhead < 0.3) == (1, True)


def test_commands_that_change_little_are_thinned_only_in_a_large_fleet():
    def sent(relays, commands, timeout=math.inf):
        settings = read_settings(fleet_names(2, relays) | {"v_max": 1, "channel.d0": 9})
        thinning = CommandThinning(relays)
        return [
            thinning.due(settings, np.tile([x, 0, 0], (relays, 1)), timeout)[0] for x in commands
        ]

    steady = 0.5 + np.arange(40) / 1000
    assert (sum(sent(3, steady)), sum(sent(10, steady)), sum(sent(10, steady, 0.2))) == (40, 10, 20)
    assert sent(10, [0.5, 0.5, 0.2, 0.2, 0.0, 0.0]) == [True, False, True, False, True, True]


def test_the_links_of_a_silent_node_are_no_longer_taken_to_be_in_use():
    mesh = Mesh()
    assert mesh.run(3, 70) == RELAY
    assert [2, 0] in mesh.coordinator.control_links.tolist()
    mesh.run(10, 70, nodes=(0, 1))
    assert 2 not in mesh.coordinator.control_links


def test_long_queues_lower_the_budget():
    calm, queued = Mesh(), Mesh()
    calm.run(8, 30, sent={BASE: 50})
    queued.run(8, 30, sent={BASE: 50}, delays={SCOUT: 0.3})
    assert queued.coordinator.delay == pytest.approx(0.3, rel=0.6)
    assert queued.coordinator.rates.budget < 0.42 < calm.coordinator.rates.budget


def test_the_limits_are_in_proportion_to_the_planned_rates():
    mesh = Mesh()
    mesh.planned = np.array([[0, 2.0, 0], [8, 0, 0], [0, 0, 0]])
    mesh.run(2, 30)
    assert mesh.plans[1].limits[BASE] / mesh.plans[0].limits[SCOUT] == pytest.approx(4, rel=0.02)


def test_a_mesh_that_routes_below_ip_gets_limits_alone():
    mesh = Mesh()
    assert mesh.run(3, 70, routes=False) is None
    assert 1 < mesh.plans[1].limits[BASE] < 20


def test_the_limits_follow_the_needs_while_another_robot_is_cut_off():
    names = ["base", "camera", "sensor", "lost"]
    values = {"task_robots": names, "relay_robots": ["r"], "v_max": 1, "channel.model": "wifi"}
    values |= {"access_point": "base", "required_rate": 0.05, "robots.camera.required_rate": 2}
    values |= {f"robots.{n}.address": f"192.0.2.{k}" for k, n in enumerate([*names, "r"], 1)}
    loop = ClosedLoop(settings := read_settings(values), np.array([[5.0, 5]]))
    mesh = loop.supervisor.mesh = MeshCoordinator(settings, [""] * 5)
    for time in np.arange(0, 3, UPDATE_PERIOD):
        loop.step(time, np.array([[0.0, 0], [30, 0], [0, 30], [900, 0]]))
        for row in range(3):
            own = NetworkState(settings.robots[row].address, time, 0, False, {}, {}, False, {}, {})
            mesh.receive(row, encode(own), time)
        loop.supervisor.mesh_update(time)()
    assert loop.supervisor.report.utility == 0 < loop.supervisor.report.streams[1, 0]
    assert mesh.rates.limits[1, 0] / mesh.rates.limits[2, 0] == pytest.approx(40, rel=0.02)


def test_a_channel_without_megabits_gets_routes_alone():
    mesh = Mesh(**{"channel.model": "exponential", "channel.d0": 40})
    assert mesh.run(3, 60) == RELAY
    assert not mesh.plans[1].limits
    assert "no rate limits" in mesh.settings.notes[0]


def test_a_state_with_another_address_is_ignored_with_a_reason():
    mesh = Mesh()
    assert mesh.run(2, 30, address="192.0.2.9") is None
    assert "its radio has 192.0.2.9" in mesh_health(mesh.settings, mesh.coordinator, None)[0][1]


def test_our_own_messages_count_for_more_over_more_hops():
    near, far = Mesh(), Mesh()
    near.run(3, 30), far.run(3, 70)
    assert 0.002 < near.coordinator.overhead < far.coordinator.overhead < 0.05


@pytest.mark.parametrize(
    ("address", "words"), [("192.0.2.2/24", "address alone"), ("scout", "IPv4"), (BASE, "both")]
)
def test_a_bad_address_is_named(address, words):
    with pytest.raises(InputError, match=words):
        read_settings(VALUES | {"robots.scout.address": address})


def test_addresses_for_only_some_robots_switch_nothing_on_and_say_so():
    settings = read_settings(VALUES | {"robots.scout.address": None})
    assert not settings.has_addresses
    assert "scout has no address" in settings.notes[0]


def test_a_robot_whose_upload_stalls_at_any_limit_is_named():
    mesh = Mesh()
    mesh.run(25, 30, waiting={BASE: 500}, is_losing=True)
    [warning] = mesh_health(mesh.settings, mesh.coordinator, PLANNED)[0]
    assert "stalls even at the lowest limits" in warning
    assert "scout" in warning
    mesh.run(10, 30)
    assert not mesh_health(mesh.settings, mesh.coordinator, PLANNED)[0]


def test_an_upload_to_a_robot_that_no_route_reaches_lowers_no_limit():
    mesh = Mesh()
    before = mesh.coordinator.rates.budget
    mesh.run(25, 300, nodes=(0, 2), deaf=[{0, 1}, {1, 2}], waiting={SCOUT: 500}, is_losing=True)
    assert mesh.coordinator.rates.budget == before


def test_a_queue_that_only_the_robots_own_radio_shows_lowers_the_budget():
    mesh = Mesh()
    mesh.changes = {1: {"delays": {SCOUT: 0.3}}}
    mesh.run(8, 30, sent={BASE: 50})
    assert (mesh.coordinator.delay, mesh.coordinator.rates.budget < 0.42) == (0.3, True)
