"""Names of the planning methods, apart from their code so that `--help` loads no solver."""

PAPER_METHODS = ("paper", "paper_far")
PLACEMENT_METHODS = ("bundle", *PAPER_METHODS, "fiedler")
TRACKING_METHODS = (*PLACEMENT_METHODS, "hold")
