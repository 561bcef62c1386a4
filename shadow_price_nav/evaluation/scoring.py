"""How good the network is along a set of tracks. Every run is scored here, in the same way."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.evaluation.scene import Scene
from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.planning.workspace import one_blas_thread
from shadow_price_nav.poses.pose import Pose
from shadow_price_nav.poses.store import PoseStore, Snapshot
from shadow_price_nav.progress import with_progress
from shadow_price_nav.settings.settings import Settings

GAP = 0.002
"""Certified gap of every score, unless the `gap` parameter is set."""

_MOST_SCENES = 1000
_MOST_MARKS = 20_000  # robots in all the scenes of one run
_STILL_LEADS = 0.8  # a bottleneck lasts while it has this much of the leader's share


@dataclass(frozen=True, eq=False)
class Run:
    """The network at T moments, as recorded or under one method."""

    label: str
    settings: Settings
    times: Floats
    reporting: Bools
    """(T, N): who has a pose."""
    counted: Bools
    """(T,): the moments that enter the figures."""
    utility: Floats
    """(T,), among the robots that the live planner would count; NaN if no traffic can flow."""
    rates: Floats
    """(T, K): the rate at which every source reaches each task robot."""
    sent: Floats
    """(K,): the mean rate at which each task robot sends, all commodities together."""
    distances: Floats
    """(N,): metres driven between counted moments."""
    bottlenecks: Indices
    """(T, 2): the link with the largest part of <prices, capacity>; -1 if there is none."""
    shares: Floats
    """(T,): that part."""
    scenes: dict[int, Scene]
    """Evenly spaced moments, and the worst one, by their index."""


def score(
    label: str, settings: Settings, times: Floats, positions: Floats, counted: Bools | None = None
) -> Run:
    """Solve the flow problem at (T, N, D) `positions`, which are NaN where a robot has no pose.

    The moments at which every robot has one count, or only those `counted` among them. There must
    be at least one.
    """
    count, tasks = len(times), len(settings.tasks)
    reporting = np.isfinite(positions[:, :, 0])
    counted = np.asarray(reporting.all(axis=1)) if counted is None else counted
    utility, rates, sent = np.full(count, np.nan), np.full((count, tasks), np.nan), np.zeros(tasks)
    bottlenecks, shares = np.full((count, 2), -1, dtype=np.intp), np.full(count, np.nan)
    stride = -(-count // min(_MOST_SCENES, _MOST_MARKS // len(settings.robots)))
    scenes, worst = {}, None
    solved = with_progress(_solved(settings, times, positions), f"scoring {label}", count)
    with one_blas_thread():
        for index, (snapshot, flow) in enumerate(solved):
            if index % stride == 0 or index == count - 1:
                scenes[index] = Scene.of(snapshot.positions, flow, snapshot.present)
            if flow is None:
                continue
            utility[index], rates[index, snapshot.present[:tasks]] = flow.utility, flow.rates
            if found := _bottleneck(flow, snapshot.present, bottlenecks[index - 1]):
                bottlenecks[index], shares[index] = found
            if counted[index]:
                sent += flow.source_rates.sum(axis=0) / counted.sum()
                if worst is None or flow.utility < worst[2].utility:
                    worst = index, snapshot.positions, flow
    assert worst is not None
    scenes[worst[0]] = Scene.of(*worst[1:])
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=2)
    distances = steps[counted[1:] & counted[:-1]].sum(axis=0)
    figures = utility, rates, sent, distances, bottlenecks, shares
    return Run(label, settings, times, reporting, counted, *figures, dict(sorted(scenes.items())))


def _solved(
    settings: Settings, times: Floats, positions: Floats
) -> Iterator[tuple[Snapshot, Flow | None]]:
    pose_store, flow = PoseStore(settings), None
    gap, names = settings.given.get("gap", GAP), settings.names
    for time, points in zip(map(float, times), positions, strict=True):
        for name, point in zip(names, points.tolist(), strict=True):
            if point[0] == point[0]:  # not NaN
                pose_store.put(name, Pose(*point), time)
        snapshot = pose_store.snapshot(time)
        demand = settings.demand_among(snapshot.present[: len(settings.tasks)])
        if demand is None:
            flow = None
        else:
            links = settings.links.among(np.flatnonzero(snapshot.present))
            flow = solve_network(
                snapshot.positions[snapshot.present],
                links,
                demand,
                settings.solver,
                gap,
                warm_start=flow,
            )
        yield snapshot, flow


def _bottleneck(flow: Flow, present: Bools, last: Indices) -> tuple[tuple[int, int], float] | None:
    """The leading link and its share. The last stays while it is close, so ties do not flicker."""
    rows = np.flatnonzero(present).tolist()
    shares = {(rows[i], rows[j]): share for i, j, share in flow.bottlenecks(len(rows))}
    if not shares:
        return None
    leader, earlier = next(iter(shares)), (int(last[0]), int(last[1]))
    link = earlier if shares.get(earlier, 0.0) >= _STILL_LEADS * shares[leader] else leader
    return link, shares[link]
