"""From messages to poses that can be trusted."""
