"""The two nodes of a robot, and what every node of ours is built on."""
