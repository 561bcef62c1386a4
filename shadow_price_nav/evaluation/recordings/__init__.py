"""Bags and track files, as streams of poses."""
