"""The flow problem: its solvers and the certificates they return."""
