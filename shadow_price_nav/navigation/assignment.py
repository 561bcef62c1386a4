"""Decide which relay takes which goal."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from shadow_price_nav.arrays import Floats, Indices


def assign(seconds: Floats) -> Indices:
    """Pair relays with goals, from the (R, G) driving times, which are infinite without a path.

    Returns each relay's goal. The sum of the squared times is the least possible. So the longest
    drive is short, and no relay needs to pass another in a corridor.
    """
    never = 1e3 * (1 + seconds.max(where=np.isfinite(seconds), initial=0.0))
    return np.asarray(linear_sum_assignment(np.minimum(seconds, never) ** 2)[1])
