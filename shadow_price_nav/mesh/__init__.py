"""The planner's routes and rate limits, and how each robot's kernel comes to apply them."""
