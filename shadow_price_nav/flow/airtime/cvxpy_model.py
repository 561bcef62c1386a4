"""The whole program in cvxpy: the native solver's check, and the way to a utility of one's own."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from shadow_price_nav.arrays import Bools, Floats
from shadow_price_nav.flow.cvxpy_solver import check_solver, objective_of, run_solver
from shadow_price_nav.flow.demand import Demand
from shadow_price_nav.flow.routing import Routing

_NEGLIGIBLE = 1e-6
"""Links under this share of the usual rate are left out, as no solver resolves them."""


def solve_program(
    capacity: Floats, hearing: Bools, demand: Demand, solver: str, scale: float
) -> tuple[Routing, Floats, float]:
    """Flows in units of `scale`, a typical rate; the prices of the air; and the optimum."""
    check_solver(solver)
    commodities = np.flatnonzero(demand.weights)
    senders, robots = demand.sources[commodities], len(capacity)
    tails, heads = np.nonzero(capacity > _NEGLIGIBLE * scale)
    identity = sparse.identity(robots, format="csc")
    flows = cp.Variable((len(tails), len(commodities)), nonneg=True)
    weights = demand.weights[commodities] / demand.weights.max()
    sent, objective, constraints = objective_of(demand, weights, scale)

    columns, sources = np.nonzero(senders)
    outflow = (identity[:, tails] - identity[:, heads]) @ flows
    constraints.append(outflow[sources, columns] == sent)
    if robots > senders.shape[1]:
        constraints.append(outflow[senders.shape[1] :] == 0)
    busy = cp.multiply(scale / capacity[tails, heads], cp.sum(flows, axis=1))
    sending = cp.Variable(robots)
    unheard = identity[:, heads] @ cp.multiply(~hearing[heads, tails], busy)
    air = hearing @ sending + unheard <= 1
    constraints += [sending == identity[:, tails] @ busy, air]
    program = cp.Problem(cp.Maximize(objective), constraints)
    run_solver(program, solver)

    dense = np.zeros((robots, robots, len(commodities)))
    dense[tails, heads] = flows.value
    supply, sinks = np.zeros((2, robots, len(commodities)))
    supply[sources, columns] = np.maximum(np.asarray(sent.value), 0.0)
    sinks[: senders.shape[1]] = ~senders.T
    ends = np.column_stack(np.triu_indices(robots, 1))
    signed = (dense - dense.transpose(1, 0, 2))[tuple(ends.T)]
    routing = Routing(commodities, ends, signed, supply, sinks)
    return routing, np.abs(air.dual_value), float(np.asarray(program.value))
