"""The planner for a real fleet, from one parameter file."""

from shadow_price_nav.ros.launching.description import describe
from shadow_price_nav.ros.launching.processes import FLEET


def generate_launch_description():
    return describe(FLEET, __file__)
