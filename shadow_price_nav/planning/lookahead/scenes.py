"""What the relays' paths are judged against: the fleet at each coming stage, in a few futures each.

A scene costs the airtime of all traffic on its cheapest routes, at the flow problem's prices. A
link also costs the risk that it fails, which outweighs any airtime. So staying joined comes first.
"""

import math
from typing import Any

import numpy as np
from scipy.special import expit

from shadow_price_nav.arrays import Bools, Floats, Indices, Singles, distances
from shadow_price_nav.planning.interface import Step
from shadow_price_nav.planning.lookahead.futures import FUTURES, Futures
from shadow_price_nav.planning.lookahead.site_costs import site_costs
from shadow_price_nav.radio.link_table import LEVELS, STEP, LinkTable, levels_of

_PER_STAGE = np.array([16] * 4 + [6] * 10 + [4] * 18)
"""The number of futures at each stage. The next stage takes others, so that all get their turn."""
STAGES = len(_PER_STAGE)
STAGE_OF = np.repeat(np.arange(STAGES), _PER_STAGE)
MEANS = np.equal.outer(np.arange(STAGES), STAGE_OF) / _PER_STAGE[:, None].astype(np.float32)
"""This (H, S) matrix takes the mean over each stage's scenes."""
_QUANTILES = np.concatenate(
    [(np.arange(n) + 0.618 * (stage + 1) % 1) / n for stage, n in enumerate(_PER_STAGE)]
)

BROKEN = 2.0
"""What it costs for a stage to leave one source without a route. All airtime costs about 1."""
_OWN_ROUTE, _FREE = 1.5, 1.0
"""The weight of a relay's own route, and how much of its cost is free: all but a likely break."""
_LOST, _UNFOUND = 3.0, 2.5
"""The weight of a robot that is not heard, and the most that its route costs. Only few of its
futures can be heard at once, and those that no relay gets near must not draw the relays."""
_SLOWEST = 0.7  # the cost of the weakest link's airtime, over the root of the number of senders
_LINGERING = 2  # stages in which a future that is just out of earshot loses a factor of e
_EARSHOT = 4.0  # dB by which a link may be too weak, and still be just out of earshot
_BLUR = 0.4  # of a link's spare dB, over which its risk rises
_HELD_UP = 4.0 * (STAGE_OF < 6)  # dB of further margin that a relay needs which was held up


class Scenes:
    """The S scenes of one step. Stages are `stage` seconds apart, and `held_up` are fleet rows.

    `stages` have passed since the last scenes were made.
    """

    def __init__(
        self,
        step: Step,
        table: LinkTable,
        futures: list[Futures],
        stage: float,
        held_up: list[int],
        stages: float,
    ) -> None:
        links, count, robots = step.sampler.links, len(table.sites.points), len(futures)
        self._table, self._spare = table, -float(levels_of(links.margin_at_range))
        self.places = np.tile(count + np.arange(robots), (len(STAGE_OF), 1))
        """The (S, N) place of each robot in the link table. Relays are where they stand now."""
        ends, own = table.places[:2], np.append(links.gains(np.arange(robots)), 0.0)
        levels = np.broadcast_to(
            levels_of(links.margins(ends[:1], ends[1:], own[None])), (1, robots + 1)
        )
        gains = np.repeat(levels[:, :-1] - levels[:, -1:], len(STAGE_OF), axis=0)
        silences, radios = step.motion.silences, gains[0].copy()
        for row in np.flatnonzero(silences).tolist():
            self._listen(step, futures[row], row, radios, stages)
        for row in np.flatnonzero((np.arange(robots) < len(step.tasks)) | (silences > 0)).tolist():
            seconds = stage * np.arange(1.0, STAGES + 1, dtype=np.float64)
            sites, losses = futures[row].at(table.sites, table.unexplored, seconds)
            chosen = _spread_evenly(futures[row].weights, sites, row), STAGE_OF
            self.places[:, row] = np.where(sites[chosen] < 0, count + row, sites[chosen])
            rise = (table.places[count + row, 2:] - table.places[0, 2:]).sum()
            slant = 30 * math.log10(math.hypot(1, rise / (0.7 * links.range)))  # of a long link
            gains[:, row] -= losses[chosen] + slant * (sites[chosen] >= 0)
        gains[:, held_up] -= _HELD_UP[:, None]
        self._gains = np.round(np.maximum(gains, LEVELS[0]) / STEP).astype(np.intp)
        sinks, weights, free = _commodities(step)
        most = np.where(silences > 0, _UNFOUND, np.inf)
        costs = *self._link_costs(step), _airtime_prices(step), weights, free, most
        self._costs: tuple[Any, ...] = sinks, *(each.astype(np.float32) for each in costs)
        self.work = len(STAGE_OF) * count * (robots * (robots + 8) + np.count_nonzero(weights))
        """A measure of the time that `costs` takes for all scenes."""

    def costs(self, places: Indices, row: int, which: slice = slice(None)) -> Singles:
        """Return the (S, V) cost of these scenes with the robot in this row at each site."""
        table, count = self._table, len(self._table.sites.points)
        table.prepare(places[which])
        return site_costs(
            table.entries, places[which], self._gains[which], row, count, *self._costs
        )

    def _listen(self, step: Step, futures: Futures, row: int, gains: Floats, stages: float) -> None:
        """Tell a lost robot's futures how likely each is to go unheard now."""
        table, silences = self._table, step.motion.silences
        count, listeners = len(table.sites.points), np.flatnonzero(silences == 0)
        futures.lose(silences[row], table.sites, table.unexplored, _in_reach(step, table))
        sites, losses = futures.at(table.sites, table.unexplored, np.zeros(1))
        table.prepare(count + listeners)
        entries = table.entries[count + listeners, np.where(sites < 0, count + row, sites)]
        best = (LEVELS[entries] + gains[listeners]).max(axis=1, initial=LEVELS[0])
        # A future just out of earshot of relays that get no nearer must not hold them for ever.
        levels = best + gains[row]
        patience = np.exp(-stages / _LINGERING * expit(4 * (levels / _EARSHOT + 1)))
        futures.miss(self._failing(levels - losses[:, 0]), patience)

    def _failing(self, levels: Any) -> Floats:
        """Return the chance that links of these levels do not work."""
        return np.asarray(expit(-(levels + self._spare) / (_BLUR * self._spare)))

    def _link_costs(self, step: Step) -> tuple[Floats, Floats]:
        """Return the time and the risk at each level. The risk rises on, to lead into a gap."""
        links, demand = step.sampler.links, step.sampler.demand
        working = np.maximum(LEVELS, -self._spare)
        log_rates = links.channel.log_rate(links.safe_range * 10 ** (-working / 30))
        slowest = usual = _SLOWEST / math.sqrt(max(demand.senders.sum(), 3))
        if demand.required_rates.any():  # Airtime that the needs leave over goes into margin.
            needed = demand.required_rates[demand.senders].mean() / math.exp(log_rates.min())
            slowest = min(max(needed, usual / 4), 2 * usual)
        times, blur = slowest * np.exp(log_rates.min() - log_rates), max(2 - slowest / usual, 1)
        times /= 4 if step.motion.silences.any() else 1  # Finding a robot comes before any rate.
        failing = self._failing(np.maximum(LEVELS, 0) / blur + np.minimum(LEVELS, 0))
        return times, BROKEN * (failing + 0.7 * np.log1p((working - LEVELS) / 10))


