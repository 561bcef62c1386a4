"""Machine code is loaded wherever it is still right, and nowhere else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from shadow_price_nav import compiled
from shadow_price_nav.compiled import store

SOURCES = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2",
    "callee.py": """
from shadow_price_nav.compiled import inner
from shadow_price_nav.constants import FACTOR
@inner
def scaled(x): return FACTOR * x
""",
    "caller.py": """
from shadow_price_nav.callee import scaled
from shadow_price_nav.compiled import entry, warm_up
@entry
def answer(x): return scaled(x) + 1
@warm_up
def example(): answer(1)
""",
}
ASK = "from shadow_price_nav.caller import answer; print(answer(10), len(answer._cache_misses))"


@pytest.fixture
def package(tmp_path):
    """A small package around the real mechanism, built."""
    folder = tmp_path / "built" / "shadow_price_nav"
    caches = shutil.ignore_patterns("machine_code", "__pycache__")
    shutil.copytree(Path(compiled.__file__).parent, folder / "compiled", ignore=caches)
    for name, text in SOURCES.items():
        (folder / name).write_text(text)
    python(folder, tmp_path / "builder", "-m", "shadow_price_nav.compiled")
    return folder


def python(package, cache, *words):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(package.parent)}
    command = [sys.executable, "-B", *words]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True)


def ask(package, cache):
    """The answer, and whether it had to be compiled."""
    answer, misses = python(package, cache, "-c", ASK).split()
    return int(answer), misses != "0"


@pytest.mark.slow
def test_shipped_code_holds_in_another_folder_with_no_cache_to_write(package, tmp_path):
    moved = package.parent.rename(tmp_path / "installed") / package.name
    (tmp_path / "locked").touch()
    assert ask(moved, tmp_path / "locked") == (21, False)
    (shipped,) = moved.rglob("*.nbc")
    shipped.write_bytes(shipped.read_bytes()[:-9])
    assert ask(moved, tmp_path / "locked") == (21, True)


@pytest.mark.slow
def test_a_change_in_another_file_compiles_once_more(package, tmp_path):
    (package / "constants.py").write_text("FACTOR = 3")
    assert ask(package, tmp_path / "cache") == (31, True)
    (package / "callee.py").write_text(SOURCES["callee.py"].replace("* x", "+ x"))
    assert ask(package, tmp_path / "cache") == (14, True)
    assert ask(package, tmp_path / "cache") == (14, False)


def test_the_users_cache_keeps_only_the_newest_versions_of_a_function(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiled, "ENTRIES", [])
    monkeypatch.setattr(store, "IN_USE", {})
    old = [store.user_folder() / f"twice-{n}.nbc" for n in range(25)]
    other = store.user_folder() / "other-0.nbc"
    for modified, path in enumerate([other, *old]):
        store.write(path, b"")
        os.utime(path, (modified, modified))

    @compiled.entry
    def twice(x):
        return 2 * x

    assert twice(2) == 4
    (new,) = store.IN_USE
    assert set(store.user_folder().iterdir()) == {other, *old[-19:], store.user_folder() / new}


@pytest.mark.parametrize(
    ("change", "warns"),
    [
        ("numba.version_info = numba.version_info._replace(short=(9, 0))", True),
        ("sys.modules['shadow_price_nav.compiled.store'] = None", True),  # an ImportError
        ("del numba.core.compiler.CompileResult._rebuild", False),
        ("numba.core.codegen.JITCPUCodegen.magic_tuple = None", False),
    ],
)
@pytest.mark.slow
def test_a_numba_whose_private_classes_have_changed_compiles_plainly(
    package, tmp_path, capfd, change, warns
):
    output = python(package, tmp_path / "cache", "-c", f"import numba, sys; {change}; {ASK}")
    assert output.split() == ["21", "1"]
    assert capfd.readouterr().err.count("every start compiles") == warns


@pytest.mark.parametrize("name", ["setup.py", "pyproject.toml"])
def test_no_numba_is_installed_that_is_newer_than_the_tested_one(name):
    major, minor = compiled.NEWEST_NUMBA
    text = (Path(__file__).parents[2] / name).read_text("utf-8")
    assert f'"numba>=0.60,<{major}.{minor + 1}"' in text
