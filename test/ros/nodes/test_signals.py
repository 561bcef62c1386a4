"""Learning the channel, on real DDS."""

import json
import re
import signal
import sys
from pathlib import Path

import pytest
from std_msgs.msg import String
from std_srvs.srv import Trigger

from shadow_price_nav.settings.parameter_file import read_parameter_file

WIFI = {"channel.model": "wifi", "learn_channel": True, "v_max": 8.0}
MANUAL = Path(__file__).parents[3] / "docs" / "radios.md"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(bench):
    return bench.call(Trigger, "/planner_node/save_channel")


def test_simulated_radios_teach_the_planner_a_channel_that_can_be_saved(bench, tmp_path):
    (tmp_path / "true.yaml").write_text("robots.b.signal_offset: -12")
    places = {"a": [0, 0], "b": [40, 0], "c": [0, 25], "d": [30, 30]}
    fleet = WIFI | {f"robots.{name}.position": place for name, place in places.items()}
    fleet |= {"task_robots": list(places), "relay_robots": ["r"], "robots.r.start": [15, 15]}
    bench.start("relay_agents_node", fleet | {"true_channel": "true.yaml"})
    bench.start("planner_node", fleet)
    _, values = bench.diagnosis("the radio of b is far weaker")
    measured, _, configured = map(float, re.findall(r"-\d+\.\d", values["signal.b"])[:3])
    assert measured - configured == pytest.approx(-12, abs=4)
    answer = save(bench)
    assert answer.success
    saved = read_parameter_file(answer.message)
    assert saved["robots.b.signal_offset"] == pytest.approx(-12, abs=6)
    assert saved["task_robots"] == list(places)


def test_reports_by_address_are_read_and_malformed_ones_stop_nothing(bench):
    fleet = WIFI | {"task_robots": ["a", "b"], "relay_robots": ["r"]}
    bench.start("planner_node", fleet | {"robots.a.mac": "02:00:00:00:00:0A"})
    bench.robot("a", 0, 0), bench.robot("b", 80, 0), bench.robot("r", 40, 0)
    bench.diagnosis("steering")
    assert "nothing has been learnt" in save(bench).message
    for name, text in (("r", json.dumps({"02:00:00:00:00:0a": -70, "b": 5})), ("b", "oops")):
        publisher = bench.node.create_publisher(String, f"{name}/signal", 1)
        bench.node.create_timer(0.5, lambda p=publisher, t=text: p.publish(String(data=t)))
    bench.until(lambda: "signal.r" in bench.diagnosis()[1])
    _, values = bench.diagnosis("steering", "b reports 'oops' as its signals")
    assert values["signal.r"].startswith("measured -70.0 dBm")
    assert values["no_signal_reports"] == "a"


def test_the_manuals_script_reports_what_a_radio_hears(bench, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
    (text,) = (block for block in blocks if "my_radio" in block)
    assert len(text.splitlines()) == 5
    (tmp_path / "report.py").write_text(text)
    (tmp_path / "my_radio.py").write_text("def signals():\n    return {'base': -63}\n")
    heard = bench.listen(String, "/scout/signal")
    script = bench.run(sys.executable, "report.py", "--ros-args", "-r", "__ns:=/scout")
    assert json.loads(bench.next_of(heard)[0].data) == {"base": -63}
    script.finish(signal.SIGKILL)
