"""The mobility model, scenarios and the closed loop without ROS."""
