"""The peers of the native solver. Each maps a problem to seconds and a utility."""

import time

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

import shadow_price_nav as spn
from benchmarks.program import highs_model, optimum

TIME_LIMIT = 30.0
"""Seconds after which HiGHS is stopped."""


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def processor_time(function, *arguments, **options):
    """As `timed`, by a clock that other processes disturb less. All threads count."""
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def through_package(solver, capacity, demand):
    """The whole `solve_flow` call."""
    seconds, flow = timed(spn.solve_flow, capacity, demand, solver)
    return seconds, flow.utility


def full_program(capacity, demand):
    """HiGHS interior point with its defaults. Building the program is not counted."""
    return timed(optimum, highs_model(capacity, demand, solver="ipm", time_limit=TIME_LIMIT))


def tuned(method, weakest, tolerance, capacity, demand):
    """HiGHS at a loose tolerance, on a program that is scaled, capped and pruned.

    Links under `weakest` times the bottleneck are dropped. Preparing and building are not counted.
    """
    tasks = len(demand.weights)
    lengths = -np.log(np.maximum(squareform(capacity), 1e-300) / 2)
    widest = 2 * np.exp(-squareform(cophenet(linkage(lengths, "single"))))
    bottleneck = widest[:tasks, :tasks].min()
    scaled = np.minimum(capacity / bottleneck, 10.0 * tasks)
    options = {"solver": method, "run_crossover": "off", "time_limit": TIME_LIMIT}
    if method == "pdlp":
        options["kkt_tolerance"] = tolerance
    else:
        options["ipm_optimality_tolerance"] = tolerance
    seconds, utility = timed(optimum, highs_model(scaled, demand, scaled > weakest, **options))
    return seconds, utility * bottleneck
