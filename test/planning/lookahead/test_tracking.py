"""The Tracker under shared airtime and among walls. Relays follow its velocities exactly."""

import numpy as np
import pytest
from support.rooms import clearances, floor_of, two_rooms

from shadow_price_nav import Demand, ExponentialChannel, Fence, InputError, Tracker, place_relays
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.planning.candidates.large_fleet import LargeFleet
from shadow_price_nav.planning.candidates.model import CandidateModel
from shadow_price_nav.radio.channel import WifiChannel
from shadow_price_nav.radio.links import LengthLinks, LinkModel, link_model

PAIR = Demand.access_point(2, utility="max_min")
ELL = floor_of((1, 1, 41, 3), (39, 1, 41, 41))
"""Two corridors at a right angle. A link across the corner fails."""


def drive(tracker, tasks, relays, seconds, start=0.0, period=0.5):
    """The relays' (T, R, D) track and the utilities. `tasks` may be a function of time."""
    track, utilities = [np.array(relays, dtype=float)], []
    for time in np.arange(start, start + seconds, period):
        velocities = tracker.step(time, tasks(time) if callable(tasks) else tasks, track[-1])
        track.append(track[-1] + period * velocities)
        utilities.append(tracker.flow.utility)
    return np.array(track), np.array(utilities)


def test_a_relay_takes_the_corner_before_the_link_breaks():
    def tasks(time):
        gone = min(25 + time, 70)
        return [[2, 2], [min(gone, 40), 2 + max(gone - 40, 0)]]

    track, utilities = drive(Tracker(WifiChannel(), PAIR, 1.0, map=ELL), tasks, [[12, 2]], 50)
    _, held = drive(Tracker(WifiChannel(), PAIR, 1.0, "hold", map=ELL), tasks, [[12, 2]], 50)
    assert held[-1] == 0
    assert utilities.min() > 5
    assert clearances(ELL, track).min() > 0.25


@pytest.mark.parametrize("method", ["bundle", "paper", "paper_far", "fiedler"])
def test_every_method_finds_the_door(method):
    floor, tasks = two_rooms(), [[9, 2], [12.5, 2]]
    tracker = Tracker(ExponentialChannel(3.0), PAIR, 1.0, method, map=floor, radius=0.3)
    track, _ = drive(tracker, tasks, [[6, 3]], 15 if method in ("bundle", "fiedler") else 3)
    assert clearances(floor, track).min() > 0.3
    assert floor.clearance(tracker.targets) > 0.25
    if method in ("bundle", "fiedler"):
        assert track[-1, 0, 0] > 8


def test_the_way_leads_round_a_notch_in_the_fence():
    fence = Fence([[0, 0], [30, 0], [30, 30], [20, 30], [20, 10], [10, 10], [10, 30], [0, 30]])
    tracker = Tracker(ExponentialChannel(10.0), PAIR, 3.0, fence=fence)
    track, _ = drive(tracker, [[25, 15], [25, 29]], [[5, 25]], 25)
    assert fence.contains(track[:, 0]).all()
    assert track[-1, 0] == pytest.approx([25, 22], abs=1.5)


@pytest.mark.parametrize("utility", ["max_min", "proportional"])
def test_relays_come_to_rest_at_a_good_placement_under_shared_airtime(utility):
    rng = np.random.default_rng(3)
    tasks, relays = rng.uniform(0, 150, (5, 2)), rng.uniform(0, 150, (2, 2))
    demand = Demand.ad_hoc(5, utility)
    tracker = Tracker(WifiChannel(), demand, 10.0)
    track, utilities = drive(tracker, lambda _: tasks + rng.normal(0, 0.05, (5, 2)), relays, 40)
    assert (track[-10:] == track[-1]).all()
    assert utilities[-1] > 0.93 * place_relays(tasks, relays, WifiChannel(), demand).utility > 0


def test_a_path_that_a_robot_has_left_does_not_keep_the_relays_from_parking():
    def track(paths):
        tracker = Tracker(WifiChannel(), PAIR, 5.0)
        tracker.paths = paths
        return drive(tracker, [[0, 0], [90, 0]], [[30, 9]], 40)[0]

    assert (track({1: [[0, 60], [90, 60]]}) == track({})).all()


def test_a_relay_does_not_dither_between_two_sides_of_a_wall():
    floor = floor_of((1, 1, 61, 3), (1, 3.2, 61, 5.2), (1, 1, 3, 5.2))

    def tasks(time):
        return [[4, 2], [60 - abs(time % 20 - 10) / 2, 4.2]]

    track, _ = drive(Tracker(WifiChannel(), PAIR, 1.0, map=floor), tasks, [[30, 2]], 60)
    assert np.count_nonzero(np.diff(track[:, 0, 1] > 3.1)) <= 1


def test_only_a_relay_that_fits_goes_through_the_door():
    floor = two_rooms(door=0.8)
    tracker = Tracker(ExponentialChannel(2.0), PAIR, 1.0, map=floor, radius=[0.5, 0.2])
    track, _ = drive(tracker, [[9, 2], [12.5, 2]], [[5, 5], [2, 2]], 25)
    assert track[:, 0, 0].max() < 7 < 8 < track[-1, 1, 0]
    assert (clearances(floor, track).min(axis=0) > [0.5, 0.2]).all()
    assert tracker.targets[0, 0] < 7


