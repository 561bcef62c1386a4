"""The closed loop with relays that get only goals, as Nav2 does, and find their own paths."""

import numpy as np

from benchmarks.missions.sites import roads_on
from benchmarks.safety import WatchedLoop
from shadow_price_nav.control.navigation_goals import GoalSender
from shadow_price_nav.navigation.paths import points_along


class NavigatingLoop(WatchedLoop):
    """A relay drives on to its goal while it is out of contact. It passes through robots."""

    def __init__(self, settings, starts):
        super().__init__(settings.changed({"drive": "external"}), starts)
        self._sender, self._roads = GoalSender(self.supervisor.settings), roads_on(settings.map)
        self._trips = {}
        self.relays.command = lambda *_: None

    def round(self, time, tasks):
        supervisor, positions = self.supervisor, self.relays.positions
        for row, (since, path) in self._trips.items():
            metres = supervisor.settings.relays[row].v_max * (time - since)
            positions[row] = points_along(path, np.array([metres]))[0]
        super().round(time, tasks)
        known = supervisor.snapshot, supervisor.pose_store.poses, supervisor.active_plan
        for row, goal in self._sender.due(*known):
            if self.network.contact[len(tasks) + row]:
                end = (goal.x, goal.y) if goal else positions[row]
                self._trips[row] = time, self._roads.path(positions[row], end)
