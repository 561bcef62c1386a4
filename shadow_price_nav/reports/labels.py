"""Robots' names on a picture, each on the side of its robot where it hides the least."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from shadow_price_nav.arrays import Floats

_SIZE, _LETTER_WIDTH, _MARK = 8.0, 4.8, 10.0  # points
_SIDES = np.array([(x, y) for y in (1, -1, 2.2, -2.2, 3.4, -3.4) for x in (1, -1)])


def draw_labels(axes: Axes, points: Floats, labels: Sequence[str]) -> Iterator[Artist]:
    """Name the robots at these (N, 2) points, on axes that already have their limits."""
    low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
    scale = np.min(axes.bbox.size / (high - low) * 72 / axes.figure.dpi)
    spots, frame = (points - low) * scale, (high - low) * scale
    centres, sizes = list(spots), [np.full(2, _MARK)] * len(spots)
    for label, point, spot in zip(labels, points, spots, strict=False):
        size = np.array([_LETTER_WIDTH * len(label), _SIZE + 1])
        offsets = _SIDES * [7, 9.5]
        tried = spot + offsets + _SIDES * [size[0] / 2, 0]
        overlaps = (size + np.array(sizes)) / 2 - np.abs(tried[:, None] - centres)
        hidden = np.nansum(np.clip(overlaps, 0, size).prod(axis=2), axis=1)
        outside = np.maximum(np.abs(tried - frame / 2) - (frame - size) / 2, 0) @ size[::-1]
        side = np.argmin(hidden + outside + np.arange(len(_SIDES)))
        centres.append(tried[side])
        sizes.append(size)
        note = axes.annotate(
            label, tuple(point), tuple(offsets[side]), textcoords="offset points", parse_math=False
        )
        note.set(size=_SIZE, va="center", ha="left" if _SIDES[side, 0] > 0 else "right")
        note.set_path_effects([withStroke(linewidth=2, foreground="white")])
        yield note
