"""What runs on a robot: onboard_node before its base, and with network:=true also network_node."""

from shadow_price_nav.ros.launching.description import describe
from shadow_price_nav.ros.launching.onboard import ONBOARD


def generate_launch_description():
    return describe(ONBOARD, __file__)
