"""Tell robots that drove out of range from those that fell silent within it."""

import numpy as np

from shadow_price_nav.planning.contact.routes import Routes
from shadow_price_nav.poses.store import Snapshot

_ONWARDS = 0.5  # seconds after its last pose, by which a robot may have passed behind a wall


class OutOfRangeRobots:
    """A robot is often lost in a doorway, which its last position would bar to those who follow.

    One that fell silent within range may have broken down on the spot, and stays an obstacle.
    """

    def __init__(self) -> None:
        self._last_heard: dict[int, tuple[float, Routes]] = {}
        """By row: when its last pose came, and the routes of that moment."""

    def vacated(self, snapshot: Snapshot, routes: Routes | None) -> tuple[int, ...]:
        """The rows of the silent robots whose silence began at the edge of the network."""
        if routes is None:
            return ()
        for row, received in enumerate(snapshot.received.tolist()):
            if row not in self._last_heard or self._last_heard[row][0] != received:
                self._last_heard[row] = received, routes
        lost = np.flatnonzero(snapshot.lost).tolist()
        return tuple(row for row in lost if _has_left(snapshot, self._last_heard[row][1], row))


def _has_left(snapshot: Snapshot, routes: Routes, row: int) -> bool:
    places = snapshot.positions[[row, row]]
    places[1, :2] += _ONWARDS * snapshot.last_velocities[row]
    others = routes.rows[routes.rows != row]
    strains = routes.strain.of_robots(places, np.array([row]), routes.positions[others], others)
    return bool(np.maximum(strains, routes.strains[others]).min(axis=1, initial=np.inf).max() > 1)
