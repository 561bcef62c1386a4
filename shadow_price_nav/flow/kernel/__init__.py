"""Compiled building blocks: the scaled problem, the splitting step, and bounds on the optimum."""
