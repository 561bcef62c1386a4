"""The mobility experiment on ROS 2, with no need for ros2 launch."""

from shadow_price_nav.ros.demo.run import main

__all__ = ["main"]
