"""From a goal to a velocity: paths, and which relay takes which goal. Start at navigator.py."""
