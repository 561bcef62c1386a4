"""Keep robots in contact with the planner's host. Start at routes.py."""
