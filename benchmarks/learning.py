"""What learning the channel is worth: python -m benchmarks.learning [FIRST_SEED [RUNS]] >> FILE

The office fleet of config/office.yaml runs for 90 s, and is judged by its true rate from 60 s on.
Each run prints a line of JSON; `python -m benchmarks.learning FILE` sums them up.

The wrong world has all of: an exponent that is 0.3 to 0.6 off, a wall loss that is 3 dB off, one
antenna 10 dB down, 6 dB of shadowing that decorrelates in 3 to 12 m, and a shelf of 10 m that
costs 15 dB and is not on the map. In the right world the configured channel is true.
"""

import json
import sys
import time
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from shadow_price_nav.flow.network import solve_network
from shadow_price_nav.settings.parameter_file import read_parameter_file
from shadow_price_nav.settings.settings import read_settings
from shadow_price_nav.simulation.loop import ClosedLoop
from shadow_price_nav.simulation.radios import ShadowedLinks, SimulatedRadios
from shadow_price_nav.simulation.scenario import relay_starts, task_model, task_tracks

OFFICE = Path(__file__).parents[1] / "config" / "office.yaml"
RUN = {"duration": 90.0, "plan_period": 1.0, "command_period": 0.5, "plan_timeout": 2.0}
"""Slower than the defaults, to save processor time."""
JUDGED_FROM = 60.0
MARGIN = 1.0
"""dB that the planner that knows the truth keeps."""


@dataclass(frozen=True, eq=False)
class World(ShadowedLinks):
    shelf: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))

    def strengths(self, first, second):
        starts, stops = first[..., :, None, :], second[..., None, :, :]
        one, other = self.shelf
        crosses = side(one, other, starts) * side(one, other, stops) < 0
        crosses &= side(starts, stops, one) * side(starts, stops, other) < 0
        return super().strengths(first, second) - 15.0 * crosses

    def spreads(self, first, second):
        return MARGIN


def side(start, stop, point):
    along, towards = stop - start, point - start
    return along[..., 0] * towards[..., 1] - along[..., 1] * towards[..., 0]


@dataclass
class Knowing:
    """Takes the place of the learner, for the planner that knows the truth."""

    truth: World
    state = None

    def update(self, settings, reports, time):
        return self.truth


def wrong_world(settings):
    random, links = np.random.default_rng([settings.seed, 15]), settings.links
    offsets = np.zeros(len(settings.robots))
    offsets[random.integers(len(offsets))] = -10.0
    exponent = links.channel.exponent + random.choice([-1, 1]) * random.uniform(0.3, 0.6)
    plain = replace(
        links,
        offsets=offsets,
        channel=replace(links.channel, exponent=exponent),
        wall_loss=links.wall_loss + random.choice([-3.0, 3.0]),
    )
    shadowed = ShadowedLinks.over(plain, 6.0, random.uniform(3, 12), settings.seed)
    low, high = settings.map.bounds
    centre, angle = low + (high - low) * random.uniform(0.2, 0.8, 2), random.uniform(0, np.pi)
    shelf = centre + np.outer([-5, 5], [np.cos(angle), np.sin(angle)])
    own = {each.name: getattr(shadowed, each.name) for each in fields(shadowed)}
    return World(**own, shelf=shelf)


def true_rate(settings, starts, truth, learns):
    """The mean true rate of a planner that learns the channel, or else of one that knows it."""
    loop = ClosedLoop(settings.changed({"learn_channel": learns}), starts)
    if learns:
        loop.radios = SimulatedRadios(settings, truth)
    else:
        loop.solver.learner = Knowing(truth)
    rates = [
        solve_network(frame.positions, truth, settings.demand).utility
        for frame in loop.run(task_tracks(settings))
        if frame.time >= JUDGED_FROM
    ]
    return round(float(np.mean(rates)), 4)


def run(seed):
    settings = read_settings(read_parameter_file(OFFICE) | RUN | {"seed": seed})
    starts = relay_starts(settings, task_model(settings).positions)
    wrong, right = wrong_world(settings), settings.links
    # Without learning the relays go the same way in both worlds.
    unlearnt = ClosedLoop(settings, starts).run(task_tracks(settings))
    track = [frame.positions for frame in unlearnt if frame.time >= JUDGED_FROM]
    rates = {
        f"{name}, not learning": round(
            float(np.mean([solve_network(at, truth, settings.demand).utility for at in track])), 4
        )
        for name, truth in (("wrong", wrong), ("right", right))
    }
    rates["wrong, knowing"] = true_rate(settings, starts, wrong, learns=False)
    for name, truth in (("wrong", wrong), ("right", right)):
        rates[f"{name}, learning"] = true_rate(settings, starts, truth, learns=True)
    return rates


def summarise(runs):
    print(f"{len(runs)} runs")
    for ours, theirs, target in (
        ("wrong, learning", "wrong, knowing", 0.85),
        ("wrong, not learning", "wrong, knowing", 0.85),
        ("right, learning", "right, not learning", 0.97),
    ):
        own, other = (np.array([each[name] for each in runs]) for name in (ours, theirs))
        ratios = own[other > 0] / other[other > 0]
        draws = np.random.default_rng(0).integers(len(runs), size=(1000, len(runs)))
        low, high = np.quantile(own[draws].sum(axis=1) / other[draws].sum(axis=1), [0.025, 0.975])
        print(
            f"{ours} over {theirs}: {own.mean():.2f} / {other.mean():.2f} Mbit/s = "
            f"{own.sum() / other.sum():.3f} (95 %: {low:.2f} to {high:.2f}); by run, median "
            f"{np.median(ratios):.2f}, least {ratios.min():.2f}, "
            f"{np.sum(ratios >= target)} of {len(ratios)} at {target} or more"
        )


def main(first="1000", runs="50"):
    if not first.isdigit():
        summarise([json.loads(line) for line in Path(first).read_text().splitlines()])
        return
    for seed in range(int(first), int(first) + int(runs)):
        start, rates = time.process_time(), run(seed)
        seconds = round(time.process_time() - start, 1)
        print(json.dumps({"seed": seed, **rates, "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
