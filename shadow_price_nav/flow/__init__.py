"""Demand, utilities, solvers and their certificates."""
