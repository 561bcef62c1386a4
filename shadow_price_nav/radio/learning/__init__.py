"""Correct a path-loss channel from the signals that the robots measure."""
