"""One moment of a fleet, reduced to what a picture of it needs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.radio.channel import WORKING

_FAINTEST = 0.02  # of the busiest link's flow
_IDLE = 0.2  # the flow that a link is drawn with while the fleet is split
_LINKS_PER_ROBOT = 4


@dataclass(frozen=True, eq=False)
class Scene:
    """Holds the robots, task robots first, and the links that carry traffic, by rising price."""

    positions: Floats
    """The (N, D) positions; NaN for a robot that is not in the network."""
    links: Indices
    """The (L, 2) rows of each link's robots."""
    flows: Floats
    """The (L,) flows of all commodities in both directions, as a share of the busiest link's."""
    prices: Floats
    """The (L,) prices, as a share of the highest price."""
    full_airtime: tuple[int, ...] = ()
    """The robots whose airtime is used up, where it is shared."""

    @classmethod
    def of(cls, positions: Floats, flow: Flow | None, rows: Indices | None = None) -> "Scene":
        """Return the scene of a `flow` among the robots in these `rows`, by default all."""
        rows = np.arange(len(positions)) if rows is None else rows
        if flow is None or not flow.loads.any():
            links = rows[_islands(flow)]
            return cls(positions, links, np.full(len(links), _IDLE), np.zeros(len(links)))
        pairs = np.triu_indices(len(flow.prices), 1)
        flows = (flow.loads + flow.loads.T)[pairs]
        prices = (flow.prices + flow.prices.T)[pairs]
        flows, worth = flows / flows.max(), flows * prices
        interest = np.maximum(flows, worth / (worth.max() or 1.0))
        kept = np.argsort(-interest)[: _LINKS_PER_ROBOT * len(positions)]
        kept = kept[interest[kept] >= _FAINTEST]
        kept = kept[np.argsort(prices[kept])]
        airtime = AirtimeBottleneck.of(flow, rows.tolist())
        return cls(
            positions=positions,
            links=rows[np.transpose(pairs)[kept]],
            flows=flows[kept],
            prices=prices[kept] / (prices[kept].max() or 1.0),
            full_airtime=airtime.robots if airtime else (),
        )


def _islands(flow: Flow | None) -> Indices:
    """Return (L, 2) links that hold each part of a split fleet together, with shared airtime."""
    if flow is None or flow.airtime is None:
        return np.zeros((0, 2), dtype=np.intp)
    capacity = flow._capacity
    working = np.where(capacity > WORKING * capacity.max(), -capacity, 0.0)
    return np.column_stack(minimum_spanning_tree(working).nonzero())
