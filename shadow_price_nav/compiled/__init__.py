"""Compile functions with Numba, and have their machine code ready before the first run.

Mark a function `@entry` if Python calls it, or `@inner` if only compiled code does. Then mark
with `@warm_up` a function that calls each entry once, with the types of a real call. Building the
package runs the warm-ups and ships the code. A call with other types works, but must compile.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

NEWEST_NUMBA = (0, 68)
"""Storing machine code uses Numba's private classes, which are tested up to this version."""

ENTRIES: list[Any] = []
WARM_UPS: list[Callable[[], object]] = []


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, to run without the GIL, and store its machine code."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT returns the function unchanged.
        _attach_store(compiled, function)
        ENTRIES.append(compiled)
    return cast(Function, compiled)


def _attach_store(compiled: Any, function: Callable[..., Any]) -> None:
    """Replace Numba's cache by ours. With a Numba that may not suit it, every start compiles."""
    if numba.version_info.short <= NEWEST_NUMBA:
        with suppress(ImportError):
            from shadow_price_nav.compiled.store import Store

            compiled._cache = Store(function)
            return
    warnings.warn(
        f"Numba {numba.__version__} cannot load the stored machine code, so every start compiles "
        "for up to two minutes; install Numba {}.{}".format(*NEWEST_NUMBA),
        stacklevel=1,
    )


def warm_up(function: Function) -> Function:
    """Have the build call `function`, without arguments, and ship what that compiles."""
    WARM_UPS.append(function)
    return function
