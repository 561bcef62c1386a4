"""The loop from poses to commands, and its solver process. Start at supervisor.py."""
