"""Channel models, demand and utilities."""
