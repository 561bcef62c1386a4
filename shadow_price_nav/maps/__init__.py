"""Where a robot may be, and the way there."""
