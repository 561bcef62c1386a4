"""The report in a real browser: Chromium or Chrome from the PATH, driven by Playwright."""

import io
import shutil
from itertools import combinations

import numpy as np
import pytest
from PIL import Image
from support.bags import line_fleet, line_utility, write_bag
from support.commands import answer
from support.floors import saved, two_halls

from shadow_price_nav.evaluation.comparison import Comparison
from shadow_price_nav.evaluation.scoring import score
from shadow_price_nav.reports.results import write_results
from shadow_price_nav.settings.settings import read_settings

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no chromium on the PATH")

NAMES = {"/a/odom": "</script><b>a</b>", "/b/odom": "__proto__", "/r/odom": '<!--{{script}}&amp;"'}


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as controller:
        yield controller.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def visit(browser):
    """Opens a report; afterwards, it must have raised no error and fetched nothing."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", faults.append)

    def open_report(folder):
        address = (folder / "report.html").as_uri()
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return page

    yield open_report
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    entries = [(t, NAMES[topic], *rest) for t, topic, *rest in line_fleet()]
    bag = write_bag(folder / "<i>day", entries)
    a, b, r = NAMES.values()
    answer("evaluate", bag, "--task", a, b, "--relay", r, "--d0", 10, "--out", folder)
    return folder


def relay_height(page):
    return (
        page.locator("#map .robot").last.bounding_box()["y"]
        - page.locator("#map").bounding_box()["y"]
    )


def test_names_stay_text(visit, report):
    page = visit(report)
    assert page.title() == page.text_content("h1") == "<i>day"
    assert page.locator("#robots td:first-child").all_text_contents() == list(NAMES.values())
    assert page.locator("b, i").count() == 0


def test_scrubbing_moves_the_relay_and_shows_that_moments_utility(visit, report):
    page = visit(report)
    start = relay_height(page)
    page.locator("#scrub").fill("20")
    assert page.text_content("#clock") == "4.0 s"
    assert float(page.text_content("#now").split()[2].rstrip(",")) == pytest.approx(
        line_utility(4), rel=0.003
    )
    assert relay_height(page) > start + 50
    page.click("#worst")
    assert relay_height(page) == pytest.approx(start)
    page.click("#curves")
    assert page.text_content("#clock") == "1.8 s"


def test_it_plays_to_the_end_and_stops(visit, report):
    page = visit(report)
    page.select_option("#speed", "20")
    page.click("#play")
    expect(page.locator("#clock")).to_have_text("4.0 s", timeout=60_000)
    expect(page.locator("#play")).to_have_text("Play", timeout=60_000)


def test_every_run_has_a_curve_and_its_own_map(visit, report):
    page = visit(report)
    assert page.locator("#curves .curve").count() == 4
    start = relay_height(page)
    page.select_option("#run", "hold")
    page.locator("#scrub").fill("20")
    assert relay_height(page) == pytest.approx(start)
    assert page.text_content("#now").startswith("hold")


def study_of(positions):
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 10}
    positions = np.array(positions, dtype=float)
    times = np.arange(len(positions)) / 5
    return Comparison(
        "A", (score("recorded", read_settings(fleet), times, positions),), required_rate=0.1
    )


def test_links_are_drawn_by_flow_and_price(visit, tmp_path):
    write_results(study_of([[(0, 0), (20, 0), (7, 0)]]), tmp_path)
    drawn = visit(tmp_path).locator("#map .link").all()
    links = {link.text_content()[:5]: link for link in drawn}
    width = {ends: float(link.get_attribute("stroke-width")) for ends, link in links.items()}
    assert width["b \u2013 r"] > 3 * width["a \u2013 b"]
    assert links["b \u2013 r"].get_attribute("stroke") == "rgb(200,16,46)"
    assert links["a \u2013 r"].get_attribute("stroke") == "rgb(185,194,204)"


def test_a_long_run_keeps_its_worst_moment_and_its_gap_in_a_small_file(visit, tmp_path):
    positions = np.tile([(0.0, 0.0), (20, 0), (10, 0)], (2101, 1, 1))
    positions[1234, 2], positions[1800:2000, 0] = (10, 8), np.nan
    write_results(study_of(positions), tmp_path)
    page = visit(tmp_path)
    page.click("#worst")
    assert page.text_content("#clock") == "246.8 s"
    assert page.locator("#curves .gap").count() == 1
    assert page.locator("#curves .curve").get_attribute("d").count("M") == 2
    assert (tmp_path / "report.html").stat().st_size < 200_000


def test_outages_have_columns_of_their_own(visit, tmp_path):
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.d0": 3}
    positions = np.array([[[0, 0], [x, 0], [0, 1]] for x in (3, 9, 9, 3, 9)], dtype=float)
    run = score("hold", read_settings(fleet | {"planner_host": "a"}), np.arange(5.0), positions)
    write_results(Comparison("A", (run,)), tmp_path)
    page = visit(tmp_path)
    expect(page.locator("#runs")).to_contain_text("longest outage (s)")
    cells = page.locator("#robots tbody tr").nth(1).locator("td").all_inner_texts()
    assert [float(cell) for cell in cells[2:4]] == [1.6, 2.4]
    lanes = page.locator("#timelines .lane")
    assert [lane.locator(".cut-off").count() for lane in lanes.all()] == [0, 2]
    assert page.text_content("#clock") == "1.0 s", "it opens in the longest outage"
    assert (page.locator("#map .cut-off").count(), page.locator("#map .trail").count()) == (1, 3)


def test_the_labels_of_a_crowd_do_not_cover_each_other(visit, tmp_path):
    fleet = {"task_robots": ["base_station", "scout_north", "scout_south", "far"], "v_max": 1}
    fleet |= {"relay_robots": [f"relay_{n}" for n in range(5)], "channel.d0": 30}
    positions = np.random.default_rng(0).random((1, 9, 2))
    positions[0, 3] = 40, 30
    run = score("hold", read_settings(fleet), np.zeros(1), positions)
    write_results(Comparison("A", (run,)), tmp_path)
    boxes = [label.bounding_box() for label in visit(tmp_path).locator("#map .label").all()]
    assert len(boxes) == 9
    for a, b in combinations(boxes, 2):
        is_beside = a["x"] + a["width"] < b["x"] + 4 or b["x"] + b["width"] < a["x"] + 4
        assert is_beside or abs(a["y"] - b["y"]) > 12


def test_a_network_with_no_utility_still_draws(visit, tmp_path):
    write_results(study_of([[(0, 0), (2000, 0), (7, 0)]] * 2), tmp_path)
    page = visit(tmp_path)
    assert (page.locator("#map .robot").count(), page.locator("#map .link").count()) == (3, 0)


def test_wifi_on_a_map_shows_the_floor_the_unit_and_whose_air_is_full(visit, tmp_path):
    radio = {"channel.model": "wifi", "map": str(saved(two_halls(), tmp_path))}
    fleet = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "access_point": "a"}
    settings = read_settings(fleet | radio | {"fence": [1, 1, 39, 1, 39, 19, 1, 19]})
    positions = np.array([[(2.0, 2.0), (12, 2), (30, 18.5)]] * 2)
    write_results(Comparison("A", (score("hold", settings, np.arange(2.0), positions),)), tmp_path)
    page = visit(tmp_path)
    assert "Mbit/s; the airtime is full around everyone, filled by b 100" in page.text_content(
        "#now"
    )
    assert "mean utility (Mbit/s)" in page.text_content("#runs")
    assert page.text_content("#bottlenecks td") == "everyone"
    assert (page.locator("#map .full").count(), page.locator("#map polygon").count()) == (2, 1)
    with Image.open(io.BytesIO(page.locator("#map").screenshot())) as shot:
        middle = np.asarray(shot.convert("L"))[shot.height // 2]
    wall = middle[len(middle) // 2 - 5 : len(middle) // 2 + 5]
    assert wall.min() < 150 < 250 < middle[3 * len(middle) // 4]
    assert (tmp_path / "report.html").stat().st_size < 40_000


def test_a_robot_without_a_measured_rate_gets_an_empty_cell(visit, tmp_path):
    values = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 1, "channel.model": "wifi"}
    positions = np.tile([[0.0, 0], [60, 0], [30, 0]], (2, 1, 1))
    run = score("recorded", read_settings(values), np.arange(2.0), positions)
    write_results(Comparison("day", (run,), extras={"measured_rates": {"b": 4.25}}), tmp_path)
    page = visit(tmp_path)
    column = page.locator("#robots th").all_text_contents().index("measured (Mbit/s)") + 1
    cells = page.locator(f"#robots td:nth-child({column})").all_text_contents()
    assert [cell and float(cell) for cell in cells] == ["", 4.25, ""]
    assert page.locator("#map .robot").count() == 3
