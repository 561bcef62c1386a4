"""How long each task robot will keep its route and its required rate.

The fleet is carried forward in time, in one future or in several. Rates are not solved for there.
They are taken to fall as the time that all traffic takes on its fastest routes rises.
"""

from collections.abc import Mapping

import numpy as np

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.control.plan import Plan, foreseen
from shadow_price_nav.fleet.service import Service, joined
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.navigation.paths import points_along, rest_of
from shadow_price_nav.planning.candidates.route_costs import shorten
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

HORIZON = 30.0  # seconds
_MOST_LINKS, _MOST_SCENES = 30_000, 60  # that are worked out for one plan
_MOST_FUTURES, _LEAST_TIMES = 12, 16
_STRAY = 0.3  # metres by which a moving robot misses its forecast, and may pass through a shadow


def outlook_size(robots: int, has_walls: bool) -> tuple[int, Floats]:
    """Return how many futures to look at, and the seconds from now, which start at 0."""
    scenes = _MOST_LINKS // robots**2
    futures = min(max(scenes // _LEAST_TIMES, 1), _MOST_FUTURES) if has_walls else 1
    times = min(max(scenes // futures, 4), _LEAST_TIMES if futures > 1 else _MOST_SCENES)
    return futures, HORIZON * np.linspace(0, 1, times) ** 1.5


def driving_on(
    settings: Settings, plan: Plan, paths: Mapping[int, Floats], seconds: Floats
) -> Floats:
    """Return (T, N, D) positions. Task robots follow their paths, or drive on up to a wall."""
    snapshot, count = plan.snapshot, len(settings.tasks)
    scenes = foreseen(snapshot, plan, seconds)
    if settings.map is not None:
        here, ahead = scenes[0, :count], scenes[:, :count]
        ahead += (0.9 * settings.map.free_run(here, ahead, 0.0) - 1)[..., None] * (ahead - here)
    for row, path in paths.items():
        here, speed = scenes[0, row, :2], np.hypot(*snapshot.velocities[row])
        if len(rest := rest_of(path, here, max(settings.links.d0 / 100, 0.5))):
            scenes[:, row, :2] = points_along(np.vstack([here, rest]), speed * seconds)
    return scenes


def times_to_loss(
    settings: Settings, links: LinkModel, service: Service, scenes: Floats, seconds: Floats
) -> Floats:
    """Return the (K,) seconds until a loss in half of the futures, of (F, T, N, D) positions.

    They are 0 for a robot that lacks its route or its rate now, and inf if no loss is in sight.
    """
    count, rows = len(settings.tasks), service.rows
    tasks, times = rows[rows < count], np.zeros(count)
    if (demand := settings.demand_among(np.isin(np.arange(count), tasks))) is None:
        return np.where(settings.demand.senders | service.cut_off[:count], 0.0, np.inf)
    scenes = scenes[..., rows, :]
    if len(scenes) > 1:
        strays = np.random.default_rng(0).normal(0, _STRAY, scenes[..., :2].shape)
        moves = np.ptp(scenes, axis=1).max(axis=(0, 2)) > _STRAY
        scenes[..., :2] += strays * np.minimum(seconds / 2, 1)[:, None, None] * moves[:, None]
    routes = route_times(settings, links.among(rows), scenes)
    among = routes[..., : len(tasks), : len(tasks)]
    is_served = joined(np.isfinite(among), demand)
    is_served &= np.isfinite(routes[..., : len(tasks), rows == settings.host]).all(axis=-1)
    taken = _time_taken(among, demand, is_served)
    sends = service.sends[tasks] * (taken[:, :1] / taken)[..., None]
    is_served &= sends >= demand.required_rates
    ends = np.concatenate([[0.0], (seconds[:-1] + seconds[1:]) / 2, [np.inf]])
    losses = ends[np.where(is_served.all(axis=1), -1, is_served.argmin(axis=1))]
    times[tasks] = np.sort(losses, axis=0)[(len(losses) - 1) // 2]
    return times


def route_times(settings: Settings, links: LinkModel, positions: Floats) -> Floats:
    """Return the (..., N, N) time that a unit of traffic takes on its fastest route, or inf."""
    routes = link_times(settings, links, links.strengths_within(positions))
    shorten(routes.reshape(-1, *routes.shape[-2:]))
    return routes


def link_times(settings: Settings, links: LinkModel, strengths: Floats) -> Floats:
    """Return the time that a unit of traffic takes over each link; inf if it is no use."""
    rates = links.rates_at(strengths)
    is_usable = rates >= links.least_rate if settings.host is None else links.works_at(strengths)
    return np.divide(1, rates, out=np.full(rates.shape, np.inf), where=is_usable)


def _time_taken(routes: Floats, demand: Demand, is_joined: Bools) -> Floats:
    """Return the (...) time that the traffic of the joined robots takes on (..., K, K) routes."""
    taken = np.full(routes.shape[:-2], 1e-300)
    for commodity in np.flatnonzero(demand.weights):
        sources = demand.sources[commodity]
        own = routes[..., ~sources].min(axis=-1)
        counts = np.isfinite(own) & is_joined & sources
        taken += demand.weights[commodity] * np.sum(own * demand.shares, axis=-1, where=counts)
    return taken
