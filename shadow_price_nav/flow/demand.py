"""Demand: who sends to whom, how much each commodity matters, and the utility to maximise.

Below, a[k, i] is the rate at which source i sends commodity k, a_k is the least of them over the
commodity's sources, and w_k is its weight. Commodities of weight 0 carry nothing.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, as_floats, as_positive
from shadow_price_nav.errors import ChoiceError, InputError

UTILITIES = ("weighted_min", "throughput", "max_min", "proportional")

SourcesLike = Sequence[Iterable[int] | None] | Bools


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
        """Return the vector of rates that `expression` is given."""
        return source_rates[sources] if self.per_source else rates

    def value(self, rates: Floats, source_rates: Floats, sources: Bools) -> float:
        """Return the utility of these rates. It can be -inf, as for the logarithm of 0."""
        import cvxpy

        argument = cvxpy.Constant(self.argument(rates, source_rates, sources))
        with np.errstate(divide="ignore", over="ignore"):
            return float(self.expression(argument).value)


UtilityLike = str | ConcaveUtility | Callable[[Any], Any]


@dataclass(frozen=True, init=False, eq=False)
class Demand:
    """The traffic that the task robots want to send, as one commodity per task robot.

    By default every other task robot sends commodity k to robot k. `sources` gives each commodity
    its own senders, as task indices (None keeps the default) or as a (K, K) mask; every task
    robot that does not send it is then one of its sinks. `utility` is one of `UTILITIES`, a
    `ConcaveUtility`, or just its function.

    Raises InputError for fewer than two task robots, a negative weight, no positive weight, or a
    weighted commodity that lacks a source or a sink.
    """

    weights: Floats
    sources: Bools
    """In this (K, K) array, [k, i] says whether task robot i sends commodity k."""
    utility: str | ConcaveUtility

    def __init__(
        self,
        weights: ArrayLike,
        sources: SourcesLike | None = None,
        utility: UtilityLike = "weighted_min",
    ) -> None:
        values = _checked_weights(weights)
        mask = _source_mask(sources, values)
        values.flags.writeable = mask.flags.writeable = False
        if callable(utility):
            utility = ConcaveUtility(utility)
        if not isinstance(utility, ConcaveUtility) and utility not in UTILITIES:
            raise ChoiceError("utility", utility, UTILITIES)
        object.__setattr__(self, "weights", values)
        object.__setattr__(self, "sources", mask)
        object.__setattr__(self, "utility", utility)

    @classmethod
    def ad_hoc(cls, tasks: int, utility: UtilityLike = "weighted_min") -> "Demand":
        """Return the demand in which each of `tasks` robots sends to every other."""
        return cls(np.ones(max(tasks, 0)), utility=utility)

    @classmethod
    def access_point(
        cls, tasks: int, index: int = 0, utility: UtilityLike = "weighted_min"
    ) -> "Demand":
        """Return the demand in which all of `tasks` robots send to the one at `index`."""
        if not 0 <= index < tasks:
            raise InputError(f"the access point is {index}; give an index from 0 to {tasks - 1}")
        return cls(np.arange(tasks) == index, utility=utility)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Demand)
            and self.utility == other.utility
            and np.array_equal(self.weights, other.weights)
            and np.array_equal(self.sources, other.sources)
        )

    def __hash__(self) -> int:
        return hash((self.utility, self.weights.tobytes(), self.sources.tobytes()))


@dataclass(frozen=True)
class DemandSchedule:
    """Demand that changes over time: `demands[n]` holds from `times[n]` seconds on.

    The first also holds before its time. With `period`, the schedule repeats. Call it with a time
    for the demand then. Raises InputError unless there is one increasing time per demand.
    """

    times: Sequence[float]
    demands: Sequence[Demand]
    period: float | None = None

    def __post_init__(self) -> None:
        times = as_floats("times", self.times)
        if times.shape != (len(self.demands),) or not times.size or np.any(np.diff(times) <= 0):
            raise InputError("the schedule's times do not fit; give one per demand, increasing")
        if len({len(demand.weights) for demand in self.demands}) > 1:
            raise InputError("the schedule's demands differ in size; give each a weight per robot")
        if self.period is not None and as_positive("period", self.period) <= times[-1]:
            raise InputError(f"period is {self.period} s; give one above the last time")

    def __call__(self, t: float) -> Demand:
        phase = t if self.period is None else t % self.period
        return self.demands[max(bisect_right(self.times, phase) - 1, 0)]


def checked_demand(demand: object) -> Demand:
    """Return `demand`, or raise InputError if it is something else."""
    if not isinstance(demand, Demand):
        raise InputError(f"demand is a {type(demand).__name__}; give Demand(weights)")
    return demand


def utility_of_rates(demand: Demand, rates: Floats, source_rates: Floats) -> float:
    """Return the demand's utility for the (K,) `rates` a_k and the (K, K) `source_rates` a[k, i].

    - weighted_min, the paper's: sum_k w_k a_k
    - throughput: sum_k w_k sum_i a[k, i]
    - max_min: min_k a_k / w_k
    - proportional: prod_k a_k^(w_k / sum w), which has the maximiser of sum_k w_k log a_k

    Each of these is a rate: doubling every capacity doubles it.
    """
    utility, weights = demand.utility, demand.weights
    if isinstance(utility, ConcaveUtility):
        return utility.value(rates, source_rates, demand.sources)
    if utility == "weighted_min":
        return float(weights @ rates)
    if utility == "throughput":
        return float(weights @ source_rates.sum(axis=1))
    rates, weights = rates[weights > 0], weights[weights > 0]
    if utility == "max_min":
        return float(np.min(rates / weights))
    return float(np.prod(rates ** (weights / weights.sum())))


def _checked_weights(weights: ArrayLike) -> Floats:
    values = as_floats("weights", weights)
    if values.ndim != 1 or len(values) < 2:
        raise InputError(
            f"weights has shape {values.shape}; give one per task robot, for at least 2 robots"
        )
    if values.min() < 0:
        raise InputError(f"weights holds {values.min():g}; give weights of 0 or more")
    if not values.any():
        raise InputError("weights are all zero; give at least one commodity a positive weight")
    return values + 0.0  # turns -0.0 into 0.0, so that equal demands hash alike


def _source_mask(sources: SourcesLike | None, weights: Floats) -> Bools:
    count = len(weights)
    mask = ~np.eye(count, dtype=bool)
    if sources is None:
        return mask
    if len(sources) != count:
        raise InputError(f"sources has {len(sources)} entries; give {count}, one per commodity")
    for k, senders in enumerate(sources):
        if senders is None:
            continue
        is_sequence = isinstance(senders, Iterable) and not isinstance(senders, np.ndarray)
        row = np.atleast_1d(list(senders) if is_sequence else np.asarray(senders))
        if row.dtype == bool and row.shape == (count,):
            mask[k] = row
        elif row.size == 0 or (row.dtype.kind in "iu" and 0 <= row.min() <= row.max() < count):
            mask[k] = np.isin(np.arange(count), row)
        else:
            raise InputError(f"sources[{k}] is {row}; give task indices from 0 to {count - 1}")
        if weights[k] > 0 and not 0 < mask[k].sum() < count:
            raise InputError(
                f"commodity {k} lacks a source or a sink; list some task robots in "
                f"sources[{k}] but not all, or set its weight to 0"
            )
    return mask
