"""Answer the supervisor's requests for plans, in its own process or in that of a simulation."""

import math
import os
import pickle
import sys
import time
from concurrent.futures import Future
from dataclasses import replace
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.fleet.channel_learner import ChannelLearner, learner_for
from shadow_price_nav.fleet.coverage import coverage_grid
from shadow_price_nav.fleet.exchange import PlanRequest, PlanSummary, summarise
from shadow_price_nav.fleet.live_map import LatestMap, PreparedMaps, prepare_map
from shadow_price_nav.fleet.outlook import times_to_loss
from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.fleet.service import service_of
from shadow_price_nav.flow.result import Flow
from shadow_price_nav.flow.solve import prepare_solver
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.planning.methods import method_for, steering_by
from shadow_price_nav.planning.steering import SteeringMethod
from shadow_price_nav.radio.links import LinkModel
from shadow_price_nav.settings.settings import Settings

_COVERAGE_PERIOD = 2.0  # seconds
_NICENESS = 5
"""Where cores are short, the node that sends the commands goes first."""


class Solver:
    """Keeps the planner, the prepared maps and the learnt channel from one request to the next.

    With `is_timed`, solves are cut short to keep plans on time. Without it, results do not depend
    on the speed of the computer. A `method` replaces that of the settings.
    """

    def __init__(self, is_timed: bool = False, method: SteeringMethod | None = None) -> None:
        self.planner: Planner | None = None
        self.learner: ChannelLearner | None = None
        self.flow: Flow | None = None
        """The flow behind the latest plan."""
        self._maps = PreparedMaps()
        self._is_timed, self._method = is_timed, method
        self._coverage = LatestMap(lambda fleet: coverage_grid(*fleet))
        self._covered_at = -math.inf
        self._weaker: tuple[object, LinkModel] | None = None

    def ask(self, request: Settings | PlanRequest) -> Future[PlanSummary | None]:
        """Answer at once, in the form in which a `SolverProcess` answers later."""
        future: Future[PlanSummary | None] = Future()
        future.set_result(self.answer(request))
        return future

    def answer(self, request: Settings | PlanRequest) -> PlanSummary | None:
        """Make a plan; or, given settings, load all that plans will need."""
        if isinstance(request, Settings):
            prepare_solver(request.solver)
            prepare_map(request)
            method_for(request.method, request.links, request.space)
            if request.searches or (request.map_topic and request.method == "bundle"):
                # A lost robot, or the first live map, will call for the method that looks ahead.
                method_for(request.method, request.links, request.space, is_seeking=True)
            steering_by(request.method)
            self.learner = learner_for(request)
            return None
        settings, snapshot = (
            self._maps.settings(request.settings, request.new_map),
            request.snapshot,
        )
        time_limit = settings.plan_timeout / 5 if self._is_timed else None
        planner = self.planner = self.planner or Planner(settings, time_limit, self._method)
        planner.settings, start = settings, time.perf_counter()
        learner = self.learner = self.learner or learner_for(settings)
        links: LinkModel | None
        links = learner.update(settings, request.signals, snapshot.time) if learner else None
        if request.weakening:
            links = self._weakened(settings, request.weakening)
        plan, self.flow = planner.plan(snapshot, links, request.paths)
        fleet = settings, links or settings.links, snapshot.positions
        service = service_of(*fleet, plan.members, self.flow, settings.gap)
        seconds = time.perf_counter() - start
        summary = summarise(settings, plan, self.flow, service, seconds, request.details)
        if request.details.outlook:
            scenes, ahead = planner.foresee(plan, request.paths)
            scenes[:, :, request.standing] = snapshot.positions[request.standing]
            times = times_to_loss(*fleet[:2], service, scenes, ahead)
            summary = replace(summary, times_to_loss=times)
        if request.details.coverage:
            summary = replace(summary, coverage=self._new_coverage((*fleet, service.rows)))
        if links and learner and settings.has_addresses:
            at = np.nan_to_num(snapshot.positions)
            learnt = links.strengths_within(at) - settings.links.strengths_within(at)
            summary = replace(summary, corrections=learnt)
        return replace(summary, learning=learner.state if learner else None)

    def _weakened(self, settings: Settings, loss: float) -> LinkModel:
        """Return the links with this loss in dB. They are one object for as long as it lasts."""
        made_for = dict(settings.given), settings.map, loss
        if self._weaker is None or self._weaker[0] != made_for:
            offsets = settings.links.gains(np.arange(len(settings.robots))) - loss / 2
            self._weaker = made_for, replace(settings.links.in_dbm(), offsets=offsets)
        return self._weaker[1]

    def _new_coverage(self, fleet: tuple[Any, ...]) -> OccupancyMap | None:
        """Return a grid if one has come ready. They are made in a thread, to delay no plan."""
        if (now := time.monotonic()) > self._covered_at + _COVERAGE_PERIOD:
            self._covered_at = now
            self._coverage.offer(fleet)
        return self._coverage.take()


def serve() -> None:
    """Answer pickled requests on standard input. A failure is answered with one line of text."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must stay out of the answers
    requests: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=[requests], daemon=True).start()
    solver = Solver(is_timed=True)
    while True:
        try:
            answer: Any = solver.answer(requests.get())
        except Exception as error:  # the fleet must stop and be told, whatever went wrong
            solver.planner = None
            answer = str(error) if isinstance(error, ShadowPriceError) else repr(error)
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except BrokenPipeError:
            os._exit(0)


def _listen(requests: SimpleQueue[Any]) -> None:
    """Queue the requests, and end the process, even in mid-solve, when the planner is gone."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
