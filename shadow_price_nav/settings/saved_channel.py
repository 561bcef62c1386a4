"""A learnt channel as a parameter file."""

import time
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.parameter_file import parameter_text
from shadow_price_nav.settings.settings import Settings


def save_channel(settings: Settings, learnt: Mapping[str, float], folder: Path) -> Path:
    """Write the fleet's parameters, with the learnt ones in place, to a new file in `folder`.

    Raises InputError if nothing has been learnt, or the file cannot be written.
    """
    if not learnt:
        raise InputError("nothing has been learnt yet; wait for signals, and see /diagnostics")
    values = {**settings.given, **learnt}
    for name in ("map", "true_channel"):
        if values.get(name):
            values[name] = str(Path(values[name]).expanduser().absolute())
    stem = time.strftime("learnt_channel_%Y%m%d_%H%M%S")
    paths = (folder.absolute() / f"{stem}{f'_{n}' if n else ''}.yaml" for n in count())
    try:
        path = next(path for path in paths if not path.exists())
        with path.open("x", encoding="utf-8") as file:
            file.write(parameter_text(values))
    except OSError as error:
        found = ", ".join(f"{name}: {value}" for name, value in learnt.items())
        raise InputError(
            f"cannot write in {folder.absolute()} ({error.strerror}); copy these instead: {found}"
        ) from None
    return path
