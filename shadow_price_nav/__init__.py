"""Steers relay robots by shadow prices."""
