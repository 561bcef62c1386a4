"""Keep robots in contact with the planner's host, and search for lost ones. Start at routes.py."""
