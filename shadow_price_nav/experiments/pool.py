"""Run jobs on several cores, in workers that end with their parent, even if it is killed."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any

from shadow_price_nav.errors import SolverError
from shadow_price_nav.interrupts import interrupts_held_back
from shadow_price_nav.progress import with_progress

Job = Callable[[], Any]
"""A job is a function without arguments. Both it and its result must be picklable."""

_LABEL = "experiments"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(jobs: Sequence[Job], workers: int, prepare: Job) -> list[Any]:
    """Run the jobs, and return their results in order.

    This process calls `prepare` first, and then each worker does. Raises what a job raises, and
    SolverError if a worker is killed.
    """
    prepare()
    if (workers := min(workers, len(jobs))) <= 1:
        return [job() for job in with_progress(jobs, _LABEL, len(jobs))]
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (reader, prepare))
    with reader, writer, pool:
        try:
            with interrupts_held_back():
                futures = [pool.submit(job) for job in jobs]
            for future in with_progress(as_completed(futures), _LABEL, len(jobs)):
                future.result()
        except BaseException as error:
            writer.close()
            if isinstance(error, BrokenProcessPool):
                raise SolverError("a worker was killed; give fewer --jobs, for memory") from None
            raise
    return [future.result() for future in futures]


def _start_worker(reader: Connection, prepare: Job) -> None:
    """Prepare a worker, and make it exit as soon as the parent's end of the pipe closes."""

    def exit_when_closed() -> None:
        wait([reader])
        os._exit(1)

    Thread(target=exit_when_closed, daemon=True).start()
    prepare()
