"""Learning in the closed loop: simulated reports take the way that real ones do."""

from shadow_price_nav.arrays import Floats
from shadow_price_nav.fleet.channel_learner import ChannelLearner
from shadow_price_nav.fleet.signal_queue import SignalQueue
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.radios import SimulatedRadios


class SimulatedLearning:
    """`truth` takes the place of what the settings say of the simulated radios."""

    def __init__(self, settings: Settings, truth: LinkModel | None = None) -> None:
        self.learner = ChannelLearner(settings)
        self._settings = settings
        self._radios = SimulatedRadios(settings, truth)
        self._queue = SignalQueue(len(settings.robots))

    def links(self, snapshot: Snapshot, positions: Floats) -> LinkModel:
        """The model to plan by, after the reports of robots that truly are at (N, D) positions.

        Only those that are fresh in the snapshot get their reports through.
        """
        for row, text in self._radios.reports(snapshot.time, positions).items():
            self._queue.put(row, text, snapshot.time, snapshot)
        return self.learner.update(self._settings, self._queue.take(), snapshot.time)
