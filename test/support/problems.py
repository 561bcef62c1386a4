"""Flow problems whose answers are known."""

import json
from pathlib import Path

import numpy as np

import shadow_price_nav as spn

CHANNEL = spn.ExponentialChannel(1000.0)
MIDWAY = 2 * (np.exp(-4) + np.exp(-1))
"""Utility of two task robots 2 d0 apart with a relay midway."""


def cases(name):
    return json.loads((Path(__file__).parents[1] / "cases" / f"{name}.json").read_text())


def utility_at(tasks, relays, demand, channel=CHANNEL):
    return spn.solve_flow(channel.capacity(np.vstack([tasks, relays])), demand, gap=0.001).utility
