"""Who is being looked for and by whom, in words."""

from dataclasses import dataclass

import numpy as np

from shadow_price_nav.arrays import Bools
from shadow_price_nav.errors import listed
from shadow_price_nav.fleet.supervisor import Supervisor


@dataclass(frozen=True)
class SearchState:
    notes: list[str]
    values: dict[str, str]


def search_state(supervisor: Supervisor) -> SearchState:
    """Empty unless on_loss is search."""
    settings, snapshot, report = supervisor.settings, supervisor.snapshot, supervisor.report
    if settings.on_loss != "search" or settings.method == "hold":
        return SearchState([], {})

    def named(mask: Bools) -> list[str]:
        return [settings.names[row] for row in np.flatnonzero(mask)]

    sought = named(snapshot.sought)
    given_up = named(snapshot.lost & ~snapshot.sought)
    rows = report.searchers if report and sought and not supervisor.holding else ()
    searchers = [settings.names[row] for row in rows]
    notes = []
    if sought:
        means = f"with {listed(searchers)}" if searchers else "but no relay can be sent"
        notes.append(f"searching for {listed(sought)}, {means}")
    if given_up:
        notes.append(
            f"gave up searching for {listed(given_up)} after {settings.search_timeout:g} s"
        )
    lists = {"searching_for": sought, "searchers": searchers, "given_up_on": given_up}
    return SearchState(notes, {key: ", ".join(names) for key, names in lists.items()})
