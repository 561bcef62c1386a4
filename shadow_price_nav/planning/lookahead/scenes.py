"""What the relays' paths are judged against: the fleet at each coming stage, in a few futures each.

A scene costs the airtime of all traffic on its cheapest routes, at the flow problem's prices. A
link also costs the risk that it fails, which outweighs any airtime. So staying joined comes first.
"""

import math

import numpy as np
from scipy.special import expit

from shadow_price_nav.arrays import Floats, Indices
from shadow_price_nav.planning.interface import Step
from shadow_price_nav.planning.lookahead.futures import FUTURES, Futures
from shadow_price_nav.planning.lookahead.kernels import site_costs
from shadow_price_nav.planning.lookahead.link_table import (
    LEVELS,
    STEP,
    LinkTable,
    edge_of,
    levels_of,
)
from shadow_price_nav.planning.lookahead.tune import T

STAGES = T.stages
_PER_STAGE = np.array([T.near] * 4 + [T.mid] * 10 + [T.farf] * (STAGES - 14))
"""The number of futures at each stage. The next stage takes others, so that all get their turn."""
STAGE_OF = np.repeat(np.arange(STAGES), _PER_STAGE)
_QUANTILES = np.concatenate(
    [(np.arange(n) + 0.618 * (stage + 1) % 1) / n for stage, n in enumerate(_PER_STAGE)]
)
_MEANS = (np.arange(STAGES)[:, None] == STAGE_OF) / _PER_STAGE[:, None].astype(np.float32)


class Scenes:
    """The S scenes of one step, whose stages are `stage` seconds apart."""

    def __init__(
        self, step: Step, table: LinkTable, futures: list[Futures], stage: float, unexplored: Floats, weak: list[int]
    ) -> None:
        links, count = step.sampler.links, len(table.sites.points)
        robots, first = len(futures), len(step.tasks)
        self._table = table
        self._edge = edge_of(links)
        self.places = np.tile(count + np.arange(robots), (len(STAGE_OF), 1))
        """The (S, N) place of each robot in the link table. Relays are where they stand now."""
        gains = np.tile(_gains(step, table), (len(STAGE_OF), 1))
        gains[:, weak] -= T.handicap * (STAGE_OF < T.hstages)[:, None]
        silences, seconds = step.motion.silences, stage * np.arange(STAGES + 1)
        listeners = np.flatnonzero(silences == 0)
        for row in [*range(first), *np.flatnonzero(silences[first:]) + first]:
            own = futures[row]
            if silences[row]:
                sites, losses = own.at(table.sites, unexplored, seconds[:1])
                table.prepare(count + listeners)
                now = table.entries[count + listeners][:, np.where(sites < 0, count + row, sites)]
                heard = (LEVELS[now[..., 0]] + gains[0, listeners, None]).max(axis=0, initial=-99)
                own.miss(step.elapsed, silences[row], self._failing(heard + gains[0, row] - losses.T[0]))
            sites, losses = own.at(table.sites, unexplored, seconds[1:])
            chosen = self._chosen(own.weights, sites, row)
            sites, losses = sites[chosen, STAGE_OF], losses[chosen, STAGE_OF]
            self.places[:, row] = np.where(sites < 0, count + row, sites)
            gains[:, row] -= losses + (sites >= 0) * _slant(step, table, row)
        self._gains = np.round(np.maximum(gains, LEVELS[0]) / STEP).astype(np.intp)
        self._prices = *self._link_costs(step), _airtime_prices(step), *_commodities(step)
        self.work = len(STAGE_OF) * count * (robots * (robots + 8) + np.count_nonzero(self._prices[4]))
        """A measure of the time that `costs` takes."""

    def costs(self, places: Indices, row: int, which: Indices | None = None) -> Floats:
        """Return the (S, V) cost of the scenes with the robot in this row at each site."""
        gains = self._gains if which is None else self._gains[which]
        count = len(self._table.sites.points)
        return site_costs(self._table.entries, *self._prices, places, gains, row, count)

    @staticmethod
    def by_stage(costs: Floats) -> Floats:
        """Return the means of (S, ...) costs over each stage's scenes."""
        return np.asarray(_MEANS @ costs, dtype=np.float64)

    @staticmethod
    def _chosen(weights: Floats, sites: Indices, row: int) -> Indices:
        """Return a future for each scene. A stage's are spread evenly over where the robot may be."""
        order = np.argsort(sites, axis=0, kind="stable")
        summed = np.cumsum(weights[order], axis=0) / weights.sum() + np.arange(STAGES)
        shuffled = np.lexsort([np.random.default_rng(row).random(len(STAGE_OF)), STAGE_OF])
        found = np.searchsorted(summed.T.ravel(), STAGE_OF + _QUANTILES[shuffled])
        return np.asarray(order[np.minimum(found - FUTURES * STAGE_OF, FUTURES - 1), STAGE_OF])

    def _failing(self, levels: Floats) -> Floats:
        """Return the chance that links of these levels do not work."""
        return np.asarray(expit(-(levels + self._edge) / (T.sigma * self._edge)))

    def _link_costs(self, step: Step) -> tuple[Floats, Floats]:
        """Return the time and the risk at each level. The risk rises on, to lead relays into a gap."""
        links, working = step.sampler.links, np.maximum(LEVELS, -self._edge)
        log_rates = links.channel.log_rate(links.safe_range * 10 ** (-working / 30))
        times = np.exp(links.log_peak - 1 - log_rates) / 2
        risks = self._failing(LEVELS) + T.slope * np.log1p((working - LEVELS) / 10)
        senders = step.sampler.demand.sources[step.sampler.demand.weights > 0].any(axis=0).sum()
        return (times / senders).astype(np.float32), (T.risk * risks).astype(np.float32)


