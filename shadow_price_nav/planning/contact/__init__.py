"""Keep relays in contact with the planner's host, and look for robots that have lost it."""
