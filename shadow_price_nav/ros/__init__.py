"""The planner's and the simulation's ROS 2 nodes, and the entry point of every node."""
