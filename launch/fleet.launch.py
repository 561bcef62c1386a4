"""The planner for a real fleet, from one parameter file."""

from shadow_price_nav.ros.launching import describe
from shadow_price_nav.ros.processes import FLEET


def generate_launch_description():
    return describe(FLEET, __file__)
