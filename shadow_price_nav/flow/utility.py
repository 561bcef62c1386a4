"""Utilities: what a set of delivered rates is worth.

Below, a[k, i] is the rate at which source i sends commodity k, a_k is the least of them over the
commodity's sources, and w_k is its weight. Commodities of weight 0 carry nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats

UTILITIES = ("weighted_min", "throughput", "max_min", "proportional")


@dataclass(frozen=True)
class ConcaveUtility:
    """A utility of your own: a function from a cvxpy vector to a concave scalar expression.

    The vector holds the K commodity rates a_k or, with `per_source`, every a[k, i] of a commodity
    k and one of its sources i, commodity by commodity. Weights only switch commodities on: the
    rates of a commodity of weight 0 are 0.
    """

    expression: Callable[[Any], Any]
    per_source: bool = False

    def argument(self, rates: Floats, source_rates: Floats, sources: Bools) -> Floats:
        """The vector that `expression` is given."""
        return source_rates[sources] if self.per_source else rates

    def value(self, rates: Floats, source_rates: Floats, sources: Bools) -> float:
        """What these rates are worth; -inf, say, for the logarithm of no rate at all."""
        import cvxpy

        argument = cvxpy.Constant(self.argument(rates, source_rates, sources))
        with np.errstate(divide="ignore", over="ignore"):
            return float(self.expression(argument).value)


def built_in_value(utility: str, weights: Floats, rates: Floats, totals: Floats) -> float:
    """Worth of commodity `rates` a_k, whose sources send `totals` = sum_i a[k, i] between them.

    - weighted_min, the paper's: sum_k w_k a_k
    - throughput: sum_k w_k sum_i a[k, i]
    - max_min: min_k a_k / w_k
    - proportional: prod_k a_k^(w_k / sum w), which has the maximiser of sum_k w_k log a_k

    Each is a rate: doubling every capacity doubles it.
    """
    if utility == "weighted_min":
        return float(weights @ rates)
    if utility == "throughput":
        return float(weights @ totals)
    rates, weights = rates[weights > 0], weights[weights > 0]
    if utility == "max_min":
        return float(np.min(rates / weights))
    return float(np.prod(rates ** (weights / weights.sum())))
