"""The mobility experiment as a comparison."""

import math
from collections.abc import Sequence

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import InputError
from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import score
from shadow_price_nav.evaluation.timeline import MAX_POSITIONS
from shadow_price_nav.evaluation.what_if import driven
from shadow_price_nav.settings.settings import Settings
from shadow_price_nav.simulation.loop import run_mobility
from shadow_price_nav.simulation.radios import true_links
from shadow_price_nav.simulation.scenario import relay_starts, task_model


def simulate_mobility(
    settings: Settings, others: Sequence[str] = (), required_rate: float | None = None
) -> tuple[Comparison, Floats]:
    """The settings' method, then the `others` from the same start; and the first's positions.

    Runs are scored on the simulated radios, which may differ from what the planner assumes.
    Raises InputError if the duration, which must be above 0, is beyond the limit.
    """
    steps = settings.duration / settings.plan_period
    if steps * len(settings.robots) > MAX_POSITIONS:
        raise InputError(
            f"the experiment has over {MAX_POSITIONS:,} steps times robots, the limit; "
            "give a shorter duration"
        )
    times = np.arange(math.floor(steps + 1e-9) + 1, dtype=np.float64) * settings.plan_period
    starts = relay_starts(settings, task_model(settings).positions)
    truth = true_links(settings)
    runs, tracks = [], []
    for method in dict.fromkeys([settings.method, *others]):
        own = settings.changed({"method": method})
        tracks.append(driven(run_mobility(own, starts), own, len(times)))
        runs.append(score(method, own, times, tracks[-1], links_at=lambda _: truth))
    title = f"Mobility experiment, seed {settings.seed}"
    return Comparison(title, tuple(runs), required_rate=required_rate), tracks[0]
