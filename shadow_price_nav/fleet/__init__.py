"""The loop from poses to commands, its solver process and its health."""
