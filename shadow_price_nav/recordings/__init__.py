"""Bags and tracks, in and out."""
