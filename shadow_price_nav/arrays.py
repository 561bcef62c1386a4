"""Array types, and the checks that turn a caller's numbers into them."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shadow_price_nav.errors import FARTHEST, InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Bools = NDArray[np.bool_]
Indices = NDArray[np.intp]


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Copy `values` into an array of finite floats, or raise InputError."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers in rows of equal length: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers")
    return array


def as_positions(name: str, values: ArrayLike, dimensions: int | None = None) -> Floats:
    """Copy `values` into an (N, 2) or (N, 3) array, or raise InputError.

    With `dimensions`, the rows must have that length, and an empty list means no robots.
    """
    array = as_floats(name, values)
    if array.size == 0 and dimensions is not None:
        return np.zeros((0, dimensions))
    allowed = (2, 3) if dimensions is None else (dimensions,)
    if array.ndim != 2 or array.shape[1] not in allowed:
        shapes = " or ".join(f"(N, {size})" for size in allowed)
        raise InputError(f"{name} has shape {array.shape}; give {shapes}, one row per robot")
    if np.any(np.abs(array) > FARTHEST):
        raise InputError(f"{name} has a coordinate over {FARTHEST:g} m; check its unit")
    return array


def as_paths(paths: Mapping[int, ArrayLike], tasks: int) -> dict[int, Floats]:
    """Copy the paths of task robots into (L, 2) arrays, by row, or raise InputError."""
    if strangers := [row for row in paths if row not in range(tasks)]:
        raise InputError(
            f"paths has the key {strangers[0]!r}; give a task robot's row, from 0 to {tasks - 1}"
        )
    points = {int(row): as_floats("paths", path) for row, path in paths.items()}
    return {row: as_positions("paths", path)[:, :2] for row, path in points.items() if path.size}


def as_positive(name: str, value: float) -> float:
    """Return `value` as a finite float above zero, or raise InputError."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{name} is {value!r}; give a finite number above 0")
    return number


def distances(first: Floats, second: Floats) -> Floats:
    """Return the distance from each row of `first` to each row of `second`, scene by scene."""
    squares = (first[..., :, None, 0] - second[..., None, :, 0]) ** 2
    for axis in range(1, first.shape[-1]):
        squares += (first[..., :, None, axis] - second[..., None, :, axis]) ** 2
    return np.sqrt(squares)


def clip_norms(vectors: Floats, limit: float | Floats) -> Floats:
    """Shorten each row to at most `limit` (one value, or one per row), keeping its direction."""
    norms = np.hypot.reduce(vectors, axis=1)
    # Aim a hair inside the limit, so that rounding cannot leave a norm above it.
    inside = np.asarray(limit) * (1 - 1e-14)
    factors = np.divide(inside, norms, out=np.ones_like(norms), where=norms > inside)
    return vectors * factors[:, None]


def nearest(points: Floats, position: Floats, count: int) -> Floats:
    """Return the `count` of these (M, 2) points that are nearest to a position, in order."""
    squares = (points[:, 0] - position[0]) ** 2 + (points[:, 1] - position[1]) ** 2
    chosen = np.argpartition(squares, min(count, len(points) - 1))[:count]
    return np.asarray(points[chosen[np.argsort(squares[chosen])]])
