"""Time the solver for shared airtime beside HiGHS.

    python -m benchmarks.airtime

Fleets are ad hoc, of 30 task robots and 15 relays, at random and at optimised positions. Times are
the processor's, for a cold `solve_flow` at a certified 1 %. Both sides solve each fleet once.
"""

import numpy as np

import shadow_price_nav as spn
from benchmarks.fleets import D0, random_fleet
from benchmarks.peers import processor_time
from benchmarks.program import highs_model, optimum

TASKS, FLEETS = 30, 5
PAPER = spn.link_model(spn.ExponentialChannel(D0))
MODELS = {
    "shared, exponential": (spn.link_model(PAPER.channel, "shared"), "max_min"),
    "shared, wifi": (spn.link_model(spn.WifiChannel()), "max_min"),
}


def problems(links, demand, optimised):
    """Capacities and who hears whom. A Wi-Fi fleet is drawn closer, so that it is joined."""
    scale = links.d0 / D0 * (0.6 if links.is_wifi else 1.0)
    for seed in range(FLEETS):
        tasks, relays = (scale * x for x in random_fleet(TASKS, 15, np.random.default_rng(seed)))
        if optimised:
            relays = spn.place_relays(tasks, relays, links, demand, max_solves=12).relays
        strengths = links.strengths_within(positions := np.vstack([tasks, relays]))
        yield links.capacity(positions), links.is_heard_at(strengths) if links.shares_air else None


def highs_seconds(capacity, demand, hearing):
    """On the full program, less the links under a billionth of the best, which it cannot take."""
    usable = capacity > 1e-9 * capacity.max()
    model = highs_model(capacity, demand, usable, hearing, solver="ipm", time_limit=30.0)
    return processor_time(optimum, model)[0]


def main():
    print("| Model | Positions | Native, ms | HiGHS over native |\n|---|---|---|---|")
    for name, (links, utility) in MODELS.items():
        demand = spn.Demand.ad_hoc(TASKS, utility)
        for optimised in (False, True):
            cases = list(problems(links, demand, optimised))
            spn.solve_flow(cases[0][0], demand, hearing=cases[0][1])  # This loads the solver.
            own = [processor_time(spn.solve_flow, c, demand, hearing=h)[0] for c, h in cases]
            slow = [highs_seconds(c, demand, h) for c, h in cases]
            ratio = np.median(slow) / np.median(own)
            kind = "optimised" if optimised else "random"
            print(f"| {name} | {kind} | {1000 * np.median(own):.2f} | {ratio:.0f} |", flush=True)


if __name__ == "__main__":
    main()
