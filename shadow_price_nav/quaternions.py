"""The heading in a quaternion. Robots need it too, so it uses no SciPy."""

import math


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the yaw. It is NaN for a zero quaternion, which trackers send for a lost robot."""
    sine, cosine = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
    return math.atan2(sine, cosine) if 0 < abs(sine) + abs(cosine) < math.inf else math.nan
