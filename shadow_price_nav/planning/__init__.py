"""From prices to goals. Start at methods.py, which names every method, and at paper.py."""
