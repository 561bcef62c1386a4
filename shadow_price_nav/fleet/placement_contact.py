"""Bring placed relays into contact with the planner's host."""

from collections.abc import Callable

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, distances
from shadow_price_nav.control.open_floor_detours import TARGET_SPACING
from shadow_price_nav.planning.workspace import Workspace
from shadow_price_nav.radio.contact import LinkStrain, in_contact, route_strains
from shadow_price_nav.settings.settings import Settings

_SPOTS = 2000
_BEARINGS = np.exp(2j * np.pi * np.arange(72) / 72)
_RINGS = np.linspace(0.05, 1.0, 39)  # ranges


def relay_workspace(settings: Settings) -> Workspace:
    """Where the fleet's relays may be sent."""
    space = settings.space
    return Workspace(
        settings.links.d0,
        planar=True,
        min_separation=TARGET_SPACING * max(robot.min_separation for robot in settings.robots),
        space=space,
        radii=tuple(space.driving_radius(relay.radius) for relay in settings.relays),
    )


def gathered(settings: Settings, tasks: Floats, relays: Floats) -> Floats:
    """The relays, with each that lacks a safe route to planner_host at the nearest spot with one.

    A relay goes without its margin if that keeps a task robot in contact. One that can drive to no
    such spot stays. Rows of `tasks` that are NaN are left out.
    """
    fleet, host, links = np.vstack([tasks, relays]), settings.host, settings.links
    if host is None or not np.isfinite(fleet[host]).all():
        return relays
    strain, rows = LinkStrain(links), np.arange(len(fleet))

    def is_safe(positions: Floats) -> Bools:
        there = rows[np.isfinite(positions).all(axis=1)]
        strains = strain.of_robots(positions[there], there, positions[there], there)
        return np.isin(rows, there[route_strains(strains, int(np.searchsorted(there, host))) <= 1])

    def is_heard(positions: Floats) -> Bools:
        return in_contact(links, positions, host)

    safer = _drawn_in(settings, strain, fleet, is_safe)
    if np.any(is_heard(fleet) & ~is_heard(safer)):
        safer = _drawn_in(settings, strain, fleet, is_heard)
    return safer[len(tasks) :]


def _drawn_in(
    settings: Settings, strain: LinkStrain, fleet: Floats, is_joined: Callable[[Floats], Bools]
) -> Floats:
    """One relay at a time, the nearest first, since each extends the reach of the rest."""
    fleet, first = fleet.copy(), len(settings.tasks)
    workspace = relay_workspace(settings).leaving_from(fleet[first:])
    untried = np.arange(len(fleet)) >= first
    while np.any(waiting := untried & ~(joined := is_joined(fleet))):
        anchors = np.flatnonzero(joined)
        apart = distances(fleet[waiting], fleet[anchors])
        row = int(np.flatnonzero(waiting)[apart.min(axis=1).argmin()])
        untried[row] = False
        nearest = fleet[anchors[apart.min(axis=0).argmin()]]
        spots = _spots(workspace, row - first, nearest, strain.range)
        spots = np.hstack([spots, np.tile(fleet[row, 2:], (len(spots), 1))])
        others = np.delete(fleet, row, axis=0)
        fits = workspace.uncrowded(spots, others[np.isfinite(others).all(axis=1)])
        fits &= strain.of_robots(spots, np.array([row]), fleet[anchors], anchors).min(axis=1) <= 1
        if fits.any():
            fleet[row] = spots[fits][distances(spots[fits], fleet[[row]]).argmin()]
    return fleet


def _spots(workspace: Workspace, relay: int, anchor: Floats, reach: float) -> Floats:
    if workspace.space.has_obstacles:
        roadmap = workspace.roadmap(relay)
        return roadmap.points[roadmap.thinned(workspace.reachable(relay), _SPOTS)]
    offsets = reach * np.outer(_RINGS, _BEARINGS).ravel()
    spots, fence = anchor[:2] + np.column_stack([offsets.real, offsets.imag]), workspace.space.fence
    return spots[fence.contains(spots)] if fence else spots
