"""Recorded signals beside the model's, as text."""

from collections.abc import Mapping
from typing import Any

from shadow_price_nav.reports.terminal import tabulate

_MOST_LINKS = 6


def describe_signals(signals: Mapping[str, Any]) -> str:
    """The links that differ most from the model."""
    heads = ["link", "measured (dBm)", "model (dBm)", "heard (%)", "unheard against the model (%)"]
    rows = [
        [
            " - ".join(link["link"]),
            *(None if link[key] is None else round(link[key]) for key in ("measured", "expected")),
            *(round(100 * link[key]) for key in ("heard", "unheard_but_expected")),
        ]
        for link in signals["links"][:_MOST_LINKS]
    ]
    return tabulate([heads, *rows])
