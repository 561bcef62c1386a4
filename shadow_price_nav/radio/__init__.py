"""From positions to links."""
