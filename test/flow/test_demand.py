import numpy as np
import pytest

import shadow_price_nav as spn

PAIR = spn.Demand([1, 1])


def test_the_papers_cases():
    assert spn.Demand.ad_hoc(3) == spn.Demand([1, 1, 1])
    assert spn.Demand.access_point(3, 2) == spn.Demand([0, 0, 1])
    np.testing.assert_array_equal(spn.Demand.ad_hoc(3).sources, ~np.eye(3, dtype=bool))


def test_sources_as_indices_or_as_a_mask():
    listed = spn.Demand([1, 1, 0], [[1], None, []])
    np.testing.assert_array_equal(listed.sources, [[0, 1, 0], [1, 0, 1], [0, 0, 0]])
    assert len({listed, spn.Demand([1, 1, -0.0], listed.sources)}) == 1


def test_a_demand_keeps_its_own_copy():
    weights = np.ones(2)
    demand = spn.Demand(weights)
    weights[0] = 5
    assert demand == PAIR
    with pytest.raises(ValueError, match="read-only"):
        demand.weights[0] = 5


def test_a_schedule_switches_and_repeats():
    first, second = spn.Demand([1, 0]), spn.Demand([0, 1])
    once, looped = (spn.DemandSchedule([1, 5], [first, second], period) for period in (None, 10))
    assert [once(t) for t in (0, 4.9, 5, 12)] == [first, first, second, second]
    assert [looped(t) for t in (12, 16)] == [first, second]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: spn.Demand([1]), "at least 2"),
        (lambda: spn.Demand([0, 0]), "all zero"),
        (lambda: spn.Demand([1, -1]), "0 or more"),
        (lambda: spn.Demand([1, np.inf]), "finite"),
        (lambda: spn.Demand([1, 1], [[1]]), "one per commodity"),
        (lambda: spn.Demand([1, 1], [[2], None]), "from 0 to 1"),
        (lambda: spn.Demand([1, 1], [[0, 1], None]), "lacks a source or a sink"),
        (lambda: spn.Demand([1, 1], utility="fair"), "max_min, proportional"),
        (lambda: spn.Demand.access_point(2, 2), "from 0 to 1"),
        (lambda: spn.DemandSchedule([1, 1], [PAIR, PAIR]), "increasing"),
        (lambda: spn.DemandSchedule([0, 1], [PAIR, spn.Demand.ad_hoc(3)]), "differ in size"),
        (lambda: spn.DemandSchedule([0, 1], [PAIR, PAIR], 1), "above the last time"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(spn.InputError, match=message):
        make()
