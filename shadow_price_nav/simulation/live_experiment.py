"""The mobility experiment against a live planner, on a clock that someone else reads."""

import math

from shadow_price_nav.arrays import Floats
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.scenario import task_model

_SETTLING_PLANS = 2  # the first plan after the last relay appears may not yet include it


class Score:
    """The utilities of a live planner's plans."""

    def __init__(self) -> None:
        self.plans, self.latest = 0, math.nan
        self._total, self._worst = 0.0, math.inf

    def add(self, utility: float) -> None:
        self.plans, self._total = self.plans + 1, self._total + utility
        self._worst, self.latest = min(self._worst, utility), utility

    def summary(self, settings: Settings, seconds: float) -> str:
        fleet = f"{len(settings.tasks)} task robots and {len(settings.relays)} relays"
        head = f"Summary of {seconds:g} s with {fleet}, seed {settings.seed}"
        if not self.plans:
            return f"{head}: no planner was heard"
        return (
            f"{head}, method {settings.method}: mean utility {self._total / self.plans:.4g}, "
            f"worst {self._worst:.4g}, over {self.plans} plans"
        )


class LiveExperiment:
    """The tracks of `task_tracks` at any moment, and the score.

    With wait_for_planner, the robots stand still and no time counts until the planner is ready.
    """

    def __init__(self, settings: Settings) -> None:
        self.elapsed = 0.0
        self._settings = settings
        self._model = task_model(settings)
        self._before, self._steps = self._model.positions, 0
        self._time = math.inf
        self._plans_to_go = _SETTLING_PLANS if settings.wait_for_planner else 0
        self._score = Score()

    @property
    def running(self) -> bool:
        return self._plans_to_go == 0

    @property
    def over(self) -> bool:
        return 0 < self._settings.duration <= self.elapsed

    def note(self, utility: float, relays_report: bool) -> None:
        """Take the utility of one of the planner's plans."""
        if self.running:
            self._score.add(utility)
        elif relays_report:
            self._plans_to_go -= 1

    def advance(self, time: float) -> Floats:
        """Return the (K, D) positions at `time`. A jump of the clock counts as no time."""
        settings, span = self._settings, time - self._time
        self._time = time
        if self.running and 0 < span < 10:
            self.elapsed = min(self.elapsed + span, settings.duration or math.inf)
        steps = self.elapsed / settings.plan_period
        while self._steps < steps:
            self._before, self._steps = self._model.positions, self._steps + 1
            self._model.advance(settings.plan_period)
        after = self._model.positions
        return after + (self._before - after) * (self._steps - steps)

    def progress(self) -> str:
        if not self.running:
            return "waiting for the planner and the relays; the clock has not started"
        utility = f", utility {self._score.latest:.4g}" if self._score.plans else ""
        return f"{self.elapsed:.0f} s{utility}"

    def summary(self) -> str:
        return self._score.summary(self._settings, self.elapsed)
