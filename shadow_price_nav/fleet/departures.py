"""Tell robots that drove out of range from those that fell silent within it."""

import numpy as np

from shadow_price_nav.planning.contact.routes import Routes
from shadow_price_nav.poses.store import Snapshot

_ONWARDS = 0.5  # seconds after its last pose, by which a robot may have passed behind a wall


class Departures:
    """A robot is often lost in a doorway, which its last position would bar to those who follow.

    One that fell silent within range may have broken down on the spot, and stays an obstacle.
    """

    def __init__(self) -> None:
        self._verdicts: dict[tuple[int, float], bool] = {}  # by row, and the time of its last pose

    def vacated(self, snapshot: Snapshot, routes: Routes | None) -> tuple[int, ...]:
        """The rows of the silent robots whose silence began at the edge of the network."""
        earlier, self._verdicts = self._verdicts, {}
        if routes is None:
            return ()
        for row in np.flatnonzero(snapshot.lost).tolist():
            key = row, float(snapshot.received[row])
            self._verdicts[key] = earlier[key] if key in earlier else _left(snapshot, routes, row)
        return tuple(row for (row, _), has_left in self._verdicts.items() if has_left)


def _left(snapshot: Snapshot, routes: Routes, row: int) -> bool:
    places = snapshot.positions[[row, row]]
    places[1, :2] += _ONWARDS * snapshot.last_velocities[row]
    heard = routes.rows
    strains = routes.strain.of_robots(places, np.array([row]), snapshot.positions[heard], heard)
    return bool(np.maximum(strains, routes.strains[heard]).min(axis=1).max() > 1)
