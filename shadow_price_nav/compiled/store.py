"""Keep compiled machine code on disk, inside the package or else in the user's cache folder.

Numba's own cache cannot be shipped. It reads only folders that it can write, suits one model of
processor, and misses a change in a callee's file. Here a file's name is a checksum of all that
the code depends on, so stale code is never loaded and a file is valid wherever it is copied.
"""

import hashlib
import inspect
import os
import pickle
import platform
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any
from uuid import uuid4

import llvmlite
import numba
import numpy as np
from llvmlite.binding import get_host_cpu_features
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

SHIPPED = Path(__file__).with_name("machine_code")
IN_USE: dict[str, bytes] = {}
"""The files that this process has loaded or compiled, by name."""

_FORMAT = 1
_MAX_VERSIONS = 20
"""The user's cache keeps this many versions of each function, and deletes the oldest first."""
_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_FAMILIES = {
    "x86-64-v4": (*_X86_64_V3, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
    "x86-64-v3": _X86_64_V3,
}

_CHANGED = AttributeError, TypeError
"""Numba's private classes raise these if they have changed. The function is then compiled."""

_PACKAGE = __name__.partition(".")[0]


class Store(NullCache):
    """A replacement for Numba's cache, which loads and saves the machine code of one function."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_CHANGED):
            return self._load(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(*_CHANGED):
            self._save(signature, result)

    def _load(self, signature: Any, context: Any) -> Any:
        context.refresh()
        triple, processor, features = context.codegen().magic_tuple()
        targets = [(family, "") for family in processor_families()]
        if (processor, features) in targets:  # A build needs code for exactly this family.
            targets = []
        for target in [*targets, (processor, features)]:
            name = self._file_name(signature, (triple, *target))
            for folder in (SHIPPED / target[0], user_folder()):
                with suppress(OSError, zlib.error, ImportError):  # Missing, damaged or foreign.
                    content = (folder / name).read_bytes()
                    payload = pickle.loads(zlib.decompress(content))
                    IN_USE[name] = content
                    return CompileResult._rebuild(context, *payload)
        return None

    def _save(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return  # The code holds addresses that are valid only in this process.
        name = self._file_name(signature, result.codegen.magic_tuple())
        IN_USE[name] = zlib.compress(dumps(result._reduce()))
        with suppress(OSError):  # With nowhere to write, the next start compiles again.
            write(user_folder() / name, IN_USE[name])
            versions = user_folder().glob(f"{self._function.__name__}-*.nbc")
            for old in sorted(versions, key=os.path.getmtime)[:-_MAX_VERSIONS]:
                old.unlink()

    def _file_name(self, signature: Any, target: tuple[str, ...]) -> str:
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), platform.machine()
        libraries = numba.__version__, llvmlite.__version__
        options = numba.config.BOUNDSCHECK, numba.config.OPT
        code = self._function.__module__, _fingerprint(self._function), str(signature)
        key = repr((_FORMAT, python, libraries, options, target, code))
        return f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"


@cache
def processor_families() -> list[str]:
    """Return LLVM's names for the processor families that include this one, the fastest first."""
    try:
        features = get_host_cpu_features() if numba.config.ENABLE_AVX else {}
    except RuntimeError:
        features = {}
    families = [name for name, needed in _FAMILIES.items() if all(map(features.get, needed))]
    return families or ["generic"]


def user_folder() -> Path:
    caches = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(caches or os.path.expanduser("~/.cache"), "shadow_price_nav")


def write(path: Path, content: bytes) -> None:
    """Write a file atomically, so that no other process can read a part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _fingerprint(function: Any) -> str:
    """Return a checksum of all the code in this package that the function depends on.

    It covers the files that define the function, its types and its callees, and the constants that
    they read.
    """
    parts = [_source_hash(__package__), *_dependencies(function, set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _dependencies(value: Any, seen: set[int]) -> Iterator[object]:
    if isinstance(value, int | float | str | np.generic | np.ndarray):
        yield np.asarray(value).tolist()
    elif isinstance(value, tuple):
        for item in value:
            yield from _dependencies(item, seen)
    elif id(value) not in seen and (module := _package_module(value)):
        seen.add(id(value))
        yield _source_hash(module)
        for part in _references(getattr(value, "py_func", value)):
            yield from _dependencies(part, seen)


def _package_module(value: Any) -> str | None:
    module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    return module if str(module).partition(".")[0] == _PACKAGE else None


def _references(value: Any) -> Iterator[Any]:
    """Yield the types that a function or a named tuple declares, and the globals that it reads."""
    yield from getattr(value, "__annotations__", {}).values()
    if inspect.isfunction(value):
        yield value.__defaults__
        names = sorted(_names(value.__code__))
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        yield from used
        for module in filter(inspect.ismodule, used):
            if _package_module(module):
                yield from (getattr(module, name, None) for name in names)


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if inspect.iscode(constant))
    return set(code.co_names).union(*nested)


@cache
def _source_hash(module: str) -> str:
    return hashlib.sha256(Path(inspect.getfile(sys.modules[module])).read_bytes()).hexdigest()
