"""Where relays should head among task robots that move."""
