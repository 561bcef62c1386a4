"""The paper's experiments. Their names are here, so that `--help` loads no solver."""

TITLES = {
    "small": "Three small scenes",
    "access-point": "Ad hoc against access point",
    "subsets": "Subsets of commodities",
    "large": "30 to 45 robots",
    "timing": "Time per flow solve",
    "mobility": "Task robots on the move",
}
METHODS = ("paper", "bundle", "fiedler")
"""Every experiment compares these methods, and gives ratios to the first."""
