"""The public interface, and the examples of docs/api.md."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import shadow_price_nav as spn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
API = (ROOT / "docs" / "api.md").read_text("utf-8")


def test_planning_loads_neither_ros_nor_cvxpy_nor_matplotlib():
    code = (
        "import sys, shadow_price_nav as spn; "
        "spn.place_relays([[0, 0], [2, 0]], [[0, 1]], spn.ExponentialChannel(1), "
        "spn.Demand([1, 1])); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"rclpy", "cvxpy", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("name", spn.__all__)
def test_every_export_loads_and_is_in_the_manual(name):
    assert getattr(spn, name).__doc__
    assert re.search(rf"\b{name}\b", API)


def test_the_manuals_examples_print_what_it_says():
    """A comment after `print(...)` is the line that it prints."""
    code = "".join(re.findall(r"```python\n(.*?)```", API, re.S))
    printed = []
    exec(code, {"print": lambda *words: printed.append(" ".join(map(str, words)))})
    assert printed == re.findall(r"^print\(.*\)  # (.*)", code, re.M)
    assert len(printed) > 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
