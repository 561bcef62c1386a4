"""The far end of `SolverProcess`.

A request is `Settings`, answered with None once the solver is loaded, or `(settings, snapshot,
details, map, signal reports)`, answered with a `PlanSummary`; a live map is sent only once.
Either may be answered with one line that says what failed.
"""

import os
import pickle
import sys
import time
from dataclasses import replace
from queue import SimpleQueue
from threading import Thread
from typing import Any

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.fleet.channel_learner import learner_for
from shadow_price_nav.fleet.live_map import PreparedMaps, prepare_map
from shadow_price_nav.fleet.plan_summary import summarise
from shadow_price_nav.fleet.planner import Planner
from shadow_price_nav.flow.solve import prepare_solver
from shadow_price_nav.settings.settings import Settings

_NICENESS = 5
"""Where cores are short, the node that sends the commands goes first."""


def serve() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must stay out of the answers
    requests: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=[requests], daemon=True).start()
    planner = None
    maps = PreparedMaps()
    learner = None  # It outlives a failed solve.
    while True:
        request = requests.get()
        answer: Any = None
        try:
            if isinstance(request, Settings):
                prepare_solver(request.solver)
                prepare_map(request)
                learner = learner_for(request)
            else:
                settings, snapshot, details, new_map, reports = request
                settings = maps.settings(settings, new_map)
                planner = planner or Planner(settings, time_limit=settings.plan_timeout / 5)
                planner.settings, start = settings, time.perf_counter()
                learner = learner or learner_for(settings)
                links = learner.update(settings, reports, snapshot.time) if learner else None
                plan, flow = planner.plan(snapshot, links)
                answer = summarise(settings, plan, flow, time.perf_counter() - start, details)
                answer = replace(
                    answer,
                    learning=learner.state if learner else None,
                    searchers=tuple(planner.search_and_regroup.searchers),
                )
        except Exception as error:  # the fleet must stop and be told, whatever went wrong
            expected, planner = isinstance(error, ShadowPriceError), None
            answer = str(error) if expected else repr(error)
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
