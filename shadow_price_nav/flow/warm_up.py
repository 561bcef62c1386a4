"""What the build runs so that no solve of the paper's model waits for the compiler."""

import numpy as np

from shadow_price_nav.compiled import warm_up
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.kernel.problem import WEIGHTED_MIN, scaled_problem
from shadow_price_nav.flow.kernel.upper_bound import distances_to_sinks, largest_drops
from shadow_price_nav.flow.solve import prepare_solver


@warm_up
def _native_solver() -> None:
    prepare_solver()


@warm_up
def _certificates_of_other_solvers() -> None:
    demand = Demand.ad_hoc(2)
    problem = scaled_problem(1 - np.eye(2), demand.weights, demand.sources, WEIGHTED_MIN)
    largest_drops(distances_to_sinks(problem, np.array([[0, 1]], np.intp), np.ones((1, 2))))
