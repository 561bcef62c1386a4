import json
from dataclasses import replace

import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.protocol import NetworkPlan, decode, encode, in_parts, joined_plan

BASE, SCOUT, RELAY = "192.0.2.1", "192.0.2.2", "192.0.2.3"
PLAN = NetworkPlan(SCOUT, 7.5, 3, {BASE: RELAY}, {BASE: 2.5}, BASE, [RELAY], "/a/odom", 0.1)


def test_a_plan_comes_back_whole_and_later_keys_are_passed_over():
    assert decode(NetworkPlan, encode(PLAN)) == PLAN
    assert decode(NetworkPlan, json.dumps(json.loads(encode(PLAN)) | {"new": 1})) == PLAN


@pytest.mark.parametrize("robots", [1, 12, 999])
def test_a_plan_of_any_size_travels_in_small_parts(robots):
    others = [f"198.151.{100 + n // 100}.{100 + n % 100}" for n in range(robots)]
    tables = {"routes": dict.fromkeys(others, others[0]), "limits": dict.fromkeys(others, 0.0123)}
    plan = replace(PLAN, **tables, pinged=others, probed={others[-1]: others[0]})
    parts = [encode(part) for part in in_parts(plan)]
    assert max(map(len, parts)) < 900
    whole = joined_plan([decode(NetworkPlan, part) for part in reversed(parts)])
    assert replace(whole, pinged=sorted(whole.pinged)) == plan


def test_a_plan_of_an_older_planner_names_no_path():
    older = {key: value for key, value in json.loads(encode(PLAN)).items() if key != "path_topic"}
    assert decode(NetworkPlan, json.dumps(older)) == PLAN


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"clock": None},
        {"clock": float("nan")},
        {"sequence": True},
        {"routes": ["192.0.2.1"]},
        {"routes": {"default": "192.0.2.3"}},
        {"routes": {"192.0.2.0/24": "192.0.2.3"}},
        {"routes": {"192.0.2.1": "192.0.2.3\nroute flush all"}},
        {"routes": {"192.0.2.1": 3221225987}},
        {"limits": {"192.0.2.1": -1}},
        {"limits": {"192.0.2.1": "1mbit"}},
        {"limits": {"192.0.2.1": float("inf")}},
        {"pinged": ["224.0.0.1/4"]},
        {"pose_topic": "/a b"},
        {"path_topic": None},
    ],
    ids=str,
)
def test_one_bad_field_refuses_the_whole_plan(change):
    with pytest.raises(InputError, match=next(iter(change))):
        decode(NetworkPlan, json.dumps(json.loads(encode(PLAN)) | change))


@pytest.mark.parametrize(
    "text", ["", "[]", "{", "[" * 50_000, encode(PLAN) + " " * 100_000], ids=len
)
def test_what_is_no_json_object_is_refused(text):
    with pytest.raises(InputError, match="no JSON object"):
        decode(NetworkPlan, text)
