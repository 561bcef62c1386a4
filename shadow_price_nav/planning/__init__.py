"""From prices to targets."""
