"""Seeded fleets: the paper's random ones, and awkward ones that try to break a solver."""

import numpy as np

import shadow_price_nav as spn

D0 = 1000.0
LAYOUTS = ("random", "clustered", "split", "collinear", "coincident")
UTILITIES = ("weighted_min", "weighted_min", "throughput", "max_min", "proportional")


def random_fleet(tasks, relays, random):
    """Task and relay positions, uniform in a square of side d0 sqrt(N)."""
    robots = tasks + relays
    positions = random.uniform(0, D0 * np.sqrt(robots), (robots, 2))
    return positions[:tasks], positions[tasks:]


def _layout(name, robots, random):
    """Positions in units of d0."""
    side = np.sqrt(robots)
    positions = random.uniform(0, side, (robots, 2))
    if name == "clustered":
        centres = random.uniform(0, 1.3 * side, (random.integers(2, 5), 2))
        positions = random.choice(centres, robots) + random.normal(0, 0.3, (robots, 2))
    elif name == "split":
        positions[random.random(robots) < 0.4, 0] += random.uniform(side, side + 15)
    elif name == "collinear":
        positions = np.column_stack([random.uniform(0, 0.7 * robots, robots), np.zeros(robots)])
    elif name == "coincident":
        positions = positions[random.integers(0, max(robots // 2, 1), robots)]
    return positions


def _weights(tasks, random):
    kind = random.choice(["ad hoc", "access point", "subset", "uneven"], p=[0.4, 0.15, 0.15, 0.3])
    weights = np.ones(tasks)
    if kind == "uneven":
        weights = 10 ** random.uniform(-3, 1, tasks)
    elif kind != "ad hoc":
        weights[1:] = (random.random(tasks - 1) < 0.3) * (kind == "subset")
    return kind, random.permutation(weights)


def awkward_problem(seed, most_tasks=20):
    """A description, a capacity matrix and a demand."""
    random = np.random.default_rng(seed)
    tasks = int(random.integers(2, most_tasks + 1))
    robots = tasks + int(random.integers(0, tasks // 2 + 2))
    layout = LAYOUTS[seed % len(LAYOUTS)]
    channel = spn.ExponentialChannel(D0) if random.random() < 0.7 else spn.LogDistanceChannel()
    capacity = channel.capacity(channel.d0 * _layout(layout, robots, random))
    symmetry = random.choice(["symmetric", "asymmetric", "one-way links"], p=[0.7, 0.2, 0.1])
    if symmetry == "asymmetric":
        capacity *= 10 ** random.uniform(-1, 0, (robots, 1)) * random.uniform(
            0.2, 1, capacity.shape
        )
    elif symmetry == "one-way links":
        capacity *= random.random(capacity.shape) > 0.2
    kind, weights = _weights(tasks, random)
    sources = None
    if random.random() < 0.2:
        sources = [random.permutation(tasks)[: random.integers(1, tasks)] for _ in range(tasks)]
    demand = spn.Demand(weights, sources, str(random.choice(UTILITIES)))
    traits = [layout, type(channel).__name__, symmetry, kind, demand.utility]
    traits.append("one sink" if sources is None else "several sinks")
    return f"{tasks} of {robots} robots, {', '.join(traits)}", capacity, demand


def awkward_hearing(seed, capacity):
    """Who hears whom: from all, through the usual ranges, to only the nearest."""
    least = np.random.default_rng([seed, 1]).choice([0, 1e-4, 0.01, 0.01, 0.3])
    return (capacity >= least) | np.eye(len(capacity), dtype=bool)
