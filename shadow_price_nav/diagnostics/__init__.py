"""The planner's state in words and figures, for /diagnostics and the log. Start at health.py."""
