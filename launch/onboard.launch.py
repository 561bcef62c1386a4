"""onboard_node, on a relay: between the planner's commands and the base."""

from shadow_price_nav.ros.launching.description import describe
from shadow_price_nav.ros.launching.onboard import ONBOARD


def generate_launch_description():
    return describe(ONBOARD, __file__)
