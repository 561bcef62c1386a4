"""The fence and the map, as the safety filter needs them: directions, and the room along each."""

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.maps.fence import Fence
from shadow_price_nav.settings.settings import Settings

_FENCE_MARGIN = 1e-3  # of d0
_WALL_MARGIN = 0.005  # metres


def barriers(settings: Settings, relays: Floats, reaches: Floats) -> tuple[Floats, Floats]:
    """For relays at (R, 2) points: (R, M, 2) directions, and the (R, M) metres that each may go.

    What is further than the (R,) `reaches` may be left out. Room is negative past a barrier.
    """
    directions, rooms = [np.zeros((len(relays), 0, 2))], [np.zeros((len(relays), 0))]
    if settings.fence is not None:
        towards, room = _sides_round(settings.fence, relays)
        directions.append(towards)
        rooms.append(room - _FENCE_MARGIN * settings.channel.d0)
    if settings.map is not None:
        from shadow_price_nav.maps.free_region import walls_round

        radii = np.array([relay.radius for relay in settings.relays]) + _WALL_MARGIN
        towards, room = walls_round(settings.map, relays, radii, radii + reaches)
        directions.append(towards)
        rooms.append(room)
    return np.hstack(directions), np.hstack(rooms)


def load_barriers(settings: Settings) -> None:
    """Load the code that a map needs, so that no command has to wait for it."""
    if settings.in_effect["map_topic"] or settings.map is not None:
        from shadow_price_nav.maps.free_region import warm

        warm()


def _sides_round(fence: Fence, points: Floats) -> tuple[Floats, Floats]:
    """A side of a fence that is not convex bars only the way towards its nearest point.

    From outside such a fence, the one rule is not to get further from it.
    """
    if fence.convex:
        return np.tile(fence.normals, (len(points), 1, 1)), fence.clearance(points)
    offsets = fence.feet(points) - points[:, None]
    room = np.hypot(offsets[..., 0], offsets[..., 1])
    is_on_it = room < 1e-9 * np.ptp(fence.corners)
    towards = np.where(
        is_on_it[..., None], fence.normals, offsets / np.maximum(room, 1e-300)[..., None]
    )
    for row in np.flatnonzero(~fence.contains(points) & ~is_on_it.any(axis=1)):
        nearest = room[row].argmin()
        towards[row] *= -1
        room[row] = np.where(np.arange(len(fence.corners)) == nearest, 0.0, np.inf)
    return towards, room
