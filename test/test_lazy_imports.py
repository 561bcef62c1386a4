"""Light modules load no heavy library, and the lazy exports are those that type checkers see."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import shadow_price_nav as spn


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("shadow_price_nav", {"numpy"}),
        ("shadow_price_nav.flow.demand", {"numba", "scipy"}),
        ("shadow_price_nav.flow.result", {"numba", "scipy"}),
        ("shadow_price_nav.reports.results", {"matplotlib"}),
        ("shadow_price_nav.reports.placement_report", {"matplotlib"}),
    ],
)
def test_a_light_module_loads_no_heavy_library(module, heavy):
    code = f"import sys, {module}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_type_checkers_see_every_export_in_its_own_module():
    typed = re.findall(r"from (\S+) import (\w+) as \2\n", Path(spn.__file__).read_text("utf-8"))
    assert set(typed) == {(getattr(spn, name).__module__, name) for name in spn.__all__}
