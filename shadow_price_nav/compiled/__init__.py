"""Compile functions with Numba, and have their machine code ready before the first run.

Mark a function `@entry` if Python calls it, or `@inner` if only compiled code does. Then mark
with `@warm_up` a function that calls each entry once, with the types of a real call. Building the
package runs the warm-ups and ships the code. A call with other types works, but must compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from shadow_price_nav.compiled.store import Store

Function = TypeVar("Function", bound=Callable[..., Any])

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
        compiled._cache = Store(function)
        ENTRIES.append(compiled)
    return cast(Function, compiled)


def warm_up(function: Function) -> Function:
    """Have the build call `function`, without arguments, and ship what that compiles."""
    WARM_UPS.append(function)
    return function
