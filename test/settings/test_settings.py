import math
import pickle

import numpy as np
import pytest
from support.fleets import trio

from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import ExponentialChannel, LogDistanceChannel
from shadow_price_nav.settings.settings import read_settings


def test_four_parameters_are_enough():
    settings = trio()
    (relay,) = settings.relays
    assert settings.channel == ExponentialChannel(3, 2)
    assert (relay.pose_topic, relay.command_topic) == ("r/odom", "r/cmd_vel")
    assert (relay.drive, relay.command_frame, relay.stamped) == ("holonomic", "body", False)
    assert (relay.pose_timeout, settings.method, settings.start_enabled) == (1, "bundle", True)


def test_values_are_read_as_people_type_them():
    settings = trio(channel__d0=" 1e3", v_max="2", drive="Differential ", stamped="TRUE", seed=2.0)
    relay = settings.relays[0]
    assert (settings.channel.d0, relay.v_max, settings.seed) == (1000, 2, 2)
    assert (relay.drive, relay.stamped) == ("differential", True)
    assert trio(relay_robots="solo", weights=[]).names == ("a", "b", "solo")


def test_a_robots_own_value_wins_also_after_a_change():
    settings = trio(relay_robots=["r", "s.1"], **{"robots.s.1.v_max": 0.2}).changed({"v_max": 5})
    assert [relay.v_max for relay in settings.relays] == [5, 0.2]
    assert pickle.loads(pickle.dumps(settings)).relays == settings.relays


def test_the_log_distance_channel_needs_no_d0():
    settings = trio(channel__model="log_distance", channel__d0=None, channel__tx_power=10)
    assert settings.channel == LogDistanceChannel(tx_power=10)


def test_demand_follows_weights_access_point_and_sources():
    three = {"task_robots": ["a", "b", "c"], "weights": [1, 2, 3], "utility": "max_min"}
    demand = trio(**three, robots__a__sources=["c"]).demand
    assert (demand.weights.tolist(), demand.utility) == ([1, 2, 3], "max_min")
    assert demand.sources[:2].tolist() == [[False, False, True], [True, False, True]]
    assert trio(**three, access_point="b").demand.weights.tolist() == [0, 1, 0]


def test_demand_shrinks_to_the_robots_that_are_left():
    settings = trio(task_robots=["a", "b", "c"], weights=[1, 2, 3], robots__a__sources=["c"])
    assert settings.demand_among(np.array([True, True, False])).weights.tolist() == [0, 2]
    assert settings.demand_among(np.array([True, False, False])) is None
    assert settings.demand_among(np.zeros(3, dtype=bool)) is None
    to_a = settings.changed({"access_point": "a"})
    assert to_a.demand_among(np.array([False, True, True])) is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"v_max": None}, "v_max must be set"),
        ({"channel.d0": None}, "channel.d0 must be set"),
        ({"v_max": math.inf}, "v_max is inf"),
        ({"v_max": True}, "v_max is True"),
        ({"v_max": [1, 2]}, "v_max is"),
        ({"pose_timeout": 0}, "above 0"),
        ({"stamped": 2}, "true or false"),
        ({"drive": "tank"}, "holonomic, differential"),
        ({"task_robots": ["a"]}, "at least two"),
        ({"task_robots": ["a", True]}, "in quotes"),
        ({"relay_robots": [f"r{n}" for n in range(1000)]}, "limit is 1000"),
        ({"relay_robots": ["r", "r"]}, "r twice"),
        ({"relay_robots": ["b"]}, "b is in both"),
        ({"weights": [0, 0], "access_point": "a"}, "all zero"),
        ({"weights": [1, -1]}, "weights holds -1"),
        ({"weights": [1, 1, 1]}, "give 2"),
        ({"access_point": "r"}, "access_point is 'r'"),
        ({"d0": 3}, "did you mean channel.d0"),
        ({"robots.r.vmax": 3}, "did you mean robots.r.v_max"),
        ({"robots.q.v_max": 3}, "robots.q.v_max"),
        ({"robots.a.v_max": 3}, "only for relay_robots"),
        ({"robots.r.position": [0, 0]}, "only for task_robots"),
        ({"robots.r.method": "paper"}, "set method"),
        ({"origin": [0, 0, 0]}, "set robots.<name>.origin"),
        ({"robots.r.origin": [0, 0]}, "give 3"),
        ({"robots.a.sources": ["a"]}, "robots.a.sources"),
        ({"fence": [0, 0, 1]}, "x and y"),
        ({"fence": [0, 0, 1, 1, 1, 0, 0, 1]}, "crosses itself"),
        ({"channel.noise": -90}, "no meaning for the exponential"),
        ({"robots.a.pose_type": "nav_sat_fix"}, "datum must be set"),
        ({"datum": [120, 30]}, "latitude, then longitude"),
        ({"version": 2, "from_the_future": 1}, "upgrade"),
    ],
)
def test_a_wrong_parameter_is_named_in_one_line(changes, words):
    with pytest.raises(InputError, match=words) as error:
        trio(**changes)
    assert "\n" not in str(error.value)


def test_parameters_that_belong_to_ros_pass():
    ros = {"use_sim_time": True, "qos_overrides./clock.subscription.depth": 1}
    assert read_settings({**trio().given, **ros}).given == trio().given
