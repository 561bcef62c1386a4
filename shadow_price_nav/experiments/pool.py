"""Jobs on several cores, in workers that end with their parent, however it ends."""

import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any

from shadow_price_nav.errors import SolverError
from shadow_price_nav.experiments.experiment import Job
from shadow_price_nav.fleet.solver_process import interrupts_held_back
from shadow_price_nav.progress import with_progress

_LABEL = "experiments"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(jobs: Sequence[Job], workers: int, prepare: Job) -> list[Any]:
    """The jobs' results in order. Every process calls `prepare` first, this one before the others.

    Raises what a job raises, and SolverError if a worker is killed.
    """
    prepare()
    if (workers := min(workers, len(jobs))) <= 1:
        return [job() for job in with_progress(jobs, _LABEL, len(jobs))]
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, held, ProcessPoolExecutor(workers, context, _start, (lifeline, prepare)) as pool:
        try:
            with interrupts_held_back():
                futures = [pool.submit(job) for job in jobs]
            for future in with_progress(as_completed(futures), _LABEL, len(jobs)):
                future.result()
        except BaseException as error:
            held.close()
            if isinstance(error, BrokenProcessPool):
                raise SolverError("a worker was killed; give fewer --jobs, for memory") from None
            raise
    return [future.result() for future in futures]


def _start(lifeline: Connection, prepare: Job) -> None:
    def end_once_cut() -> None:
        wait([lifeline])
        os._exit(1)

    Thread(target=end_once_cut, daemon=True).start()
    prepare()
