"""Compile all that the package needs and ship it there: python -m shadow_price_nav.compiled

Every build runs this. Run it again after changing Numba's version, Python's or the source.
"""

import argparse
import os
import re
import sys
from importlib import import_module
from pathlib import Path

import numba

from shadow_price_nav.compiled import WARM_UPS, store

_PACKAGE = Path(__file__).parents[1]


def run_warm_ups() -> None:
    """Run every warm-up. Other modules are not imported, since a build lacks their libraries."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if re.search(r"^@warm_up$", path.read_text("utf-8"), re.MULTILINE):
            import_module(".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts))
    for function in WARM_UPS:
        function()


def main() -> None:
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__)
    parser.add_argument("--portable", action="store_true", help="for processors without AVX-512")
    family = store.processor_families()[-1 if parser.parse_args().portable else 0]
    shipped = store.SHIPPED / family
    os.environ.update(NUMBA_CPU_NAME=family, NUMBA_CPU_FEATURES="")
    numba.config.reload_config()
    run_warm_ups()
    try:
        _write_all(shipped)
        for path in shipped.iterdir():
            if path.name not in store.IN_USE:
                path.unlink()
        print(f"The compiled code is in {shipped}")
    except OSError:
        try:
            _write_all(store.user_folder())
        except OSError as error:
            sys.exit(f"error: {error}; set NUMBA_CACHE_DIR to a folder that you can write")
        print(f"The package is read-only, so the compiled code is in {store.user_folder()}")


def _write_all(folder: Path) -> None:
    for name, content in store.IN_USE.items():
        store.write(folder / name, content)


if __name__ == "__main__":
    main()
