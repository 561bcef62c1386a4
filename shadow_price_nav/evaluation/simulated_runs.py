"""Steer simulated relays: for recorded task robots, or for those of the mobility experiment."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, islice
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Floats, distances
from shadow_price_nav.errors import InputError
from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import Run, score
from shadow_price_nav.evaluation.timeline import MAX_POSITIONS, Timeline
from shadow_price_nav.fleet.planner import relay_workspace
from shadow_price_nav.navigation.assignment import assign
from shadow_price_nav.progress import with_progress
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.loop import ClosedLoop, Frame, run_mobility
from shadow_price_nav.simulation.scenario import PAPER_SPEED, relay_starts, task_model
from shadow_price_nav.simulation.task_robots import KnownPaths

_AT_REST = 0.002  # d0 per second


def likely_speed(timeline: Timeline, settings: Settings) -> tuple[float, str]:
    """Return a v_max for a fleet that states none, and where it comes from."""
    stride = max(min(round(1 / settings.plan_period), len(timeline.times) - 1), 1)
    moves = np.linalg.norm(np.diff(timeline.positions[::stride, :, :2], axis=0), axis=2)
    speeds = moves / np.diff(timeline.times[::stride])[:, None]
    # A percentile, as one leap of a localiser is no speed.
    usual = [np.percentile(known, 95) for own in speeds.T if (known := own[own >= 0]).size]
    if (top := max(usual, default=0.0)) > _AT_REST * settings.channel.d0:
        return float(f"{top:.2g}"), "the speed of the fastest robot in the recording"
    return PAPER_SPEED * settings.channel.d0, f"{PAPER_SPEED} d0 per second, as no robot moves"


def with_added_relays(parameters: Mapping[str, Any], added: int) -> dict[str, Any]:
    """Return the parameters, with relays named `added_1`, `added_2`, ... after the fleet's own.

    In a fleet that reports satellite fixes they do so too, since a mix would need a datum.
    """
    relays = parameters["relay_robots"]
    taken = {*parameters["task_robots"], *relays}
    names = list(islice((name for n in count(1) if (name := f"added_{n}") not in taken), added))
    has_fixes = any(parameters.get(f"robots.{name}.pose_type") == "nav_sat_fix" for name in taken)
    kinds = {f"robots.{name}.pose_type": "nav_sat_fix" for name in names if has_fixes}
    return {**parameters, **kinds, "relay_robots": [*relays, *names]}


def what_if(
    timeline: Timeline,
    settings: Settings,
    methods: Sequence[str],
    known_paths: bool = False,
    from_base: bool = False,
) -> Iterator[Run]:
    """Simulate one run per method, from the first moment at which all robots report.

    Relays start where they were recorded. Any more that `settings` lists start well placed, or
    `from_base`. With `known_paths`, the planner is told each robot's track up to its next stop.
    """
    tasks = len(settings.tasks)
    complete = np.asarray(np.isfinite(timeline.positions).all(axis=(1, 2)))
    first, last = np.flatnonzero(complete)[[0, -1]]
    times, recorded = timeline.times[first : last + 1], timeline.positions[first : last + 1]
    starts = _starts(settings, recorded[0, :tasks], recorded[0, tasks:], from_base)
    yaws = np.append(timeline.yaws[tasks:], np.zeros(len(settings.robots) - len(timeline.yaws)))
    paths = KnownPaths(times, recorded[:, :tasks]) if known_paths else None
    for method in methods:
        own = settings.changed({"method": method})
        if method == "hold":
            positions = np.tile(np.vstack([recorded[0, :tasks], starts]), (len(times), 1, 1))
        else:
            tracks = zip(times, recorded[:, :tasks], strict=True)
            positions = driven(
                ClosedLoop(own, starts, yaws, paths=paths).run(tracks), own, len(times)
            )
        positions[:, :tasks] = recorded[:, :tasks]
        yield score(method, own, times, positions, complete[first : last + 1])


def driven(frames: Iterable[Frame], settings: Settings, count: int) -> Floats:
    """Return the (count, N, D) positions in a closed loop's first `count` frames."""
    shape = np.dtype((np.float64, (len(settings.robots), settings.dimensions)))
    shown = with_progress(islice(frames, count), f"steering by {settings.method}", count)
    return np.fromiter((frame.positions for frame in shown), shape)


def _starts(settings: Settings, tasks: Floats, recorded: Floats, from_base: bool) -> Floats:
    """Return the relays' starts. Added ones take the best free positions, or those by the base."""
    if len(recorded) == len(settings.relays):
        return recorded
    if from_base:
        fleet, workspace = np.vstack([tasks, recorded]), relay_workspace(settings)
        base = fleet[settings.demand.weights.argmax() if settings.host is None else settings.host]
        added = np.tile(base, (len(settings.relays) - len(recorded), 1))
        workspace = workspace.among(np.arange(len(recorded), len(settings.relays)))
        return np.vstack([recorded, workspace.leaving_from(added).allowed(fleet, added)])
    points = relay_starts(settings, tasks)
    taken = assign(distances(recorded, points))
    return np.vstack([recorded, np.delete(points, taken, axis=0)])


def simulate_mobility(
    settings: Settings, others: Sequence[str] = (), required_rate: float | None = None
) -> tuple[Comparison, Floats]:
    """Run the settings' method, and then the `others` from the same start.

    Returns the runs, and the positions of the first. Runs are scored on the simulated radios, which
    may differ from what the planner assumes. Raises InputError if the duration, which must be above
    0, is beyond the limit.
    """
    steps = settings.duration / settings.plan_period
    if steps * len(settings.robots) > MAX_POSITIONS:
        raise InputError(
            f"the experiment has over {MAX_POSITIONS:,} steps times robots, the limit; "
            "give a shorter duration"
        )
    times = np.arange(math.floor(steps + 1e-9) + 1, dtype=np.float64) * settings.plan_period
    starts = relay_starts(settings, task_model(settings).positions)
    runs, tracks = [], []
    for method in dict.fromkeys([settings.method, *others]):
        own = settings.changed({"method": method})
        tracks.append(driven(run_mobility(own, starts), own, len(times)))
        runs.append(score(method, own, times, tracks[-1]))
    title = f"Mobility experiment, seed {settings.seed}"
    return Comparison(title, tuple(runs), required_rate=required_rate), tracks[0]
