"""All that runs on a robot. It needs only the standard library and what ROS brings."""
