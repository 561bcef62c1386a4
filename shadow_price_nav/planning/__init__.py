"""From prices to motion: placement, tracking and baselines."""
