"""Folders for results, such that no earlier result is lost."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from shadow_price_nav.errors import InputError


def fresh_folder(name: str) -> Path:
    """Create the first of `name`, `name-2`, `name-3`, ... that `results/` does not hold yet."""
    parent = Path("results")
    parent.mkdir(parents=True, exist_ok=True)
    folder, number = parent / name, 1
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        number += 1
        folder = parent / f"{name}-{number}"


def check_free(folder: Path, names: Iterable[str]) -> None:
    """Raise InputError unless `folder` can be written and holds none of `names`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not a folder that can be written; give another with --out")
    if taken := [name for name in names if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists; give another --out, or --overwrite")
