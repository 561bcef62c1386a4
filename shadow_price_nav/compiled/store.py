"""Machine code on disk: shipped inside the package, or else kept in the user's cache folder.

Numba's own cache cannot be shipped. It reads only folders that it can write, suits one model of
processor, and misses a change in a callee's file. Here a file's name is a checksum of all that
the code depends on, so it holds wherever it is copied.
"""

import hashlib
import os
import pickle
import platform
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
from llvmlite.binding import get_host_cpu_features
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from shadow_price_nav.compiled.fingerprint import fingerprint

SHIPPED = Path(__file__).with_name("machine_code")
IN_USE: dict[str, bytes] = {}
"""The files that this process has loaded or compiled, by name."""

_FORMAT = 1
_MOST_KEPT = 20
"""Versions of one function in the user's cache. The oldest go first."""
_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_FAMILIES = {
    "x86-64-v4": (*_X86_64_V3, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
    "x86-64-v3": _X86_64_V3,
}


@cache
def processor_families() -> list[str]:
    """LLVM's names for wide classes of processors that include this one, the fastest first."""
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
    """Write a file that no other process can see half done."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Store(NullCache):
    """Takes the place of Numba's cache for one function."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        triple, processor, features = context.codegen().magic_tuple()
        targets = [(family, "") for family in processor_families()]
        if (processor, features) in targets:  # A build, which wants code for just this family.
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

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return  # It holds addresses in this process.
        name = self._file_name(signature, result.codegen.magic_tuple())
        IN_USE[name] = zlib.compress(dumps(result._reduce()))
        with suppress(OSError):  # With nowhere to write, the next start compiles again.
            write(user_folder() / name, IN_USE[name])
            versions = user_folder().glob(f"{self._function.__name__}-*.nbc")
            for old in sorted(versions, key=os.path.getmtime)[:-_MOST_KEPT]:
                old.unlink()

    def _file_name(self, signature: Any, target: tuple[str, ...]) -> str:
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), platform.machine()
        libraries = numba.__version__, llvmlite.__version__
        options = numba.config.BOUNDSCHECK, numba.config.OPT
        code = self._function.__module__, fingerprint(self._function), str(signature)
        key = repr((_FORMAT, python, libraries, options, target, code))
        return f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"
