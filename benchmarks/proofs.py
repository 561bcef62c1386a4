"""Check both of a result's proofs from first principles, with none of the package's own code."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

ROUNDING = 1e-6


def assert_feasible(flow, capacity, demand):
    """The flows fit the links, are conserved, and deliver the rates."""
    tasks, flows = len(demand.weights), flow.flows
    assert flows.shape == (tasks, *capacity.shape)
    assert flows.min() >= 0, "a flow is negative"
    assert np.all(flows.sum(axis=0) <= capacity * (1 + ROUNDING)), "a link is overloaded"
    for k, senders in enumerate(demand.sources):
        sent, rates = flows[k].sum(axis=1) - flows[k].sum(axis=0), flow.source_rates[k, senders]
        errors = np.append(sent[:tasks][senders] - rates, sent[tasks:])
        assert np.all(np.abs(errors) <= ROUNDING * rates.max(initial=0)), "flow is not conserved"
        assert np.all(rates >= flow.rates[k]), "a source gets less than its commodity's rate"


def airtime_proof(flow, capacity, hearing):
    """Check that no robot's air is overfull. Returns the links' lengths, and the prices' sum."""
    takes_air = hearing[:, :, None] | np.eye(len(capacity), dtype=bool)[:, None, :]
    times = np.divide(1, capacity, out=np.zeros_like(capacity), where=capacity > 1e-280)
    busy = np.sum(takes_air * (flow.flows.sum(axis=0) * times), axis=(1, 2))
    assert busy.max() <= 1 + ROUNDING, "a robot's air is overfull"
    assert np.allclose(busy, flow.airtime.busy, atol=1e-4), "the air in use is misreported"
    prices = flow.airtime.prices
    assert prices.min() >= 0, "a price is negative"
    paid = np.tensordot(prices if prices.any() else 1e-30 + prices, takes_air, 1)
    return np.where(times > 0, paid * times, np.inf), prices.sum()


def assert_proven(flow, capacity, demand, hearing=None):
    """For a built-in utility: the flows deliver `utility`, and the prices prove `upper_bound`."""
    assert_feasible(flow, capacity, demand)
    assert flow.prices.min() >= 0, "a price is negative"
    lengths, bound = flow.prices, np.sum(flow.prices * capacity)
    if hearing is not None:
        if flow.upper_bound == 0:  # a split fleet, which costs infinitely much at any prices
            assert not flow.flows.any()
        lengths, bound = airtime_proof(flow, capacity, hearing)
    reversed_links = csgraph_from_dense(lengths.T, null_value=np.inf)
    active = np.flatnonzero(demand.weights)
    weights, rates, masks = demand.weights[active], flow.rates[active], demand.sources[active]
    # What each source would pay, per unit of rate, for its cheapest route to a sink.
    tolls = [
        dijkstra(reversed_links, indices=np.flatnonzero(~mask), min_only=True)[np.flatnonzero(mask)]
        for mask in masks
    ]
    costs, shares = np.array([toll.sum() for toll in tolls]), weights / weights.sum()
    if demand.utility == "weighted_min":
        value, cover = weights @ rates, np.min(costs / weights)
    elif demand.utility == "throughput":
        value = weights @ flow.source_rates[active].sum(axis=1)
        cover = np.min([toll.min() for toll in tolls] / weights)
    elif demand.utility == "max_min":
        value, cover = np.min(rates / weights), weights @ costs
    else:
        # At a rate of 0 the slope is infinite. A cut that nothing crosses is proof enough.
        value = np.prod(rates**shares)
        cover = np.prod((costs / shares) ** shares) if flow.upper_bound else float(costs.any())
    assert value >= flow.utility * (1 - ROUNDING), "the rates are worth less than the utility"
    assert cover >= 1 - ROUNDING, "the prices are too low to prove a bound"
    assert bound <= flow.upper_bound * (1 + ROUNDING), "the prices prove a weaker bound"
