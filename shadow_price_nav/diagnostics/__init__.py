"""The planner's state in words and figures, for /diagnostics and the log. Start at health.py."""

MOST_NAMED = 3
"""A message names so many robots or troubles of one kind. The diagnostic values have them all."""
