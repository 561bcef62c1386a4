"""The warm-ups compile all that real runs call, with only what a build has installed."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

OFFICE = Path(__file__).parents[2] / "config" / "office.yaml"
PLACE = ["place", "--tasks", "3", "--relays", "1"]
RUNS = [
    PLACE,
    [*PLACE, "--solver", "highs"],
    [*PLACE, "--utility", "proportional"],
    ["mobility", "--tasks", "3", "--relays", "1", "--duration", "0.4"],
    ["mobility", "--params", str(OFFICE), "--duration", "0.6"],
]
PROGRAM = """
import json, sys
sys.modules.update(dict.fromkeys(json.loads(sys.argv[2])))
from shadow_price_nav.compiled import ENTRIES
from shadow_price_nav.compiled.__main__ import run_warm_ups
run_warm_ups()
for name in json.loads(sys.argv[2]):
    del sys.modules[name]
warm = {entry: list(entry.signatures) for entry in ENTRIES}
from shadow_price_nav.cli.main import main
for words in json.loads(sys.argv[1]):
    assert main([*words, "--json"]) == 0
late = [
    f"{entry.__name__}{signature}"
    for entry in ENTRIES
    for signature in entry.signatures or ["(never called)"]
    if signature not in warm.get(entry, ())
]
print(json.dumps(late))
"""
NOT_IN_A_BUILD = ["cvxpy", "highspy", "clarabel", "matplotlib", "rosbags", "mcap", "zstandard"]
NOT_IN_A_BUILD += ["lz4", "pymap3d", "gpxpy", "tqdm", "threadpoolctl", "rclpy"]


def test_no_run_calls_compiled_code_with_types_that_no_warm_up_used(tmp_path):
    command = [sys.executable, "-c", PROGRAM, json.dumps(RUNS), json.dumps(NOT_IN_A_BUILD)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    if done.returncode:
        pytest.fail(done.stderr[-2000:])
    late = json.loads(done.stdout.splitlines()[-1])
    assert not late, "\n".join(late)
