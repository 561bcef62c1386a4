"""From measurements to a channel."""
