"""A relay's own reflexes, on a base that does as it is told unless a test says otherwise."""

import math
import random

import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.robot.failsafe import (
    RETRACE_WAIT,
    STOP,
    Odometry,
    OnboardFailsafe,
    is_parked,
)
from shadow_price_nav.robot.settings import read_onboard_settings

PERIOD = 0.05
BASES = [{"drive": "differential"}, {"drive": "holonomic"}, {"command_frame": "world"}]


class Relay:
    def __init__(self, **parameters):
        settings = read_onboard_settings({"retrace": True} | parameters)
        self.onboard = OnboardFailsafe(settings)
        self.world = settings.command_frame == "world"
        self.time = self.x = self.y = self.yaw = self.lag = self.noise = 0.0
        self.velocity = STOP
        self.frame = "odom"
        self.reports = self.moves = True
        self.random = random.Random(1)

    def run(self, seconds, command=None, may_retrace=None):
        """The places passed. Without a command, the planner is silent."""
        path, self.sent = [], []
        for _ in range(round(seconds / PERIOD)):
            self.time += PERIOD
            if self.reports:
                x, y = (self.random.gauss(value, self.noise) for value in (self.x, self.y))
                self.onboard.receive_odometry(Odometry(self.time, x, y, self.yaw, self.frame))
            if command:
                self.onboard.receive_command(self.time, command)
                if may_retrace is not None:
                    self.onboard.receive_permission(self.time, may_retrace)
            self.sent.append(self.onboard.command(self.time))
            if self.moves:
                self.move(self.sent[-1])
            path.append((self.x, self.y))
        return path

    def move(self, command):
        share = PERIOD / (PERIOD + self.lag)
        self.velocity = [v + share * (c - v) for v, c in zip(self.velocity, command, strict=True)]
        forward, left, turn = self.velocity
        angle = 0 if self.world else self.yaw
        self.x += PERIOD * (forward * math.cos(angle) - left * math.sin(angle))
        self.y += PERIOD * (forward * math.sin(angle) + left * math.cos(angle))
        self.yaw += PERIOD * turn

    def stays(self, seconds=20):
        self.run(0.5)
        self.run(seconds)
        return set(self.sent) == {STOP}


def length(path):
    return sum(map(math.dist, path, path[1:]))


@pytest.mark.parametrize("timeout", [0.2, 0.5, 2])
def test_a_command_stands_until_the_time_out(timeout):
    onboard = OnboardFailsafe(read_onboard_settings({"timeout": timeout}))
    assert onboard.command(0) == STOP
    onboard.receive_command(1, (0.2, 0, 0.1))
    assert onboard.command(1 + 0.99 * timeout) == (0.2, 0, 0.1)
    assert onboard.command(1 + 1.01 * timeout) == STOP


def test_it_retraces_only_when_asked_to():
    relay = Relay(retrace=False)
    relay.run(5, (0.4, 0, 0))
    assert relay.stays()


