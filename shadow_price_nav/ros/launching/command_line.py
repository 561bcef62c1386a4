"""Catches arguments that `ros2 launch` would accept in silence, although they do nothing."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from pathlib import Path

from shadow_price_nav.errors import InputError

PACKAGE = "shadow_price_nav"
_OF_LAUNCH = ("launch-prefix", "emulate_tty", "sigterm_timeout", "sigkill_timeout")


def check_typed_arguments(
    words: Sequence[str], launch_file: Path, arguments: Collection[str], parameters: Collection[str]
) -> list[str]:
    """Warnings about the `name:=value` words, unless they were meant for an including file.

    Raises InputError for one that resembles one of the file's `arguments`, or of the `parameters`
    that only its parameter file can set, since someone may be counting on that limit.
    """
    by_package = PACKAGE in words and launch_file.name in words
    if not by_package and launch_file.resolve() not in (Path(word).resolve() for word in words):
        return []
    typed = [word.partition(":=")[0] for word in words if ":=" in word]
    unknown = [name for name in typed if name not in (*arguments, *_OF_LAUNCH)]
    for name in unknown:
        near = get_close_matches(name.lower(), {*arguments, *parameters}, n=1, cutoff=0.8)
        if near and near[0] in arguments:
            raise InputError(
                f"{name} is no argument of {launch_file.name}; did you mean {near[0]}?"
            )
        if near or name.startswith("robots."):
            raise InputError(f"{name} is no argument of {launch_file.name}; set it in params_file")
    return [f"{name} is no argument of {launch_file.name}, and is ignored" for name in unknown]
