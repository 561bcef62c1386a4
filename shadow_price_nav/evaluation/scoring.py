"""Score the network along a set of tracks. Every run is scored here, in the same way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.contact.routes import in_contact
from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck, ranked
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.fleet.service import Service, service_of
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.planning.workspace import one_blas_thread
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.progress import with_progress
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.radios import true_links

GAP = 0.002
"""The certified gap of every score, unless the `gap` parameter is set."""

_MOST_SCENES = 1000
_MOST_MARKS = 20_000  # robots in all the scenes of one run
_STILL_LEADS = 0.8  # a bottleneck lasts while it has this much of the leader's share


class AirtimeHistory:
    """The use of airtime by N robots at T moments.

    At each moment, the *leader* is the robot whose airtime has the highest price.
    """

    def __init__(self, moments: int, robots: int) -> None:
        self.busy = np.zeros((moments, robots), dtype=np.float32)
        """The share of each robot's time in which it sends or hears others send."""
        self.sending = np.zeros_like(self.busy)
        """The share in which it sends."""
        self._leaders = np.full(moments, -1)
        self._is_everyone = np.zeros(moments, dtype=bool)
        self._full = np.zeros((moments, robots), dtype=bool)
        self._shares = np.zeros_like(self.busy)

    def record(self, index: int, flow: Flow, rows: Indices) -> None:
        """Note a flow among these rows. A leader stays while it is full, so ties do not flicker."""
        airtime = AirtimeBottleneck.of(flow, rows.tolist())
        if airtime is None or flow.airtime is None:
            return
        last = self._leaders[index - 1]
        self._leaders[index] = leader = last if last in airtime.robots else airtime.robots[0]
        self._is_everyone[index] = airtime.is_everyone
        self._full[index, list(airtime.robots)] = True
        self._shares[index, rows] = flow.airtime.filled[np.searchsorted(rows, leader)]
        self.busy[index, rows] = flow.airtime.busy
        self.sending[index, rows] = flow.airtime.filled.diagonal()

    def at(self, index: int) -> AirtimeBottleneck | None:
        """Return the bottleneck of one moment; None if no traffic flows."""
        return self._typical(np.array([index])) if self._leaders[index] >= 0 else None

    def bottlenecks(self, counted: Bools) -> Iterator[tuple[AirtimeBottleneck, Bools]]:
        """Return each leader's typical bottleneck and its moments, the most frequent first.

        The moments at which every robot's airtime is used up make one bottleneck.
        """
        kinds = np.where(self._is_everyone, self.busy.shape[1], self._leaders)
        found, counts = np.unique(kinds[counted & (kinds >= 0)], return_counts=True)
        for kind in found[np.argsort(-counts, kind="stable")]:
            when = counted & (kinds == kind)
            yield self._typical(np.flatnonzero(when)), when

    def _typical(self, moments: Indices) -> AirtimeBottleneck:
        leader = int(self._leaders[moments[0]])
        mostly_full = np.flatnonzero(self._full[moments].mean(axis=0) >= 0.5).tolist()
        shares = self._shares[moments].mean(axis=0, dtype=np.float64)
        return AirtimeBottleneck(
            robots=(leader, *(row for row in mostly_full if row != leader)),
            senders=tuple(ranked(shares)),
            is_everyone=bool(self._is_everyone[moments[0]]),
        )


@dataclass(frozen=True, eq=False)
class Run:
    """The network at T moments, as recorded or under one method."""

    label: str
    settings: Settings
    times: Floats
    positions: Floats
    """The (T, N, D) positions; NaN where a robot has no pose."""
    reporting: Bools
    """Whether each of N robots has a pose at each of T moments."""
    counted: Bools
    """The (T,) moments that enter the figures."""
    utility: Floats
    """The (T,) utility among the robots that the planner would count; NaN without traffic."""
    rates: Floats
    """The (T, K) rate at which every joined source reaches each task robot."""
    sends: Floats
    """The (T, K) rate that each task robot can send to each of its destinations."""
    sent: Floats
    """The (K,) mean rate at which each task robot sends, all commodities together."""
    distances: Floats
    """The (N,) metres driven between counted moments."""
    bottlenecks: Indices
    """The (T, 2) link with the largest part of <prices, capacity>; -1 if there is none."""
    shares: Floats
    """The (T,) share of <prices, capacity> that the bottleneck has."""
    scenes: dict[int, Scene]
    """The scenes at evenly spaced moments and at the worst one, by their index."""
    airtime: AirtimeHistory | None
    """It is None where every link has its own airtime."""
    off_map: Bools
    """Whether each robot has a pose that is off the map, as (T, N)."""
    cut_off: Bools
    """Whether each robot has a pose but no route, as (T, N). That is a route to planner_host, or
    else one for its traffic."""


