"""Bags, track files, metrics, reports and the paper's experiments."""
