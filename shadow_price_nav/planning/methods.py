"""Names of the planning methods, apart from their code so that `--help` loads no solver."""

PLACEMENT_METHODS = ("bundle", "paper", "fiedler")
TRACKING_METHODS = (*PLACEMENT_METHODS, "hold")
