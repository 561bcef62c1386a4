"""How well losses are foretold: python -m benchmarks.missions.warned MAPS_FOLDER

The scouts of the search missions require 2 Mbit/s. A loss is a time without that rate, and a
warning is a `time_to_loss` under 15 s. Each lasts until there has been none for 5 s. A loss is
foretold if a warning stood 5 s before it. A warning is false if no loss comes by 15 s after it.

Each mission is run again with scouts that stand still for 5 s whenever they have under 5 s left.
"""

from functools import partial
from multiprocessing import Pool

import numpy as np

from benchmarks.missions.run import drive, figures_of, mission_of, parser_for, stretches
from benchmarks.missions.sites import NEED, PERIOD

NOTICE, WARNING = 5.0, 15.0  # seconds


def spells(flags):
    """The starts and ends of the times in which the flags hold, in steps."""
    found = stretches(flags)
    is_apart = found[1:, 0] - found[:-1, 1] >= NOTICE / PERIOD
    return zip(
        found[np.r_[True, is_apart][: len(found)], 0],
        found[np.r_[is_apart, True][: len(found)], 1],
        strict=True,
    )


def tally(moments):
    lost = np.array([moment.sends[1:] < NEED for moment in moments]).T
    times = np.array([moment.time_to_loss[1:] for moment in moments]).T
    notice, warning, losses, alarms = round(NOTICE / PERIOD), round(WARNING / PERIOD), [], []
    for is_lost, is_warned in zip(lost, times < WARNING, strict=True):
        for start, end in spells(is_lost):
            losses.append((PERIOD * (end - start), is_warned[max(start - notice, 0)]))
        alarms += [not is_lost[start : end + warning].any() for start, end in spells(is_warned)]
    return {"losses": losses, "false": alarms, "warned": np.mean((times < WARNING) & ~lost)}


def one_mission(arguments, seed):
    with mission_of(arguments, seed) as mission:
        mission.parameters["required_rate"] = NEED
        runs = {}
        for method in arguments.methods:
            heedless, heedful = (drive(mission, method, True, wait) for wait in (0.0, NOTICE))
            runs[method] = tally(heedless.moments) | {
                "served": [figures_of(mission, each)["served"] for each in (heedless, heedful)],
                "outage": [figures_of(mission, each)["outage"] for each in (heedless, heedful)],
                "longer": heedful.moments[-1].time / heedless.moments[-1].time - 1,
            }
        return runs


def report(method, runs):
    seconds, foretold = np.reshape([loss for run in runs for loss in run["losses"]], (-1, 2)).T
    false = [alarm for run in runs for alarm in run["false"]]
    served, outage, longer, warned = (
        np.mean([run[key] for run in runs], axis=0)
        for key in ("served", "outage", "longer", "warned")
    )
    is_long = seconds >= NOTICE
    print(f"{method}: {foretold.sum():.0f} of {len(foretold)} losses were foretold,", end=" ")
    print(f"and {foretold[is_long].sum():.0f} of the {is_long.sum()} that lasted 5 s or more")
    print(f"  {sum(false)} of {len(false)} warnings were false; warned {warned:.1%} of the time")
    print(f"  waiting: served {served[0]:.1%} to {served[1]:.1%},", end=" ")
    print(f"longest outage {outage[0]:.1f} to {outage[1]:.1f} s, missions {longer:.1%} longer")


def main():
    arguments = parser_for(__doc__, ["bundle", "told"]).parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    with Pool(2) as pool:
        runs = pool.map(partial(one_mission, arguments), seeds, 1)
    for method in arguments.methods:
        report(method, [run[method] for run in runs])


if __name__ == "__main__":
    main()
