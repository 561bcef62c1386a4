"""The fleets at rest of the paper's experiments, each drawn from a seed."""

import math
from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.radio.channel import ExponentialChannel

CHANNEL = ExponentialChannel(1000.0, 2.0)

_SMALL = {  # task robots in units of d0, and the number of relays
    "pair": ([(0, 1), (2, 1)], 1),
    "square": ([(0, 0), (2, 0), (2, 2), (0, 2)], 2),
    "outlier": ([(0, 0), (0.5, 0), (0, 0.5), (2.5, 2.5)], 2),
}
_SUBSET = 5


@dataclass(frozen=True, eq=False)
class Fleet:
    """Robots in metres. It is placed for ad hoc traffic, and then for each of `sinks`."""

    label: str
    tasks: Floats
    relays: Floats
    sinks: dict[str, list[int]]
    """By label, the task robots whose commodities have weight 1; the others have 0."""


def spawn(tasks: int, relays: int, rng: np.random.Generator) -> list[Floats]:
    """Task robots and relays, uniform in a square that holds one robot per d0^2."""
    count = tasks + relays
    return np.split(rng.uniform(0, CHANNEL.d0 * math.sqrt(count), (count, 2)), [tasks])


def small_scenes(seed: int) -> list[Fleet]:
    """Scenes whose answer can be seen. Only the relays' start depends on the seed."""
    rng, fleets = np.random.default_rng([seed, 0]), []
    for label, (points, relays) in _SMALL.items():
        tasks = CHANNEL.d0 * np.array(points, dtype=np.float64)
        fleets.append(Fleet(label, tasks, rng.uniform(0, tasks.max(), (relays, 2)), {}))
    return fleets


def access_point_fleets(seed: int) -> list[Fleet]:
    """Two sizes, each with two choices of access point."""
    rng, fleets = np.random.default_rng([seed, 1]), []
    for tasks, relays in ((5, 4), (25, 10)):
        own, start = spawn(tasks, relays, rng)
        sinks = {"access point A": [0], "access point B": [1]}
        fleets.append(Fleet(f"{tasks} + {relays}", own, start, sinks))
    return fleets


def subset_fleets(seed: int) -> list[Fleet]:
    """Two fleets, each with two subsets of the commodities."""
    rng, fleets = np.random.default_rng([seed, 2]), []
    for label in ("first", "second"):
        own, start = spawn(25, 10, rng)
        sinks = {f"subset {name}": rng.permutation(len(own))[:_SUBSET].tolist() for name in "AB"}
        fleets.append(Fleet(f"{label} 25 + 10", own, start, sinks))
    return fleets


def large_fleets(seed: int) -> list[Fleet]:
    rng, fleets = np.random.default_rng([seed, 3]), []
    for tasks, relays in ((20, 10), (25, 10), (30, 15)):
        own, start = spawn(tasks, relays, rng)
        fleets.append(Fleet(f"{tasks} + {relays}", own, start, {}))
    return fleets