def _in_reach(step: Step, table: LinkTable) -> Floats:
    """Return a weight for each site, which falls to nothing where a chain of all relays ends."""
    is_heard, count = step.motion.silences == 0, len(step.tasks)
    anchors = np.vstack([step.tasks, step.relays])[is_heard][: max(is_heard[:count].sum(), 1), :2]
    hops = distances(table.sites.points, anchors).min(axis=1) / step.sampler.links.safe_range
    return np.asarray(np.maximum(1 - hops / (0.9 * (is_heard[count:].sum() + 1)), 1e-30) ** 0.2)


def _spread_evenly(weights: Floats, sites: Indices, row: int) -> Indices:
    """Return a future for each scene, so that a stage's cover where the robot may then be."""
    order = np.argsort(sites, axis=0, kind="stable")
    summed = np.cumsum(weights[order], axis=0) / weights.sum() + np.arange(STAGES)
    shuffled = np.lexsort([np.random.default_rng(row).random(len(STAGE_OF)), STAGE_OF])
    found = np.searchsorted(summed.T.ravel(), STAGE_OF + _QUANTILES[shuffled])
    return np.asarray(order[np.minimum(found - FUTURES * STAGE_OF, FUTURES - 1), STAGE_OF])


def _airtime_prices(step: Step) -> Floats:
    """Return the price of the airtime that each robot's sending takes. Half of it is fixed."""
    links, airtime = step.sampler.links, step.now.flow.airtime
    if not (airtime and airtime.prices.any()):
        return np.ones(len(step.tasks) + len(step.relays))
    heard = links.is_heard_at(links.strengths_within(np.vstack([step.tasks, step.relays])))
    return np.asarray(1 + heard @ airtime.prices / airtime.prices.sum()) / 2


def _commodities(step: Step) -> tuple[Bools, Floats, Floats]:
    """Return the (C, N) sinks and weights of the commodities, and the cost that each has free.

    Half of a source's weight is from the demand, and half from the rate that the flow gives it. The
    last commodity is the routes to the host of all robots that send nothing else.
    """
    demand, count, host = step.sampler.demand, len(step.tasks), step.motion.host
    active, robots = demand.weights > 0, count + len(step.relays)
    sources, rates = demand.sources[active], step.now.flow.source_rates[active]
    wanted = demand.weights[active, None] * sources
    shares = wanted / wanted.sum() + rates / max(rates.sum(), 1e-300)
    weights = np.zeros((len(sources) + 1, robots))
    weights[:-1, :count] = sources.any(axis=0).sum() * shares / shares.sum()
    weights *= np.where(step.motion.silences > 0, _LOST, 1.0)
    if host is not None or step.motion.silences.any():
        weights[-1] = _OWN_ROUTE * ~weights.any(axis=0)
    sinks = np.zeros(weights.shape, dtype=bool)
    sinks[:-1, :count] = ~sources
    sinks[-1, demand.weights.argmax() if host is None else host] = True
    return sinks, weights, np.append(np.zeros(len(sources)), _FREE)
