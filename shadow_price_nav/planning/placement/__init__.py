"""Where relays should stand among task robots at rest."""
