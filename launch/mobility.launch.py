"""The paper's mobility experiment: the planner, with simulated task robots and relays."""

from shadow_price_nav.ros.launching.description import describe
from shadow_price_nav.ros.launching.processes import MOBILITY


def generate_launch_description():
    return describe(MOBILITY, __file__, params_file="mobility.yaml")