def test_a_map_that_grows_and_shifts_opens_new_ground():
    tasks = [[5, 2], [12.5, 2]]
    tracker = Tracker(ExponentialChannel(3.0), PAIR, 1.0, map=floor_of((1, 1, 7, 7)))
    track, _ = drive(tracker, tasks, [[3, 3]], 10)
    assert 6 < track[-1, 0, 0] < 6.75
    rooms = np.array([(1, 1, 7, 7), (7.2, 1, 13.2, 7), (7, 5, 7.2, 6)])
    tracker.map = floor_of(*rooms + 5, origin=(-5.0, -5.0, 0.0))
    track, _ = drive(tracker, tasks, track[-1], 20, start=10)
    assert track[-1, 0] == pytest.approx([8.75, 2], abs=0.5)


def test_an_equal_link_model_changes_nothing_and_runs_repeat():
    def run(renew):
        tracker = Tracker(link_model(WifiChannel(), map=ELL), PAIR, 1.0, map=ELL)

        def tasks(time):
            if renew:
                tracker.channel = link_model(WifiChannel(), map=ELL)
            return [[2, 2], [40, 10 + time]]

        return drive(tracker, tasks, [[20, 2]], 10)[0]

    assert (run(renew=True) == run(renew=False)).all()


def test_relays_that_cannot_move_stand_still_and_altitudes_stay():
    tracker = Tracker(WifiChannel(), PAIR, [0.0, 1.0, 1.0, 1.0], map=ELL)
    relays = [[5, 2, 1], [-9, 2, 1], [20, 20, 1], [10, 2, 2]]
    track, _ = drive(tracker, [[2, 2, 0], [40, 30, 0]], relays, 5)
    assert (track[:, :3] == relays[:3]).all()
    assert track[-1, 3] == pytest.approx([15, 2, 2], abs=0.6)
    assert track[-1, 3, 2] == 2
    tracker.radius = [0.2, 0.2]
    with pytest.raises(InputError, match="radius has 2 values"):
        tracker.step(6.0, [[2, 2, 0], [40, 30, 0]], relays)


def test_a_large_fleets_insertions_are_exact():
    rng = np.random.default_rng(0)
    fleet, candidates = rng.uniform(0, 200, (20, 2)), rng.uniform(0, 200, (6, 2))
    links = link_model(ExponentialChannel(60.0), "shared")
    model = CandidateModel(links, Demand.ad_hoc(12, "max_min"), 20)
    for row, values_at in LargeFleet(model, fleet).insertions([12, 13, 15, 17, 19]):
        one_by_one = next(LargeFleet(model, fleet).insertions([row]))[1]
        assert values_at(candidates) == pytest.approx(one_by_one(candidates))


def test_a_large_fleet_is_joined():
    rng = np.random.default_rng(0)
    tasks = rng.uniform(0, 60, (40, 2)) + np.repeat([[0, 0], [220, 0]], 20, axis=0)
    relays, demand = rng.uniform(0, 60, (14, 2)), Demand.access_point(40, utility="max_min")
    _, utilities = drive(Tracker(WifiChannel(), demand, 15.0), tasks, relays, 20)
    chain = np.vstack([tasks, np.linspace([60, 30], [220, 30], 14)])
    assert utilities[0] == 0
    assert utilities[-1] > 0.9 * solve_network(chain, WifiChannel(), demand).utility > 0


def test_a_relay_that_was_held_before_a_robot_tries_the_way_again():
    floor, tasks = floor_of((1, 1, 20, 2.9)), [[5, 1.8], [20, 0.2]]
    tracker = Tracker(ExponentialChannel(5.0), PAIR, 1.0, map=floor, min_separation=0.6)
    for time in np.arange(0, 40, 0.5):
        tracker.step(time, tasks, [[4.2, 2.2]])
    track, _ = drive(tracker, tasks, [[4.2, 2.2]], 65, start=40)
    assert track[-1, 0, 0] == pytest.approx(12.5, abs=1)


def test_a_relay_adds_a_parallel_route_where_links_have_their_own_air():
    tracker = Tracker(ExponentialChannel(4.0), PAIR, 1.0, map=two_rooms())
    track, _ = drive(tracker, [[9, 2], [12.5, 2]], [[6, 3]], 20)
    assert track[-1, 0] == pytest.approx([10.75, 2], abs=0.7)


def test_a_goal_leaves_the_floor_that_a_new_map_takes_away():
    tasks = [[2, 2], [12, 2]]
    tracker = Tracker(ExponentialChannel(4.0), PAIR, 1.0, map=floor_of((1, 1, 13, 7)))
    track, _ = drive(tracker, tasks, [[2, 6]], 2)
    tracker.map = floor_of((1, 1, 5, 7), (1, 4, 13, 7), (9, 1, 13, 7))
    drive(tracker, tasks, track[-1], 0.5, start=2)
    assert clearances(tracker.map, tracker.targets) >= 0.25


@pytest.mark.parametrize("airtime", ["independent", "shared"])
def test_parked_relays_move_when_the_channel_is_replaced(airtime):
    class OneWeakRadio(LengthLinks):
        def gains(self, rows):
            return -1.0 * (rows == 1)

        capacity = LinkModel.capacity
        gradient = LinkModel.gradient

    channel, tasks = ExponentialChannel(10.0), [[0, 0], [24, 0]]
    tracker = Tracker(link_model(channel, airtime), PAIR, 2.0)
    before, _ = drive(tracker, tasks, [[10, 3]], 20)
    tracker.channel = OneWeakRadio(channel, airtime == "shared")
    after, _ = drive(tracker, tasks, before[-1], 20, start=20)
    assert before[-1, 0, 0] == pytest.approx(12, abs=0.6)
    assert after[-1, 0, 0] > 13
