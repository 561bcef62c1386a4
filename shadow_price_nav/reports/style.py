"""Colours and labels, shared by the pictures and the web page."""

import math
from collections.abc import Sequence

from shadow_price_nav.settings.settings import Settings

TASK_COLOUR = "#1f2d3d"
RELAY_COLOUR = "#0072b2"
SINK_COLOUR = "#7b3294"
WALL_COLOUR = "#66707b"
UNKNOWN_COLOUR = "#e6e9ed"
RIM_COLOUR = "#98a2ad"
PRICE_COLOURS = ("#b9c2cc", "#f0a23b", "#c8102e")
"""The colours run from a price of 0 to the highest price."""
FULL_AIRTIME_COLOUR = PRICE_COLOURS[-1]
RUN_COLOURS = {
    "recorded": TASK_COLOUR,
    "model": "#e69f00",
    "bundle": RELAY_COLOUR,
    "paper": "#d55e00",
    "paper_far": "#cc79a7",
    "fiedler": "#009e73",
    "spaced": "#56b4e9",
    "breadcrumbs": "#a6761d",
    "hold": "#8d96a0",
}


def heading(text: str, unit: str | None) -> str:
    """Return the text, followed by the unit in brackets if there is one."""
    return f"{text} ({unit})" if unit else text


def amount(value: float, unit: str | None, digits: int = 4) -> str:
    """Return the value as text, followed by the unit if there is one."""
    return f"{value:.{digits}g} {unit or ''}".rstrip()


def decimals(settings: Settings) -> int:
    """Return how many decimals of a metre to print. On a map they tell a wall's sides apart."""
    return max(3 - math.floor(math.log10(settings.channel.d0)), 0 if settings.map is None else 2)


def short_labels(names: Sequence[str]) -> list[str]:
    """Return the topics without the leading and trailing parts that all of them share."""
    parts = [name.strip("/").split("/") for name in names]
    for end in (0, -1):
        while min(map(len, parts)) > 1 and len({words[end] for words in parts}) == 1:
            for words in parts:
                del words[end]
    labels = ["/".join(words) for words in parts]
    return labels if len(set(labels)) == len(labels) else list(names)


def access_point_rows(settings: Settings) -> list[int]:
    """Return a list that holds the access point's row, or an empty list if there is none."""
    return [settings.names.index(settings.access_point)] if settings.access_point else []
