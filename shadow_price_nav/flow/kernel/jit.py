"""Compile with Numba, without the GIL, and keep the machine code on disk where that is possible."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = f"{zlib.crc32(_SOURCES):08x}"


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with all that it calls.

    Numba notices changes to the function's own file only, so the name under which it is cached
    carries a checksum of the whole folder.
    """
    function.__qualname__ += f"_{_VERSION}"
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    try:
        if hasattr(compiled, "enable_caching"):
            compiled.enable_caching()
    except RuntimeError:
        pass  # Neither the install nor the user's cache folder is writable: compile on each start.
    return cast(Function, compiled)
