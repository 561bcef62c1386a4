"""One moment of a fleet, reduced to what a picture of it needs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.radio.channel import WORKING

_FAINTEST = 0.02  # of the busiest link's flow
_IDLE = 0.2  # the flow that a link is drawn with while the fleet is split
_LINKS_PER_ROBOT = 4


@dataclass(frozen=True, eq=False)
class Scene:
    """Robots, task robots first, and the links that carry their traffic, the dearest last."""

    positions: Floats
    """(N, D); NaN for a robot that is not in the network."""
    links: Indices
    """(L, 2)."""
    flows: Floats
    """(L,): both directions and all commodities together, as a share of the busiest link's."""
    prices: Floats
    """(L,): as a share of the dearest link's."""
    full_air: tuple[int, ...] = ()
    """The robots whose air is full, where it is shared."""

    @classmethod
    def of(cls, positions: Floats, flow: Flow | None, present: Bools | None = None) -> "Scene":
        """The scene of a `flow` that was solved among the `present` robots, by default all."""
        present = np.ones(len(positions), dtype=bool) if present is None else present
        shown = np.where(present[:, None], positions, np.nan)
        rows = np.flatnonzero(present)
        if flow is None or not flow.loads.any():
            links = rows[_islands(flow)]
            return cls(shown, links, np.full(len(links), _IDLE), np.zeros(len(links)))
        pairs = np.triu_indices(len(flow.prices), 1)
        flows = (flow.loads + flow.loads.T)[pairs]
        prices = (flow.prices + flow.prices.T)[pairs]
        flows, worth = flows / flows.max(), flows * prices
        interest = np.maximum(flows, worth / (worth.max() or 1.0))
        kept = np.argsort(-interest)[: _LINKS_PER_ROBOT * len(positions)]
        kept = kept[interest[kept] >= _FAINTEST]
        kept = kept[np.argsort(prices[kept])]
        air = AirtimeBottleneck.of(flow, rows.tolist())
        return cls(
            positions=shown,
            links=rows[np.transpose(pairs)[kept]],
            flows=flows[kept],
            prices=prices[kept] / (prices[kept].max() or 1.0),
            full_air=air.robots if air else (),
        )


def _islands(flow: Flow | None) -> Indices:
    """(L, 2) links that hold each part of a split fleet together, where the air is shared."""
    if flow is None or flow.airtime is None:
        return np.zeros((0, 2), dtype=np.intp)
    capacity = flow._capacity
    working = np.where(capacity > WORKING * capacity.max(), -capacity, 0.0)
    return np.column_stack(minimum_spanning_tree(working).nonzero())
