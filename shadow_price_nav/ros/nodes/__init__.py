"""The nodes' topics, timers and services."""
