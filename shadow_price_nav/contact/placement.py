"""Bring placed relays into contact with the planner's host."""

from collections.abc import Callable

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.contact.routes import in_contact, margins_within, route_margins
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.settings.settings import Settings

_CANDIDATES = 2000
_BEARINGS = np.exp(2j * np.pi * np.arange(72) / 72)
_RINGS = np.linspace(0.05, 1.0, 39)  # shares of the range


def moved_into_contact(
    settings: Settings, workspace: Workspace, tasks: Floats, relays: Floats
) -> Floats:
    """Move each relay that lacks a safe route to planner_host to the nearest position with one.

    A relay goes without its margin if that keeps a task robot in contact, and one that can drive to
    no such position stays. Rows of `tasks` that are NaN are left out.
    """
    fleet, host, links = np.vstack([tasks, relays]), settings.host, settings.links
    if host is None or not np.isfinite(fleet[host]).all():
        return relays
    rows = np.arange(len(fleet))

    def is_safe(positions: Floats) -> Bools:
        there = rows[np.isfinite(positions).all(axis=1)]
        margins = margins_within(links, positions, there)
        return np.isin(rows, there[route_margins(margins, int(np.searchsorted(there, host))) >= 0])

    def is_heard(positions: Floats) -> Bools:
        return in_contact(links, positions, host)

    safer = _drawn_in(settings, workspace, fleet, is_safe)
    if np.any(is_heard(fleet) & ~is_heard(safer)):
        safer = _drawn_in(settings, workspace, fleet, is_heard)
    return safer[len(tasks) :]


def _drawn_in(
    settings: Settings, workspace: Workspace, fleet: Floats, is_joined: Callable[[Floats], Bools]
) -> Floats:
    """Move one relay at a time, the nearest first, since each extends the reach of the rest."""
    fleet, first, links = fleet.copy(), len(settings.tasks), settings.links
    workspace = workspace.leaving_from(fleet[first:])
    untried = np.arange(len(fleet)) >= first
    while np.any(waiting := untried & ~(joined := is_joined(fleet))):
        anchors = np.flatnonzero(joined)
        apart = distances(fleet[waiting], fleet[anchors])
        row = int(np.flatnonzero(waiting)[apart.min(axis=1).argmin()])
        untried[row] = False
        nearest = fleet[anchors[apart.min(axis=0).argmin()]]
        candidates = _candidates(workspace, row - first, nearest, links.range)
        candidates = np.hstack([candidates, np.tile(fleet[row, 2:], (len(candidates), 1))])
        others = np.delete(fleet, row, axis=0)
        fits = workspace.uncrowded(candidates, others[np.isfinite(others).all(axis=1)])
        gains = links.gains_between(np.array([row]), anchors)
        fits &= links.margins(candidates, fleet[anchors], gains).max(axis=1) >= 0
        if fits.any():
            fleet[row] = candidates[fits][distances(candidates[fits], fleet[[row]]).argmin()]
    return fleet


def _candidates(workspace: Workspace, relay: int, anchor: Floats, reach: float) -> Floats:
    if workspace.space.has_obstacles:
        roadmap = workspace.roadmap(relay)
        return roadmap.points[roadmap.thinned(workspace.reachable(relay), _CANDIDATES)]
    offsets = reach * np.outer(_RINGS, _BEARINGS).ravel()
    candidates, fence = (
        anchor[:2] + np.column_stack([offsets.real, offsets.imag]),
        workspace.space.fence,
    )
    return candidates[fence.contains(candidates)] if fence else candidates
