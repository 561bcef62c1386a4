"""What the paper says of its experiments, on the seed that the pictures show."""

from functools import cache

import numpy as np
import pytest
from support.commands import answer

FLEXIBLE = ("access-point", "subsets")


@cache
def cases(name):
    found = answer("reproduce", name, "--quick", "--jobs", 1)["experiments"][name]
    return {case["case"]: case for case in found}


def relays(case, method):
    return np.array(cases("small")[case][method]["relays"][0])


@pytest.mark.parametrize("method", ["paper", "bundle"])
class TestSmallScenes:
    def test_one_relay_goes_midway_between_two_task_robots(self, method):
        assert relays("pair", method)[0] == pytest.approx([1000, 1000], abs=50)

    def test_two_relays_go_towards_the_middle_of_a_square(self, method):
        assert relays("square", method).mean(axis=0) == pytest.approx([1000, 1000], abs=60)
        assert np.linalg.norm(relays("square", method) - 1000, axis=1).max() < 650

    def test_two_relays_form_a_chain_to_a_robot_far_off(self, method):
        near, far = sorted(relays("outlier", method).tolist())
        assert near == pytest.approx([1150, 1150], abs=150)
        assert far == pytest.approx([1820, 1820], abs=150)


@pytest.mark.parametrize("name", ["small", "large"])
@pytest.mark.slow
def test_the_ascent_raises_the_utility(name):
    for case in cases(name).values():
        assert case["paper"]["utility"] > case["start"]["utility"]


@pytest.mark.parametrize("name", ["small", "large", *FLEXIBLE])
@pytest.mark.slow
def test_bundle_delivers_the_most_with_fewer_solves(name):
    for case in cases(name).values():
        others = max(case[method]["utility"] for method in ("start", "paper", "fiedler"))
        assert case["bundle"]["utility"] > 0.99 * others
        assert case["bundle"]["solves"] < case["paper"]["solves"]


@pytest.mark.parametrize("name", FLEXIBLE)
@pytest.mark.slow
def test_relays_stand_nearer_the_sinks_that_count_and_connectivity_ignores_them(name):
    served = [case for case in cases(name).values() if case["sinks"][0]]
    assert len(served) == 4
    for method, least, most in (("bundle", 0, 0.9), ("fiedler", 0.999, 1.001)):
        figures = [case[method] for case in served]
        nearer = np.mean([own["sink_distance"] / own["sink_distance_if_ad_hoc"] for own in figures])
        assert least < nearer < most


@pytest.mark.slow
def test_ad_hoc_traffic_spreads_the_relays_more_than_an_access_point():
    spreads = [case["bundle"]["spread"] for case in cases("access-point").values()]
    ad_hoc, *access_points = np.reshape(spreads, (2, 3)).sum(axis=0)
    assert ad_hoc > np.mean(access_points)


def test_the_fleets_have_the_papers_sizes():
    def sizes(name):
        return [(len(c["tasks"][0]), len(c["start"]["relays"][0])) for c in cases(name).values()]

    assert sizes("small") == [(2, 1), (4, 2), (4, 2)]
    assert sizes("access-point") == [(5, 4)] * 3 + [(25, 10)] * 3
    assert sizes("subsets") == [(25, 10)] * 6
    assert [len(case["sinks"][0]) for case in cases("subsets").values()] == [0, 5, 5] * 2
    assert sizes("large") == [(20, 10), (25, 10), (30, 15)]
