import json
import os
import select
import shlex
import signal
import subprocess
import sys
from importlib import import_module

import pytest
from support.commands import PROGRAM, answer, refusal, run

from shadow_price_nav.cli.main import COMMANDS, build_parser, main


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_of_each_command_and_the_examples_parse(command, capsys):
    examples = import_module(f"shadow_price_nav.cli.{command}").EXAMPLE.splitlines()
    for words in ([], [command, "--help"]):
        with pytest.raises(SystemExit, match="0"):
            main(words)
        assert examples[0] in capsys.readouterr().out
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)[1:]).run


def test_help_loads_nothing_heavy():
    code = "import sys, shadow_price_nav.cli.main as m; m.build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "numba", "cvxpy", "matplotlib", "rosbags", "rclpy"} & set(loaded)


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["plaec"], 2, "invalid choice"),
        (["place", "--tasks", "many"], 2, "--tasks: it is 'many'"),
        (["place", "--d0", "-1e3"], 1, "--d0 is '-1e3'"),
        (["place", "--set", "gapp=1"], 1, "did you mean gap"),
        (["place", "--set", "gap"], 1, "give NAME=VALUE"),
        (["place", "--solver", "abacus"], 1, "abacus"),
        (["place", "no\nsuch.csv"], 1, "does not exist"),
    ],
)
def test_an_expected_error_is_one_line_and_with_json_also_one_object(words, status, cause):
    assert cause in refusal(*words)
    code, out, _ = run(*words, "--json")
    assert code == status
    assert cause in json.loads(out)["error"]


def test_no_result_is_overwritten_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text("distance,rssi\n1,-40\n10,-60\n100,-80\n")
    assert answer("calibrate", "d.csv")["files"] == []
    assert os.listdir() == ["d.csv"]
    assert run("calibrate", "d.csv")[0] == run("calibrate", "d.csv")[0] == 0
    assert sorted(os.listdir("results")) == ["calibrate", "calibrate-2"]
    (earlier := tmp_path / "channel.yaml").write_text("mine")
    assert "--overwrite" in refusal("calibrate", "d.csv", "--out", ".")
    assert earlier.read_text() == "mine"
    assert "channel.yaml" in answer("calibrate", "d.csv", "--out", ".", "--overwrite")["files"]
    assert "channel.exponent" in earlier.read_text()
    assert "not a folder" in refusal("calibrate", "d.csv", "--out", "d.csv/below")


def test_ctrl_c_during_a_long_run_is_one_line_and_leaves_no_files(tmp_path):
    words = [*PROGRAM, "mobility", "--duration", "100000", "--method", "hold", "--relays", "0"]
    leader, follower = os.openpty()  # on a terminal, progress shows at once
    process = subprocess.Popen(
        words,
        cwd=tmp_path,
        stderr=follower,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(follower)
    try:
        seen = b""
        while b"steering by hold" not in seen:
            assert select.select([leader], [], [], 200)[0]
            seen += os.read(leader, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert b"Traceback" not in os.read(leader, 10**6)
        assert not os.listdir(tmp_path)
    finally:
        process.kill()
        os.close(leader)


def test_names_that_the_terminal_cannot_show_and_a_closed_pipe_do_no_harm(tmp_path):
    (tmp_path / "t.csv").write_text("time,name,x,y\n0,Zoë,0,0\n0,b,1,1\n", encoding="utf-8")
    words, env = [*PROGRAM, "evaluate", tmp_path], {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert b"Zo\\xeb" in subprocess.check_output(words, env=env)
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, check=True).stderr == b""
    os.close(writer)
