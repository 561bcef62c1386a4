"""A checksum of all that goes into a compiled function, so that stale code is never loaded."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def fingerprint(function: Any) -> str:
    """Covers our files that define it, its types and its callees, and the constants they read."""
    parts = [_source(__package__), *_ingredients(function, set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    if isinstance(value, int | float | str | np.generic | np.ndarray):
        yield np.asarray(value).tolist()
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif id(value) not in seen and (module := _our_module(value)):
        seen.add(id(value))
        yield _source(module)
        for part in _parts(getattr(value, "py_func", value)):
            yield from _ingredients(part, seen)


def _our_module(value: Any) -> str | None:
    module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    return module if str(module).partition(".")[0] == _PACKAGE else None


def _parts(value: Any) -> Iterator[Any]:
    """The types that a function or a named tuple declares, and the globals that it reads."""
    yield from getattr(value, "__annotations__", {}).values()
    if inspect.isfunction(value):
        yield value.__defaults__
        names = sorted(_names(value.__code__))
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        yield from used
        for module in filter(inspect.ismodule, used):
            if _our_module(module):
                yield from (getattr(module, name, None) for name in names)


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if inspect.iscode(constant))
    return set(code.co_names).union(*nested)


@cache
def _source(module: str) -> str:
    return hashlib.sha256(Path(inspect.getfile(sys.modules[module])).read_bytes()).hexdigest()