@pytest.mark.parametrize("base", BASES, ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_it_goes_back_slowly_along_its_own_track(base, seed):
    relay, draw = Relay(**base), random.Random(seed)
    relay.lag, relay.noise, relay.yaw = draw.uniform(0, 0.3), 0.003, draw.uniform(-3, 3)
    track = []
    for _ in range(4):
        left = 0 if base.get("drive") == "differential" else draw.uniform(-0.2, 0.2)
        track += relay.run(3.5, (draw.choice([0.4, 0.4, -0.3]), left, draw.uniform(-0.3, 0.3)))
        track += relay.run(1.5, (0, 0, draw.uniform(-1, 1)))
    track += relay.run(0.5)
    track += relay.run(RETRACE_WAIT - 0.1)
    assert set(relay.sent[1:]) == {STOP}
    back = relay.run(70)
    assert math.dist(back[-1], (0, 0)) < 0.15
    assert max(min(math.dist(p, q) for q in track) for p in back[::10]) < 0.1
    assert max(math.hypot(x, y) for x, y, _ in relay.sent) <= 0.225
    assert relay.onboard.state == "stopped: the track is at its end"


def test_it_goes_no_farther_and_no_faster_than_its_limits():
    relay = Relay(retrace_distance=2, retrace_speed=0.1)
    relay.run(20, (1, 0, 0))
    relay.run(1)
    assert 1.8 < length(relay.run(100)) <= 2
    assert min(x for x, _, _ in relay.sent) == -0.1


def test_the_first_command_to_return_ends_it_and_a_new_loss_waits_again():
    relay = Relay()
    relay.run(10, (0.4, 0, 0))
    relay.run(6)
    assert relay.sent[-1][0] < 0
    relay.run(PERIOD, STOP, may_retrace=True)
    assert relay.sent == [STOP]
    assert relay.stays(RETRACE_WAIT - 0.1)
    assert relay.run(60)[-1] == pytest.approx((0, 0), abs=0.11)


@pytest.mark.parametrize("last", [STOP, (math.nan, 0, 0), (0.1, 0, math.inf)])
def test_a_stop_does_not_set_it_off(last):
    relay = Relay()
    relay.run(5, (0.4, 0, 0), may_retrace=True)
    relay.run(PERIOD, last, may_retrace=last != STOP)
    assert relay.sent == [STOP]
    assert relay.stays()


def test_a_link_lost_after_a_long_and_noisy_rest_does():
    relay = Relay()
    relay.run(5, (0.4, 0, 0))
    relay.run(2, STOP, may_retrace=True)
    relay.noise = 0.04
    relay.run(600, STOP, may_retrace=True)
    assert math.dist(relay.run(30)[-1], (0, 0)) < 0.25


@pytest.mark.parametrize(("angular_x", "stays"), [(-0.0, False), (0.0, True), (math.nan, True)])
def test_a_planner_that_sends_no_permission_is_understood_by_its_zeros(angular_x, stays):
    relay = Relay()
    relay.run(5, (0.4, 0, 0))
    relay.onboard.receive_command(relay.time, STOP, is_parked(angular_x))
    assert relay.stays() == stays


def test_a_permission_lapses_and_a_late_refusal_counts():
    lapsed, refused = Relay(), Relay()
    lapsed.run(5, (0.4, 0, 0), may_retrace=True)
    lapsed.run(4, STOP)
    refused.run(5, (0.4, 0, 0), may_retrace=True)
    refused.onboard.receive_permission(refused.time + 0.1, False)
    assert lapsed.stays()
    assert refused.stays()


def test_a_base_that_refuses_to_reverse_far_turns_round():
    relay = Relay(drive="differential")
    relay.run(5, (0.4, 0, 0))
    relay.run(1)
    limit, move = relay.x - 0.2, relay.move
    relay.move = lambda c: move((0.0 if c[0] < 0 and relay.x < limit else c[0], *c[1:]))
    assert relay.run(40)[-1] == pytest.approx((0, 0), abs=0.15)
    assert relay.onboard.state == "stopped: the track is at its end"


def test_stale_odometry_halts_it_until_there_is_fresh():
    relay = Relay()
    relay.run(10, (0.4, 0, 0))
    relay.run(6)
    relay.reports = False
    assert relay.stays()
    assert "odometry" in relay.onboard.state
    relay.reports = True
    assert relay.run(30)[-1] == pytest.approx((0, 0), abs=0.11)


@pytest.mark.parametrize("change", [{"x": 0.0}, {"yaw": 2.0}, {"frame": "map"}, {"y": math.nan}])
@pytest.mark.parametrize("silence", [1, 6])
def test_odometry_that_jumps_leaves_no_track_to_follow(change, silence):
    relay = Relay()
    relay.run(10, (0.4, 0, 0))
    relay.run(silence)
    vars(relay).update(change)
    assert relay.stays()


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("yaw", [0.0, 0.49])
def test_a_base_that_is_blocked_is_not_pushed_for_long(drive, yaw):
    relay = Relay(drive=drive)
    relay.run(10, (0.4, 0, 0))
    relay.run(1)
    relay.moves, relay.yaw = False, yaw
    relay.run(8 if drive == "holonomic" else 25)
    assert 0 < PERIOD * sum(math.hypot(x, y) for x, y, _ in relay.sent) < 1.5
    assert "does not follow" in relay.onboard.state
    assert relay.stays()


def test_a_wrong_command_frame_takes_it_less_than_a_metre_astray():
    relay = Relay()
    relay.world, relay.yaw = True, 3.0
    relay.run(10, (0.4, 0, 0))
    relay.run(1)
    assert 0 < length(relay.run(60)) < 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"timeout": 0}, "timeout is 0"),
        ({"drive": "external"}, "holonomic, differential"),
        ({"interface": "wlan0 scan"}, "iw dev"),
    ],
)
def test_a_bad_parameter_is_named(given, words):
    with pytest.raises(InputError, match=words):
        read_onboard_settings({"use_sim_time": True} | given)
