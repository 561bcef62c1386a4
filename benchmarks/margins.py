"""What placement buys with the rate beyond the needs: python -m benchmarks.margins [FIRST_SEED]

Three scouts and three relays stand in the open, or in the demo's office. The relays are placed
without needs, and for a quarter of the rate that this gives. A placement's margin is the loss on
all links at which a scout first falls under that quarter.
"""

import sys
from dataclasses import replace

import numpy as np

import shadow_price_nav as spn
from benchmarks.missions.sites import OFFICE
from shadow_price_nav.maps.space import space_of
from shadow_price_nav.simulation.task_robots import free_positions

FLEETS = 20


def margin(links, fleet, need):
    demand = spn.Demand.access_point(4, utility="max_min")
    for loss in np.arange(0, 40, 0.25):
        weaker = replace(links, offsets=np.full(len(fleet), -loss / 2))
        if spn.solve_network(fleet, weaker, demand).utility < need:
            break
    return loss


def compared(seed, floor):
    """The margins and the rates, without and with needs."""
    random, links = np.random.default_rng(seed), spn.link_model(spn.WifiChannel(), map=floor)
    fleet = random.uniform(0, 110, (7, 2))
    if floor:
        fleet = free_positions(space_of(None, floor).roadmap(0.25), 7, fleet[:0], random)
    placements, need = [], 0.0
    for _ in range(2):
        demand = spn.Demand.access_point(4, 0, "max_min", need)
        placements.append(spn.place_relays(fleet[:4], fleet[4:], links, demand, map=floor))
        need = placements[0].utility / 4
    margins = [margin(links, np.vstack([fleet[:4], each.relays]), need) for each in placements]
    return *margins, *(each.utility for each in placements)


def main():
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    for name, floor in ("open", None), ("office", spn.read_map(OFFICE)):
        runs = np.array([compared(seed, floor) for seed in range(first, first + FLEETS)])
        before, after, fast, slow = runs.mean(axis=0)
        gains = runs[:, 1] - runs[:, 0]
        print(
            f"{name}: {before:.1f} to {after:.1f} dB ({gains.min():+} to {gains.max():+}),", end=" "
        )
        print(f"{fast:.1f} to {slow:.1f} Mbit/s")


if __name__ == "__main__":
    main()
