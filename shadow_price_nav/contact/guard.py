"""Cut a plan back until no relay loses its route to the host, nor takes another robot's away."""

import math

import numpy as np

from shadow_price_nav.arrays import Floats, Indices, clip_norms, distances
from shadow_price_nav.contact.routes import Routes
from shadow_price_nav.control.plan import Plan, obstacles
from shadow_price_nav.navigation.paths import length_of, points_along, taut_path
from shadow_price_nav.settings.settings import Settings

_SHARES = np.array([1.0, 0.6, 0.3, 0.12, 0.04])  # of a step
_TURNS = np.radians([0, 25, -25, 50, -50, 70, -70, 84, -84])
"""The turns of a step in the open, by which a relay slides along the edge of its range."""
_WORTHWHILE = 0.05  # progress per metre
_AMONG_WALLS, _IN_THE_OPEN = 0.25, 0.02
"""The spacing at which a path is checked: in metres, and as a share of the radios' range."""
_MOST_POINTS = 64
_RECALL = -0.03  # the margin under which a relay is called in


def recalls(settings: Settings, routes: Routes) -> dict[int, Floats]:
    """Return a goal near a robot with a safe route for each relay that has lost its margin."""
    rows = routes.rows[
        (routes.rows >= len(settings.tasks)) & (routes.margins[routes.rows] < _RECALL)
    ]
    safe, here = routes.positions[routes.margins >= 0], routes.positions[rows]
    goals = safe[routes.links.margins(here, safe).argmax(axis=1)]
    if not settings.space.has_obstacles:  # well inside its range, and not on top of it
        goals = goals + clip_norms((here - goals) / 2, routes.links.range / 2)
    goals = settings.fence.nearest_inside(goals) if settings.fence else goals
    return dict(zip(rows.tolist(), np.hstack([goals[:, :2], here[:, 2:]]), strict=True))


def keep_in_contact(settings: Settings, plan: Plan, routes: Routes, separations: Floats) -> Indices:
    """Change the plan's velocities and targets in place, and return the links that it breaks.

    All that a relay may drive before the plan expires is checked, against wherever the others may
    be by then. For a navigation stack that is the whole path to its goal.
    """
    first = len(settings.tasks)
    moving = plan.velocities.any(axis=1) | np.any(plan.targets != routes.positions[first:], axis=1)
    rows = np.flatnonzero(moving & plan.snapshot.present[first:]).tolist()
    unhindered = {}
    for row in rows:
        if settings.relays[row].drive == "external":
            _limit_goal(settings, plan, routes, row, separations[row])
        elif (end := _limit_step(settings, plan, routes, row)) is not None:
            unhindered[row] = end
    breaking = routes.breaking()
    if not routes.allows(np.vstack([routes.positions[:first], plan.targets])):
        _limit_targets(settings, plan, routes, unhindered)
    return breaking


def _limit_step(settings: Settings, plan: Plan, routes: Routes, row: int) -> Floats | None:
    """Return where the relay's step ends, or None if it was cut back and its target is there."""
    index = len(settings.tasks) + row
    here, speed = routes.positions[index], math.hypot(*plan.velocities[row])
    if not speed:
        return here
    to_go = max(math.dist(here[:2], plan.targets[row, :2]), speed * settings.plan_period)
    heading = plan.velocities[row] / speed
    step = heading * min(speed * (settings.plan_period + settings.plan_timeout), to_go)
    if settings.space.has_obstacles:  # the safety filter ends it at a wall
        step *= max(float(settings.space.floor.free_run(here[:2], here[:2] + step, 0.0)), 0.1)
    if routes.claim(index, paths := _straight(settings, routes, here, step[None])) is not None:
        return np.asarray(paths[0, -1])
    steps = _other_steps(settings, here[:2], step, heading * to_go)
    paths = _straight(settings, routes, here, steps)
    taken = routes.claim(index, paths) if len(steps) else None
    if taken is None:
        plan.velocities[row] = 0.0
        plan.targets[row] = here
    else:
        seconds = max(math.hypot(*steps[taken]) / speed, settings.plan_period)
        plan.velocities[row] = steps[taken] / seconds
        plan.targets[row] = paths[taken, -1]
    return None


def _other_steps(settings: Settings, here: Floats, step: Floats, wanted: Floats) -> Floats:
    """Return (C, 2) steps that are shorter or askew, those that make the most progress first."""
    if settings.space.has_obstacles:
        return _SHARES[1:, None] * step
    turned = complex(*step) * np.outer(_SHARES, np.exp(1j * _TURNS)).ravel()[1:]
    steps = np.column_stack([turned.real, turned.imag])
    progress = math.hypot(*wanted) - np.hypot(*(wanted - steps).T)
    is_useful = progress > _WORTHWHILE * np.abs(turned)
    if (fence := settings.fence) and fence.contains(here[None])[0]:
        is_useful &= fence.contains(here + steps)
    return steps[is_useful][np.argsort(-progress[is_useful], kind="stable")]


def _limit_goal(settings: Settings, plan: Plan, routes: Routes, row: int, kept: Floats) -> None:
    """Move a navigation stack's goal back along the shortest path there."""
    index, space = len(settings.tasks) + row, settings.space
    here, radius = routes.positions[index], settings.relays[row].radius
    corners = taut_path(space, radius, here, plan.targets[row])
    length = length_of(corners)
    spacing = _spacing(settings, routes)
    metres = np.linspace(0, min(length, _MOST_POINTS * spacing), _count(length, spacing))
    path = np.tile(here, (len(metres), 1))
    path[:, :2] = points_along(corners, metres)
    is_crowded = np.any(
        distances(path[:, :2], obstacles(plan.snapshot, plan.vacated)) < kept, axis=1
    )
    is_crowded[-1] &= metres[-1] < length
    stop = routes.claim_along(index, path, np.flatnonzero(~is_crowded))
    if stop is None or metres[stop] < length:
        plan.velocities[row] *= bool(stop)
        plan.targets[row] = path[stop or 0]


def _limit_targets(settings: Settings, plan: Plan, routes: Routes, ends: dict[int, Floats]) -> None:
    """Bring targets back towards the `ends` of the relays' steps, until all hold together."""
    routes.arrive()
    wanted = plan.targets.copy()
    shares = np.array([1.0, 0.0]) if settings.space.has_obstacles else np.linspace(1, 0, 11)
    for row in [*ends, *ends]:  # twice, as a leader's room depends on who follows
        targets = ends[row] + shares[:, None] * (wanted[row] - ends[row])
        taken = routes.claim(len(settings.tasks) + row, targets[:, None])
        if taken is not None:
            plan.targets[row] = targets[taken]


def _straight(settings: Settings, routes: Routes, here: Floats, steps: Floats) -> Floats:
    """Return (C, S, D) points along each of (C, 2) steps."""
    count = _count(np.hypot(*steps.T).max(initial=0.0), _spacing(settings, routes))
    paths = np.tile(here, (len(steps), count, 1))
    paths[..., :2] += np.linspace(0, 1, count)[:, None] * steps[:, None]
    return paths


def _spacing(settings: Settings, routes: Routes) -> float:
    return _IN_THE_OPEN * routes.links.range if settings.map is None else _AMONG_WALLS


def _count(length: float, spacing: float) -> int:
    return min(math.ceil(length / spacing), _MOST_POINTS) + 1
