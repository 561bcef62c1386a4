"""One moment of a fleet, reduced to what a picture of it needs."""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.flow.result import Flow

_FAINTEST = 0.02  # of the busiest link's flow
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

    @classmethod
    def of(cls, positions: Floats, flow: Flow | None, present: Bools | None = None) -> "Scene":
        """The scene of a `flow` that was solved among the `present` robots, by default all."""
        present = np.ones(len(positions), dtype=bool) if present is None else present
        shown = np.where(present[:, None], positions, np.nan)
        if flow is None or not flow.loads.any():
            return cls(shown, np.zeros((0, 2), dtype=np.intp), np.zeros(0), np.zeros(0))
        pairs = np.triu_indices(len(flow.prices), 1)
        flows = (flow.loads + flow.loads.T)[pairs]
        prices = (flow.prices + flow.prices.T)[pairs]
        flows, worth = flows / flows.max(), flows * prices
        interest = np.maximum(flows, worth / (worth.max() or 1.0))
        kept = np.argsort(-interest)[: _LINKS_PER_ROBOT * len(positions)]
        kept = kept[interest[kept] >= _FAINTEST]
        kept = kept[np.argsort(prices[kept])]
        links = np.flatnonzero(present)[np.transpose(pairs)[kept]]
        return cls(shown, links, flows[kept], prices[kept] / (prices[kept].max() or 1.0))
