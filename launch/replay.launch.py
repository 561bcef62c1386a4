"""The planner against a recording's task robots, with simulated relays."""

from shadow_price_nav.ros.launching.description import describe
from shadow_price_nav.ros.launching.processes import REPLAY


def generate_launch_description():
    return describe(REPLAY, __file__)
