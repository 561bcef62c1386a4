"""The node that conducts a replay: it places the relays, starts the player, and sums up."""

import argparse
import subprocess
from collections.abc import Sequence
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.evaluation.replayed_run import preview
from shadow_price_nav.recordings.opening import open_recording
from shadow_price_nav.ros.launching.launch_file import absolute
from shadow_price_nav.ros.nodes.simulated import RelayAgentsNode
from shadow_price_nav.simulation.live_experiment import Score
from shadow_price_nav.simulation.relays import SimulatedRelays
from shadow_price_nav.text.yaml_file import Entry

_GRACE = 3.0  # seconds for the player to end


class ReplayNode(RelayAgentsNode):
    """Simulates relays that are placed for the bag's first poses, which it reads from the file.

    `playing` are the arguments of `ros2 bag play`. It starts when the planner has loaded.
    """

    def __init__(self, given: dict[str, Entry], playing: Sequence[str]) -> None:
        parser = argparse.ArgumentParser("replay_node")
        parser.add_argument("bag", type=Path)
        parser.add_argument("--rate", type=float, default=1.0)
        parser.add_argument("--remap", nargs="+", required=True)
        self._playback = parser.parse_known_args(playing)[0]
        self._command = ["ros2", "bag", "play", *playing]
        self._player: subprocess.Popen[bytes] | None = None
        self._score, self._plans = Score(), 0
        self._time, self._state = 0.0, "it was not heard"
        super().__init__(given)
        self._planner = absolute("planner_node", self.get_namespace().rstrip("/"))
        self.create_subscription(Float64, "planner_node/utility", self._note_plan, 100)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._note_state, 10)
        self.every(0.1, self._watch_player)

    def close(self) -> None:
        if self._player:
            self._player.terminate()
            try:
                self._player.wait(_GRACE)
            except subprocess.TimeoutExpired:
                self._player.kill()

    def prepare(self) -> None:
        home = self.get_namespace().rstrip("/")
        moves = (move.split(":=") for move in self._playback.remap)
        recorded = {new.removeprefix(f"{home}/"): old for old, new in moves}
        with open_recording([self._playback.bag]) as recording:
            self._preview = preview(recording, self.settings, recorded)
        for note in recording.notes:
            self.get_logger().warning(note)
        for name, pose in self._preview.first_poses.items():
            self.tasks.put(name, pose, self.now())
        self.settings = self.settings.with_map(self._preview.first_map)
        self._starts = self.appear().positions.copy()

    def step(self) -> None:
        """Start afresh if the clock goes back, as the player's does when its delay is over."""
        if self.now() < self._time:
            self.relays = SimulatedRelays(self.settings.relays, self._starts)
            self._score, self._plans = Score(), 0
        self._time = self.now()
        super().step()

    def _note_plan(self, message: Float64) -> None:
        """Score each plan but the first, which may be made before all poses have come."""
        if self._plans:
            self._score.add(message.data)
        self._plans += 1

    def _note_state(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if f"/{status.name}".startswith(f"{self._planner}:"):
                values = {pair.key: pair.value for pair in status.values}
                self._state = status.message
                if not self._player and values["loaded"] == "true":
                    self._play()

    def _play(self) -> None:
        self.get_logger().info("the relays are placed and the planner is ready, so the bag starts")
        try:
            self._player = subprocess.Popen(self._command, stdin=subprocess.DEVNULL)
        except OSError as error:
            self.finished = True
            self.failure = ShadowPriceError(f"ros2 cannot be run ({error.strerror}); source ROS 2")

    def _watch_player(self) -> None:
        if self.finished or not self._player or self._player.poll() is None:
            return
        if self._player.returncode:
            raise ShadowPriceError("ros2 bag play failed; see its message above")
        if not self._score.plans:
            raise ShadowPriceError(
                "the planner never planned; try a lower rate, or mend what it last said: "
                + self._state
            )
        self.finished = True
        print(self._score.summary(self.settings, self._preview.seconds), flush=True)
        if warning := self._preview.shortfall(self._plans, self._playback.rate):
            self.get_logger().warning(warning)
