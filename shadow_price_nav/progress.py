"""A progress bar on standard error, which appears only if the work takes a while."""

import sys
from collections.abc import Iterable, Iterator
from multiprocessing import parent_process
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, and update a progress bar often on a terminal and rarely in a log.

    A worker process shows no bar, since it shares the terminal with its parent.
    """
    pause = 0.2 if sys.stderr.isatty() else 5.0
    size = {"ncols": 79, "nrows": 24}  # on a terminal that reports no size, tqdm shows nothing
    pace = {"mininterval": pause, "delay": pause, "disable": parent_process() is not None}
    layout = "{l_bar}{bar}| {n}/{total} [{remaining} left]" if total else "{desc}: {n} [{elapsed}]"
    with tqdm(items, label, total, leave=False, bar_format=layout, **size, **pace) as bar:
        yield from bar
