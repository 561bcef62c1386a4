import math
import os
import signal
from functools import partial

import pytest

from shadow_price_nav.errors import SolverError
from shadow_price_nav.experiments.pool import run_jobs


def test_results_keep_their_order_and_come_from_other_processes():
    *roots, worker = run_jobs([*(partial(math.isqrt, n * n) for n in range(9)), os.getpid], 2, int)
    assert roots == list(range(9))
    assert worker != os.getpid()


def test_a_job_that_fails_ends_one_that_would_never_return():
    with pytest.raises(ValueError, match="invalid literal"):
        run_jobs([signal.pause, partial(int, "x")], 2, int)


def test_a_killed_worker_is_an_expected_error():
    with pytest.raises(SolverError, match="--jobs"):
        run_jobs([int, partial(os._exit, 9), int], 2, int)