def _gains(step: Step, table: LinkTable) -> Floats:
    """Return the level that each robot's radio adds."""
    links, ends = step.sampler.links, np.array([[0.0, 0.0]])
    rows = np.arange(len(step.tasks) + len(step.relays))
    ends = table.places[:1], table.places[1:2]
    gains = links.gains(rows)[None]
    return np.broadcast_to(levels_of(links.margins(*ends, gains)) - levels_of(links.margins(*ends)), gains.shape)[0]


def _slant(step: Step, table: LinkTable, row: int) -> float:
    """Return the level that a long link loses, as this robot is above or below the sites."""
    rise = (table.places[len(table.sites.points) + row, 2:] - table.places[0, 2:]).sum()
    return 30 * math.log10(math.hypot(1, rise / (0.7 * step.sampler.links.range)))


def _airtime_prices(step: Step) -> Floats:
    """Return the price of the airtime that each robot's sending takes. Half is spread evenly."""
    links, airtime = step.sampler.links, step.now.flow.airtime
    prices = np.ones(len(step.tasks) + len(step.relays))
    if airtime and airtime.prices.any():
        heard = links.is_heard_at(links.strengths_within(np.vstack([step.tasks, step.relays])))
        prices = (prices + heard @ airtime.prices / airtime.prices.sum()) / 2
    return prices.astype(np.float32)


def _commodities(step: Step) -> tuple[np.ndarray, Floats, Floats]:
    """Return the (C, N) sinks and weights of the commodities, and the cost that each has free.

    Half of a source's weight is from the demand, and half from the rate that the flow gives it.
    The last commodity is every robot's own route to the host, for which only the risk counts.
    """
    demand, count, host = step.sampler.demand, len(step.tasks), step.motion.host
    active = demand.weights > 0
    sources, rates = demand.sources[active], step.now.flow.source_rates[active]
    wanted = demand.weights[active, None] * sources
    shares = wanted / wanted.sum() + (rates / rates.sum() if rates.sum() > 0 else 0.0)
    weights = np.zeros((len(sources) + 1, count + len(step.relays)), dtype=np.float32)
    weights[:-1, :count] = sources.any(axis=0).sum() * shares / shares.sum()
    sinks = np.zeros(weights.shape, dtype=bool)
    sinks[:-1, :count] = ~sources
    sinks[-1, int(demand.weights.argmax()) if host is None else host] = True
    weights[-1, count:] = T.ownopen if host is None else T.own
    weights[-1, :count] = T.own * (host is not None) * ~sources.any(axis=0)
    weights[-1, step.motion.silences > 0] += T.own * (weights.sum(axis=0) == 0)[step.motion.silences > 0]
    return sinks, weights, np.append(np.zeros(len(sources)), T.free).astype(np.float32)
