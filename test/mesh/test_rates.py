import numpy as np
import pytest

from shadow_price_nav.mesh.rates import AirtimeUse, RateControl

HOPS = np.array([[-1, 1, 1], [0, -1, 2], [1, 1, -1]])
"""A chain, in which robots 1 and 2 upload to robot 0."""
USE = AirtimeUse(HOPS, np.full((3, 3), 1 / 30), np.ones((3, 3), dtype=bool))
UPLOADS = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 0]], dtype=bool)
NO_LOSS, NO_DELAY = np.zeros(3, dtype=bool), np.zeros(3)


def settled(usable, wishes, shows="delay", control=None, seconds=60, fault=None):
    """Run against a mesh that is full once `usable` of the model's airtime is taken.

    Whatever the load, a `fault` leaves the far robot's TCP some Mbit/s, and delays its packets.
    """
    control, sent, history = control or RateControl(3), np.zeros((3, 3)), []
    for _ in range(seconds):
        control.share(USE, sent, np.ones((3, 3)), UPLOADS)
        sent = np.minimum(control.limits, np.outer([0, *wishes], [1, 0, 0]))
        excess = max(USE.of_rates(sent).max() / usable - 1, 0)
        most, delay = fault or (np.inf, 0)
        is_losing = np.array([False, False, sent[2, 0] > most or (shows == "loss" and excess > 0)])
        if is_losing[2]:  # The far robot's TCP gives way.
            sent[2, 0] = min(sent[2, 0] * max(1 - 3 * excess, 0), most)
        delays = np.array([0, min(2 * excess, 0.5) * (shows == "delay"), delay])
        control.correct(sent, UPLOADS & (shows == "loss" or is_losing.any()), is_losing, delays)
        history.append(sent[1:, 0])
    return control, np.mean(history[-seconds // 3 :], axis=0)


def test_a_stream_takes_airtime_on_each_of_its_hops():
    assert USE.of_rates(3.0 * UPLOADS) == pytest.approx([0.3] * 3)
    assert USE.of_fixed_costs(0.01 * UPLOADS) == pytest.approx([0.03] * 3)


@pytest.mark.parametrize("shows", ["delay", "loss"])
@pytest.mark.parametrize("usable", [0.25, 0.6, 1.2])
def test_near_and_far_get_the_same_whatever_the_radios_carry(usable, shows):
    assert settled(usable, (99, 99), shows)[1] == pytest.approx([10 * usable] * 2, rel=0.15)


def test_an_idle_robots_share_goes_to_the_busy_one_and_comes_back():
    control, _ = settled(0.6, (99, 99))
    assert settled(0.6, (99, 0), control=control, seconds=3)[1][0] > 15
    assert control.limits[2, 0] > 5
    assert settled(0.6, (99, 99), control=control, seconds=3)[1] == pytest.approx([6, 6], rel=0.2)


def test_a_robot_that_wants_little_leaves_the_rest_to_the_other():
    assert settled(0.6, (99, 1))[1] == pytest.approx([16, 1], rel=0.15)


def test_a_slow_receiver_holds_nobody_else_back():
    control = RateControl(3)
    for _ in range(10):
        control.share(USE, 0.1 * UPLOADS, np.ones((3, 3)), UPLOADS)
        control.correct(0.1 * UPLOADS, UPLOADS, NO_LOSS, NO_DELAY)
    assert control.budget >= RateControl(3).budget


def test_the_budget_does_not_grow_while_nobody_uses_it():
    assert settled(0.6, (0.1, 0.1))[0].budget == RateControl(3).budget


def test_limits_follow_the_weights():
    control, weights = RateControl(3), np.ones((3, 3))
    weights[2, 0] = 3
    control.share(USE, np.zeros((3, 3)), weights, UPLOADS)
    assert control.limits[2, 0] == pytest.approx(3 * control.limits[1, 0])


def test_a_tcp_that_waits_out_a_broken_route_costs_the_others_little():
    control, _ = settled(0.6, (99, 99), "loss")
    before = control.budget
    for _ in range(8):
        sent = np.where(UPLOADS, control.limits, 0) * [[1], [1], [0]]
        control.correct(sent, UPLOADS, np.array([False, False, True]), NO_DELAY)
    assert 0.75 * before < control.budget < before


@pytest.mark.parametrize("fault", [(0, 0), (0.6, 0), (0.1, 0.5), (np.inf, 0.15)])
def test_a_robot_that_no_budget_helps_stops_holding_the_other_back_until_it_mends(fault):
    control, _ = settled(0.6, (99, 99))
    rates = settled(0.6, (99, 99), control=control, seconds=42, fault=fault)[1]
    assert control.is_faulty.tolist() == [False, False, True]
    assert rates[0] > 13
    assert control.limits[2, 0] == pytest.approx(1.2, rel=0.02)
    rates = settled(0.6, (99, 99), control=control, seconds=21)[1]
    assert not control.is_faulty.any()
    assert rates == pytest.approx([6, 6], rel=0.2)


@pytest.mark.parametrize("shows", ["delay", "loss"])
def test_a_channel_that_turns_far_worse_is_no_robots_fault(shows):
    control, _ = settled(0.6, (99, 99), shows)
    for _ in range(20):
        rates = settled(0.15, (99, 99), shows, control, seconds=3)[1]
        assert not control.is_faulty.any()
    assert rates == pytest.approx([1.5, 1.5], rel=0.25)


def test_a_faulty_robot_keeps_low_what_it_passes_on():
    assert USE.sent_by(np.array([False, True, False]))[:, 0].tolist() == [False, True, True]


def test_a_low_limit_rises_again_though_tcp_sends_in_large_packets():
    control, credit, sent = RateControl(3), 0.0, np.zeros((3, 3))
    control.budget = 0.12
    for _ in range(15):
        control.share(USE, sent, np.ones((3, 3)), UPLOADS)
        control.limits /= 3  # as in a larger fleet
        packets, credit = divmod(credit + control.limits[1, 0], 0.22)
        sent = 0.22 * packets * UPLOADS
        control.correct(sent, UPLOADS, ~NO_LOSS, NO_DELAY)
    assert control.budget > 0.4


def test_a_robot_is_released_even_if_the_others_traffic_has_taken_the_place_of_its_fault():
    control, _ = settled(0.6, (99, 99), "loss")
    settled(0.6, (99, 99), "loss", control, seconds=20, fault=(0, 0))
    assert control.is_faulty[2]
    rates = settled(0.25, (99, 99), "loss", control, seconds=90)[1]
    assert not control.is_faulty.any()
    assert rates == pytest.approx([2.5, 2.5], rel=0.2)


@pytest.mark.parametrize("shares", [[0.5], [1, 0.1]], ids=["just begun", "just stalled"])
def test_one_short_second_of_an_upload_does_not_lower_the_budget(shares):
    control = RateControl(3)
    control.limits[:] = 1.5
    for share in shares:
        before = control.budget
        control.correct(share * 1.5 * UPLOADS, UPLOADS, ~NO_LOSS, NO_DELAY)
    assert control.budget >= before


def budget_after(shares, is_losing):
    """The robots send these shares of their limits in turn. At None, their uploads have ended."""
    control = RateControl(3)
    control.limits[:] = 8.0
    for share in shares:
        waiting = UPLOADS & (share is not None)
        control.correct((share or 0) * 8.0 * UPLOADS, waiting, is_losing, NO_DELAY)
    return control.budget


@pytest.mark.parametrize("shares", [[1, 0.76, 1.24, 0.76, 1.24], [1, 0.76, None, 1, 1]])
def test_what_a_stream_saves_for_a_burst_is_no_shortfall(shares):
    assert budget_after(shares, ~NO_LOSS) == pytest.approx(budget_after(shares, NO_LOSS))


def test_a_lasting_shortfall_is_not_taken_for_savings():
    assert budget_after([1] + [0.76] * 8, ~NO_LOSS) < budget_after([1] + [0.76] * 3, ~NO_LOSS)


def limits_after(delays, share):
    """The uploads use this share of their limits, while the queue of robot 1 has these delays."""
    control, sent, history = RateControl(3), np.zeros((3, 3)), []
    for delay in delays:
        control.share(USE, sent, np.ones((3, 3)), UPLOADS)
        history.append(control.limits[2, 0])
        sent = share * control.limits * UPLOADS
        control.correct(sent, np.zeros_like(UPLOADS), NO_LOSS, np.array([0, delay, 0]))
    return np.array(history)


def test_long_queues_in_an_idle_mesh_lower_no_limit():
    assert limits_after([0.4] * 30, share=0.01) == pytest.approx(4.2, rel=0.02)


def test_long_queues_lower_the_limits_of_streams_that_use_half_of_them():
    assert limits_after([0.4] * 14, share=0.5)[-1] == pytest.approx(1.2, rel=0.02)


def test_a_queue_lowers_the_limits_only_if_it_lasts():
    steps = np.diff(limits_after([0, 0.2, 0, 0.2, 0.2, 0], share=1))
    assert np.sign(steps).tolist() == [1, 0, 1, 0, -1]


def test_a_budget_that_a_bad_link_has_lowered_returns_with_another_route():
    control, _ = settled(0.2, (99, 99))
    assert control.budget < 0.3
    direct = np.array([[-1, 1, 2], [0, -1, 2], [0, 1, -1]])
    use = AirtimeUse(direct, np.full((3, 3), 1 / 30), np.ones((3, 3), dtype=bool))
    control.share(use, control.limits * UPLOADS, np.ones((3, 3)), UPLOADS)
    assert control.budget == RateControl(3).budget