def score(
    label: str,
    settings: Settings,
    times: Floats,
    positions: Floats,
    counted: Bools | None = None,
    links_at: Callable[[int], LinkModel] | None = None,
) -> Run:
    """Solve the flow problem at (T, N, D) `positions`, which are NaN where a robot has no pose.

    The moments at which every robot has one count, or only those `counted` among them. There must
    be at least one. The links are the true ones, unless `links_at` gives a model for each moment.

    Raises InputError for a robot that is never on the map.
    """
    count, tasks, robots = len(times), len(settings.tasks), len(settings.robots)
    reporting = np.isfinite(positions[:, :, 0])
    counted = np.asarray(reporting.all(axis=1)) if counted is None else counted
    off_map = _off_map(settings, positions, reporting)
    utility = np.full(count, np.nan)
    rates, sends = np.full((2, count, tasks), np.nan)
    cut_off = np.zeros((count, robots), dtype=bool)
    sent = np.zeros(tasks)
    bottlenecks = np.full((count, 2), -1, dtype=np.intp)
    shares = np.full(count, np.nan)
    airtime = AirtimeHistory(count, robots) if settings.links.shares_air else None
    stride = -(-count // min(_MOST_SCENES, _MOST_MARKS // robots))
    scenes, worst = {}, None
    truth = true_links(settings)
    links_at = links_at or (lambda _: truth)
    flows = _solved(settings, times, positions, links_at)
    solved = with_progress(flows, f"scoring {label}", count)
    with one_blas_thread():
        for index, (snapshot, flow, service) in enumerate(solved):
            shown, rows = flow, np.flatnonzero(snapshot.present)
            if flow and not flow.utility and service.flow:
                shown, rows = service.flow, service.rows
            points = np.where(snapshot.present[:, None], snapshot.positions, np.nan)
            scene = partial(Scene.of, points, shown, rows)
            if index % stride == 0 or index == count - 1:
                scenes[index] = scene()
            if flow is None or shown is None:
                continue
            utility[index], cut_off[index] = flow.utility, service.cut_off
            there = snapshot.present[:tasks]
            rates[index, there], sends[index, there] = service.receives[there], service.sends[there]
            if found := _bottleneck(shown, rows, bottlenecks[index - 1]):
                bottlenecks[index], shares[index] = found
            if airtime:
                airtime.record(index, shown, rows)
            if counted[index]:
                sent += service.streams.sum(axis=1) / counted.sum()
                if worst is None or flow.utility < utility[worst[0]]:
                    worst = index, scene
    assert worst is not None
    scenes[worst[0]] = worst[1]()
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=2)
    return Run(
        label=label,
        settings=settings,
        times=times,
        positions=positions,
        reporting=reporting,
        counted=counted,
        utility=utility,
        rates=rates,
        sends=sends,
        sent=sent,
        distances=steps[counted[1:] & counted[:-1]].sum(axis=0),
        bottlenecks=bottlenecks,
        shares=shares,
        scenes=dict(sorted(scenes.items())),
        airtime=airtime,
        off_map=off_map,
        cut_off=reporting & _without_route(settings, positions, links_at, cut_off),
    )


def _without_route(
    settings: Settings, positions: Floats, links_at: Callable[[int], LinkModel], unserved: Bools
) -> Bools:
    if (host := settings.host) is None:
        return unserved
    contact = [in_contact(links_at(index), points, host) for index, points in enumerate(positions)]
    return np.asarray(np.isfinite(positions[:, [host], 0]) & ~np.array(contact))


def _off_map(settings: Settings, positions: Floats, reporting: Bools) -> Bools:
    if settings.map is None:
        return np.zeros_like(reporting)
    covered = settings.map.covers(positions)
    first = positions[reporting.argmax(axis=0), np.arange(positions.shape[1])]
    first[covered.any(axis=0)] = np.nan
    settings.map.check_covers(settings.names, first)
    return reporting & ~covered


def _solved(
    settings: Settings, times: Floats, positions: Floats, links_at: Callable[[int], LinkModel]
) -> Iterator[tuple[Snapshot, Flow | None, Service]]:
    pose_store, flow = PoseStore(settings), None
    gap, names = settings.given.get("gap", GAP), settings.names
    for index, (time, points) in enumerate(zip(map(float, times), positions, strict=True)):
        for name, point in zip(names, points.tolist(), strict=True):
            if point[0] == point[0]:  # not NaN
                pose_store.put(name, Pose(*point), time)
        snapshot = pose_store.snapshot(time)
        demand = settings.demand_among(snapshot.present[: len(settings.tasks)])
        if demand is None:
            flow = None
        else:
            links = links_at(index).among(np.flatnonzero(snapshot.present))
            flow = solve_network(
                snapshot.positions[snapshot.present],
                links,
                demand,
                settings.solver,
                gap,
                warm_start=flow,
            )
        rows = np.flatnonzero(snapshot.present)
        service = service_of(settings, links_at(index), snapshot.positions, rows, flow, gap)
        yield snapshot, flow, service


def _bottleneck(
    flow: Flow, members: Indices, last: Indices
) -> tuple[tuple[int, int], float] | None:
    """Return the link with the highest price, and its share.

    The `last` one stays while it is close to that, so that ties do not flicker.
    """
    rows = members.tolist()
    shares = {(rows[i], rows[j]): share for i, j, share in flow.bottlenecks(len(rows))}
    if not shares:
        return None
    leader, earlier = next(iter(shares)), (int(last[0]), int(last[1]))
    link = earlier if shares.get(earlier, 0.0) >= _STILL_LEADS * shares[leader] else leader
    return link, shares[link]
