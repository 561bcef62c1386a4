"""The examples and limits in the manual of the command line."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from support.commands import run
from support.files import FILES

from shadow_price_nav.evaluation import recorded_run, timeline
from shadow_price_nav.radio.fitting import measurements
from shadow_price_nav.recordings import gpx, opening, track_table
from shadow_price_nav.settings.settings import MAX_ROBOTS
from shadow_price_nav.text import yaml_file

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.mark.parametrize("page", ["evaluation.md", "files.md"])
@pytest.mark.slow
def test_every_example_runs_on_the_files_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / page).read_text("utf-8")
    for name, content in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", text, re.M | re.S):
        Path(name).write_text(content)
    commands = re.findall(r"^shadow-price-nav (.*)", text, re.M)
    assert len(commands) >= 3
    for command in commands:
        status, _, errors = run(*shlex.split(command))
        assert status == 0, errors
    assert Path("results/evaluate/report.html").is_file()


def test_the_stated_limits_are_those_of_the_code():
    table = (DOCS / "files.md").read_text("utf-8").partition("## Limits")[2]
    sizes = (
        yaml_file.MAX_BYTES,
        measurements.MAX_BYTES,
        track_table.MAX_BYTES,
        gpx.MAX_GPX_BYTES,
    )
    limits = [
        MAX_ROBOTS,
        *(size // 10**6 for size in sizes),
        opening.MAX_FILES,
        timeline.MAX_POSITIONS,
    ]
    assert re.findall(r"\| (\d+(?:,\d+)*)", table) == [f"{limit:,}" for limit in limits]
    assert f"Beyond {recorded_run.QUICK:,} samples" in (DOCS / "commands.md").read_text("utf-8")


@pytest.mark.slow
def test_the_examples_of_calibrate_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / "radios.md").read_text("utf-8")
    Path("iperf.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.S)[1])
    shutil.copytree(FILES / "radio" / "iperf", "link")
    commands = re.findall(r"^shadow-price-nav (calibrate (?:link|iperf).*)", text, re.M)
    assert len(commands) == 3
    for command in commands:
        status, _, errors = run(*shlex.split(command, comments=True))
        assert status == 0, errors
    assert Path("radio/calibration.png").is_file()
