"""Watches the demo's fleet over its topics: shows progress, and keeps the positions."""

import math
from typing import TYPE_CHECKING

import numpy as np
from std_msgs.msg import Float64
from tqdm import tqdm

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.planning.methods import BASELINES
from shadow_price_nav.poses.store import PoseStore
from shadow_price_nav.ros.demo.run import ChildProcesses
from shadow_price_nav.ros.launching.launch_file import Processes
from shadow_price_nav.ros.nodes.fleet_node import FleetNode
from shadow_price_nav.ros.nodes.simulated import listen_to_true_poses

if TYPE_CHECKING:
    from shadow_price_nav.evaluation.comparison import Comparison

PLANNER = "planner_node"


class ObserverNode(FleetNode):
    """Starts the planner, and with it the experiment's clock, once it hears every robot.

    DDS may take seconds to connect a topic, and the start of the run would go unseen.
    """

    def __init__(self, processes: Processes, children: ChildProcesses) -> None:
        super().__init__("demo", processes.parameters, namespace=processes.namespace)
        self._times: list[float] = []
        self._positions: list[Floats] = []
        self._children, self._pose_store = children, PoseStore(self.settings)
        self._bar: tqdm | None = None
        self._utility = math.nan
        listen_to_true_poses(self, self.settings.robots, self._pose_store.receive)
        self.create_subscription(Float64, "task_agents_node/elapsed", self._sample, 10)
        self.create_subscription(Float64, "planner_node/utility", self._note_utility, 10)
        self.every(0.2, self._watch)

    def comparison(self) -> "Comparison":
        """Return the run as witnessed, and the baselines, simulated for the same task robots."""
        from shadow_price_nav.evaluation.comparison import Comparison
        from shadow_price_nav.evaluation.scoring import score
        from shadow_price_nav.evaluation.simulated_runs import what_if
        from shadow_price_nav.evaluation.timeline import Timeline

        settings, times, positions = self.settings, np.array(self._times), np.array(self._positions)
        timeline = Timeline(0.0, times, positions, np.zeros(len(settings.robots)), ())
        others = what_if(timeline, settings, [m for m in BASELINES if m != settings.method])
        run = score(settings.method, settings, times, positions)
        return Comparison("Mobility experiment on ROS 2", (run, *others))

    def close(self) -> None:
        if self._bar:
            self._bar.close()

    def _note_utility(self, message: Float64) -> None:
        self._utility = message.data

    def _sample(self, message: Float64) -> None:
        settings, elapsed = self.settings, message.data
        step = round(elapsed / settings.plan_period)
        self.read_inbox(now := self.now())
        snapshot = self._pose_store.snapshot(now)
        is_due = elapsed >= step * settings.plan_period - settings.command_period / 2
        is_new = not self._times or step * settings.plan_period > self._times[-1]
        if is_due and is_new and snapshot.fresh.all():
            self._times.append(step * settings.plan_period)
            self._positions.append(snapshot.positions)
        layout = "{percentage:3.0f}%|{bar:30}| {n:.1f} of {total:g} s{postfix}"
        self._bar = self._bar or tqdm(total=settings.duration, bar_format=layout, mininterval=0.5)
        self._bar.set_postfix_str(f"utility {self._utility:.3f}", refresh=False)
        self._bar.update(elapsed - self._bar.n)

    def _watch(self) -> None:
        if PLANNER not in self._children.running:
            self.read_inbox(now := self.now())
            if self._pose_store.snapshot(now).fresh.all():
                self._children.start(PLANNER)
        self.finished = self._children.any_ended()
        if self.finished and len(self._times) < 2:
            raise ShadowPriceError("the run was over before two samples; give a longer duration")
