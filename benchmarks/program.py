"""The flow problem as a plain linear program for HiGHS. It shares no code with the package."""

import highspy
import numpy as np
from scipy import sparse


def highs_model(capacity, demand, links=None, hearing=None, **options):
    """A HiGHS instance, ready to run, for any utility but `proportional`.

    `links` is an (N, N) mask of the links that may be used; by default, all. With `hearing`,
    the limits are on each robot's time instead of each link's capacity.
    """
    robots, tasks = len(capacity), len(demand.weights)
    tails, heads = np.nonzero(~np.eye(robots, dtype=bool) if links is None else links)
    active = np.flatnonzero(demand.weights)
    weights, count = demand.weights[active], len(active)
    commodity, source = np.nonzero(demand.sources[active])

    # Which variable is each source's rate, by what factor, and what the variables are worth.
    if demand.utility == "throughput":
        column, factor, worth = np.arange(len(source)), np.ones(len(source)), weights[commodity]
    elif demand.utility == "max_min":
        column, factor, worth = np.zeros_like(source), weights[commodity], np.ones(1)
    else:
        column, factor, worth = commodity, np.ones(len(source)), weights
    supply = sparse.csr_array(
        (factor, (commodity * robots + source, column)), (count * robots, len(worth))
    )
    identity = sparse.identity(robots, format="csc")
    outflow = sparse.kron(sparse.identity(count), identity[:, tails] - identity[:, heads])
    conserved = np.ones((count, robots), dtype=bool)
    conserved[:, :tasks] = demand.sources[active]
    balance = sparse.hstack([outflow, -supply], format="csr")[conserved.ravel()]
    shared = sparse.hstack(
        [sparse.identity(len(tails))] * count + [sparse.csr_array((len(tails), len(worth)))]
    )
    limits = capacity[tails, heads]
    if hearing is not None:
        takes_air = hearing[:, tails] | (np.arange(robots)[:, None] == heads)
        shared, limits = sparse.csr_array(takes_air / limits) @ shared, np.ones(robots)
    matrix, zeros = sparse.vstack([balance, shared], format="csc"), np.zeros(balance.shape[0])

    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.append(np.zeros(count * len(tails)), -worth)
    program.col_lower_ = np.zeros(matrix.shape[1])
    program.col_upper_ = np.full(matrix.shape[1], np.inf)
    program.row_lower_ = np.append(zeros, np.full(len(limits), -np.inf))
    program.row_upper_ = np.append(zeros, limits)
    entries = program.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    model = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if model.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    model.passModel(program)
    return model


def optimum(model):
    """Run the model, and return its utility."""
    model.run()
    return -model.getInfo().objective_function_value


def exact_utility(capacity, demand, roughly):
    """The optimum, solved on the scale of a `roughly` right one so that tolerances do no harm.

    Links are capped far above what that utility could load them with.
    """
    weights = demand.weights[demand.weights > 0]
    if demand.utility == "max_min":
        rate, most = roughly * weights.max(), len(weights)
    else:
        rate, most = roughly / weights.max(), weights.max() / weights.min()
    scaled = np.minimum(capacity / rate, 10 * most * len(demand.weights))
    unit = type(demand)(demand.weights / weights.max(), demand.sources, demand.utility)
    tolerances = {f"{side}_feasibility_tolerance": 1e-9 for side in ("primal", "dual")}
    model = highs_model(scaled, unit, solver="ipm", small_matrix_value=1e-12, **tolerances)
    return roughly * optimum(model)


def exact_shared_utility(capacity, demand, hearing, roughly):
    """As `exact_utility`, with shared airtime. Links too slow to matter are left out.

    In a fleet that is all but split, HiGHS may find no flow at one such cut-off, so two are tried.
    """
    scale = roughly * (1 if demand.utility == "max_min" else 1 / demand.weights.max())
    slowest, scaled = scale * demand.weights[demand.weights > 0].min(), capacity / scale
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    models = (
        highs_model(
            np.minimum(scaled, 1e9), demand, capacity > cut * slowest, hearing, **tolerances
        )
        for cut in (1e-6, 1e-7)
    )
    return scale * next(filter(None, map(optimum, models)), 0.0)
