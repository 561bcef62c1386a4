import json

import numpy as np
import pytest
from support.fleets import trio

from shadow_price_nav.errors import InputError
from shadow_price_nav.simulation.radios import SimulatedRadios, true_links

WIFI = {"channel__model": "wifi", "channel__d0": None}
LINE = np.array([[0.0, 0.0], [300.0, 0.0], [10.0, 0.0]])


def test_the_true_channel_comes_from_a_file_and_the_planner_keeps_its_own(tmp_path):
    path = tmp_path / "true.yaml"
    path.write_text("channel.exponent: 4\nrobots.r.signal_offset: -10\nv_max: 9\n")
    settings = trio(**WIFI, true_channel=str(path))
    true, planned = (
        links.strengths_within(LINE) for links in (true_links(settings), settings.links)
    )
    assert planned[0, 2] - true[0, 2] == pytest.approx(20)


@pytest.mark.parametrize(
    ("text", "words"), [("v_max: 1", "has no channel"), ("channel.model: log_distance", "agree")]
)
def test_a_true_channel_that_cannot_be_used_is_refused(tmp_path, text, words):
    (tmp_path / "true.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        true_links(trio(**WIFI, true_channel=str(tmp_path / "true.yaml")))


def test_shadowing_has_its_deviation_is_symmetric_and_changes_little_in_a_step():
    settings = trio(**WIFI, shadowing=6)
    links, points = true_links(settings), np.random.default_rng(0).uniform(0, 500, (80, 2))

    def shadowing(first):
        return links.strengths(first, points) - settings.links.strengths(first, points)

    assert shadowing(points).std() == pytest.approx(6, rel=0.1)
    np.testing.assert_allclose(shadowing(points), shadowing(points).T, atol=0.1)
    assert (shadowing(points + 0.1) - shadowing(points)).std() < 2


def test_robots_that_are_there_report_whom_they_hear_once_a_second():
    radios = SimulatedRadios(trio(**WIFI))
    reports = {row: json.loads(text) for row, text in radios.reports(0.0, LINE).items()}
    near = pytest.approx(-60.7, abs=6)
    assert reports == {0: {"r": near}, 1: {}, 2: {"a": near}}
    assert radios.reports(0.5, LINE) == {}
    assert radios.reports(1.0, LINE * [[np.nan], [1], [1]]) == {1: "{}", 2: "{}"}
