"""Reads recorded poses from bags and track files, and writes bags."""
