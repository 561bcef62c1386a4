"""Demand: who sends to whom, how much each commodity matters, and the utility to maximise.

Below, a[k, i] is the rate at which source i sends commodity k, and w_k is the commodity's weight.
Its *level* a_k is the least a[k, i] / s_i over its sources. The *share* s_i is 1, unless the robots
need different rates. Commodities of weight 0 carry nothing.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shadow_price_nav.arrays import Bools, Floats, as_floats, as_positive
from shadow_price_nav.errors import ChoiceError, InputError

UTILITIES = ("weighted_min", "throughput", "max_min", "proportional")

_WITHOUT_NEED = 0.1
"""A robot that requires no rate gets this much of what the least demanding one does."""
_WIDEST_SHARES = 1e3  # Beyond it, float32 loses the light sources among the heavy ones.

SourcesLike = Sequence[Iterable[int] | None] | Bools


@dataclass(frozen=True)
class ConcaveUtility:
    """A utility of your own: a function from a cvxpy vector to a concave scalar expression.

    The vector holds the K commodity levels a_k or, with `per_source`, every a[k, i] of a commodity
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

    `required_rates` are what the task robots must be able to send to each of their destinations:
    one value for all, or one each, with 0 for none. Rates are then shared in proportion to them.

    Raises InputError for fewer than two task robots, a negative weight, no positive weight, a
    negative required rate, or a weighted commodity that lacks a source or a sink.
    """

    weights: Floats
    sources: Bools
    """In this (K, K) array, [k, i] says whether task robot i sends commodity k."""
    utility: str | ConcaveUtility
    required_rates: Floats
    """The (K,) rates that are required; 0 for a robot that requires none, or sends nothing."""
    shares: Floats
    """The (K,) ratios in which the sources of a commodity send. The least is 1."""

    def __init__(
        self,
        weights: ArrayLike,
        sources: SourcesLike | None = None,
        utility: UtilityLike = "weighted_min",
        required_rates: ArrayLike = 0.0,
    ) -> None:
        values = _checked_weights(weights)
        mask = _source_mask(sources, values)
        needs, shares = _needs_and_shares(required_rates, (values > 0) @ mask)
        for array in (values, mask, needs, shares):
            array.flags.writeable = False
        if callable(utility):
            utility = ConcaveUtility(utility)
        if not isinstance(utility, ConcaveUtility) and utility not in UTILITIES:
            raise ChoiceError("utility", utility, UTILITIES)
        vars(self).update(weights=values, sources=mask, utility=utility)
        vars(self).update(required_rates=needs, shares=shares)

    @classmethod
    def ad_hoc(
        cls, tasks: int, utility: UtilityLike = "weighted_min", required_rates: ArrayLike = 0.0
    ) -> "Demand":
        """Return the demand in which each of `tasks` robots sends to every other."""
        return cls(np.ones(max(tasks, 0)), None, utility, required_rates)

    @classmethod
    def access_point(
        cls,
        tasks: int,
        index: int = 0,
        utility: UtilityLike = "weighted_min",
        required_rates: ArrayLike = 0.0,
    ) -> "Demand":
        """Return the demand in which all of `tasks` robots send to the one at `index`."""
        if not 0 <= index < tasks:
            raise InputError(f"the access point is {index}; give an index from 0 to {tasks - 1}")
        return cls(np.arange(tasks) == index, None, utility, required_rates)

    @property
    def senders(self) -> Bools:
        """Whether each task robot sends anything."""
        return np.asarray(self.sources[self.weights > 0].any(axis=0))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Demand) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        arrays = self.weights, self.sources, self.required_rates, self.shares
        return self.utility, *(array.tobytes() for array in arrays)


def reweighted(demand: Demand, weights: ArrayLike, utility: str | None = None) -> Demand:
    """Return a demand with the same sources and shares, but other weights, and perhaps utility."""
    other = copy(demand)
    vars(other).update(weights=_checked_weights(weights), utility=utility or demand.utility)
    return other


def tied(demand: Demand) -> Demand:
    """Return the demand to solve for. Required rates tie the sources, even for throughput."""
    if demand.utility != "throughput" or not demand.required_rates.any():
        return demand
    return reweighted(demand, demand.weights * (demand.sources @ demand.shares), "weighted_min")


def levels_in(demand: Demand, source_rates: Floats) -> Floats:
    """Return the (K,) levels a_k of the (K, K) `source_rates` a[k, i]."""
    least = np.min(source_rates / demand.shares, axis=1, where=demand.sources, initial=np.inf)
    return np.where(demand.weights > 0, least, 0.0)


def least_rates(demand: Demand, source_rates: Floats) -> Floats:
    """Return the (K,) rate that every source of each commodity gets."""
    least = np.min(source_rates, axis=1, where=demand.sources, initial=np.inf)
    return np.where(demand.weights > 0, least, 0.0)


def stream_rates(demand: Demand, source_rates: Floats) -> Floats:
    """Return the (K,) rate that each task robot can send to every destination; 0 if it has none."""
    is_stream = demand.sources & (demand.weights[:, None] > 0)
    least = np.min(source_rates, axis=0, where=is_stream, initial=np.inf)
    return np.where(demand.senders, least, 0.0)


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


def headroom(demand: Demand, source_rates: Floats) -> float:
    """Return the least multiple of its required rate that any robot gets; inf if none has one."""
    has_need = demand.required_rates > 0
    ratios = stream_rates(demand, source_rates)[has_need] / demand.required_rates[has_need]
    return float(ratios.min(initial=np.inf))


def utility_of_rates(demand: Demand, source_rates: Floats) -> float:
    """Return the demand's utility for the (K, K) `source_rates` a[k, i].

    - weighted_min, the paper's: sum_k w_k a_k
    - throughput: sum_k w_k sum_i a[k, i]
    - max_min: min_k a_k / w_k
    - proportional: prod_k a_k^(w_k / sum w), which has the maximiser of sum_k w_k log a_k

    Each of these is a rate: doubling every capacity doubles it.
    """
    utility, weights, rates = demand.utility, demand.weights, levels_in(demand, source_rates)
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


def _needs_and_shares(required_rates: ArrayLike, senders: Bools) -> tuple[Floats, Floats]:
    needs = as_floats("required_rates", required_rates)
    if needs.shape not in ((), senders.shape) or needs.min() < 0:
        raise InputError(
            f"required_rates is {needs}; give one rate of 0 or more, or one per task robot"
        )
    needs = np.abs(needs * senders)
    if not needs.any():
        return needs, np.ones(len(needs))
    shares = needs / needs.max()
    shares[needs == 0] = _WITHOUT_NEED * shares[needs > 0].min()
    shares = np.maximum(shares, 1 / _WIDEST_SHARES)
    return needs, np.where(senders, shares / shares[senders].min(), 1.0)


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
