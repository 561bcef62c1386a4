"""The nodes of replay.launch.py, started as it would start them."""

import math
import os
import re
import signal
import sys
from pathlib import Path

import pytest
import yaml
from support import player
from support.bags import poses, write_bag

from shadow_price_nav.evaluation.replayed_run import Preview
from shadow_price_nav.ros.launching.processes import REPLAY

FLEET = {"task_robots": ["a", "b"], "relay_robots": ["r"], "v_max": 2, "channel.d0": 3}
FLEET |= {"command_topic": "/{robot}/cmd_vel", "pose_type": "pose", "pose_topic": "/mocap/{robot}"}


@pytest.fixture
def replay(bench):
    """Starts the nodes on a bag in which a and b go north, and returns the one that conducts."""
    player.install(bench.folder)

    def start(seconds=6, rate=1, frames=("world", "world"), speed=0.5, **changes):
        tracks = [
            poses(topic, lambda t, x=x: (x, speed * t), end=seconds, kind="pose", frame=frame)
            for topic, x, frame in zip(("/mocap/a", "/mocap/b"), (1, 7), frames, strict=True)
        ]
        bag = write_bag(bench.folder / "bag", tracks[0] + tracks[1])
        (file := bench.folder / "fleet.yaml").write_text(yaml.safe_dump(FLEET | changes))
        plan = REPLAY.processes({"params_file": str(file), "bag": str(bag), "rate": str(rate)})
        file.write_text(yaml.safe_dump(plan.parameters))
        flags = ["--ros-args", "--params-file", file, "-r", f"__ns:={plan.namespace}"]
        programs = [
            bench.run(sys.executable, "-m", f"shadow_price_nav.ros.{name}", *words, *flags)
            for name, words in zip(plan.executables, ((), plan.player), strict=True)
        ]
        return programs[1]

    return start


def test_the_relays_are_placed_before_the_bag_plays_and_no_real_one_is_commanded(bench, replay):
    from geometry_msgs.msg import PoseStamped, Twist

    real, track = bench.listen(Twist, "/r/cmd_vel"), bench.listen(PoseStamped, "/replay/r/odom")
    run = replay()
    assert run.finish() == 0, run.output
    first, last = ((pose.position.x, pose.position.y) for pose in (track[0].pose, track[-1].pose))
    assert math.dist(first, (4, 0)) < 0.1
    assert math.dist(last, (4, 3)) < 1
    assert track[0].header.frame_id == "world"
    assert not real
    mean = re.search(r"Summary of 6 s with 2 task robots.* mean utility ([\d.]+)", run.output)[1]
    assert float(mean) == pytest.approx(2 * (math.exp(-1) + math.exp(-4)), rel=0.1)
    assert not any("STATIC_PEERS" in program.output for program in bench.programs)


def test_a_planner_that_never_plans_fails_the_replay_with_its_reason(replay):
    run = replay(seconds=3, frames=("world", "odom"))
    assert run.finish() == 2
    assert re.search("never planned.*frame", run.output)


def test_a_planner_that_cannot_keep_up_is_named(replay):
    run = replay(seconds=100, rate=50, speed=0, plan_period=0.01, command_period=0.005)
    assert run.finish() == 0, run.output
    assert re.search(r"could not keep up: it made \d+ of 1000\d plans", run.output)


def test_a_few_missing_plans_are_no_warning():
    assert Preview({}, None, 4.0, 20).shortfall(18, 1.0) is None
    assert "try rate:=2" in Preview({}, None, 20.0, 100).shortfall(40, 10.0)


def test_with_a_paused_bag_a_relay_is_held(bench, replay):
    run = replay(seconds=200)
    bench.diagnosis("moving: r")
    (pid,) = (p for p in run.descendants() if "player" in Path(f"/proc/{p}/cmdline").read_text())
    os.kill(pid, signal.SIGUSR1)
    assert bench.diagnosis("time stands still")[1]["state.r"] == "held"
    os.kill(pid, signal.SIGUSR1)
    bench.diagnosis("moving: r")
