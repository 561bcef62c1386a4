"""Parameters, their checks and their files."""
