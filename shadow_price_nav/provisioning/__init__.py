"""The files that set up an encrypted mesh on each robot of a fleet."""
