"""`mesh` writes each robot's files. test/mesh runs them on hosts and in a virtual machine."""

import configparser
import shutil
import stat
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.commands import answer, refusal, run

from shadow_price_nav.settings.parameter_file import parameter_text

RADIO = "--country", "de", "--channel", 6


@pytest.fixture
def fleet(tmp_path, monkeypatch):
    """Write a fleet file in an empty working folder. The last robot is a relay."""
    monkeypatch.chdir(tmp_path)

    def write(names=("base", "scout", "drone", "relay"), prefix="192.0.2.", **values):
        given = {f"robots.{name}.address": f"{prefix}{n}" for n, name in enumerate(names, 1)}
        given |= {"task_robots": names[:-1], "relay_robots": names[-1:], "planner_host": names[0]}
        Path("fleet.yaml").write_text(parameter_text(given | values))
        return "mesh", "fleet.yaml", *RADIO

    return write


def text(robot, name):
    return next(Path("mesh", robot).rglob(name)).read_text()


def everything():
    return {path: path.read_text() for path in Path().rglob("*") if path.is_file()}


def test_the_key_is_random_secret_and_kept(fleet):
    _, said, _ = run(*fleet())
    key, first = Path("mesh/mesh.key").read_text().strip(), everything()
    holders = {path for path, content in first.items() if key in content}
    assert {path.name for path in holders} == {"mesh.key", "wpa_supplicant.conf"}
    for path in (path for path in first if path.name != "fleet.yaml"):
        assert stat.S_IMODE(path.stat().st_mode) == (0o600 if path in holders else 0o644)
    assert (key in said, "is new" in said, len(key) >= 40) == (False, True, True)
    Path("mesh/mesh.key").write_text(f"{key}\r\n", "utf-8-sig")
    assert not answer(*fleet())["new_key"]
    assert everything() == first
    answer(*fleet(), "--out", "other")
    assert Path("other/mesh.key").read_text().strip() != key


def test_git_is_told_to_leave_the_key_out_and_a_users_own_list_stays(fleet):
    Path(".gitignore").write_text("build\n")
    answer(*fleet(), "--out", ".")
    answer(*fleet())
    assert Path(".gitignore").read_text() == "build\n"
    assert Path("mesh/.gitignore").read_text().split() == ["mesh.key", "wpa_supplicant.conf"]


def test_a_spoilt_key_is_refused_and_left(fleet):
    answer(*fleet())
    Path("mesh/mesh.key").write_text('short"\n')
    before = everything()
    assert "delete it to get a new key" in refusal(*fleet())
    assert everything() == before


@pytest.mark.parametrize(("mode", "line"), [("802.11s", "key_mgmt=SAE"), ("IBSS", "proto=RSN")])
def test_all_robots_share_one_encrypted_network(fleet, mode, line):
    answer(*fleet(), "--mode", mode)
    [shared] = {text(robot, "wpa_supplicant.conf") for robot in ("base", "scout", "relay")}
    assert {line, "country=DE", "frequency=2437"} <= set(shared.split())


@pytest.mark.parametrize(("values", "peers"), [({"access_point": "base"}, "1"), ({}, "13")])
def test_a_robot_names_those_that_it_talks_to(fleet, values, peers):
    answer(*fleet(**values), "--domain", 2)
    profile = ElementTree.fromstring(text("scout", "fastdds.xml"))
    named = [each.text for each in profile.findall(".//{*}address")]
    assert named == ["239.255.0.1", *(f"192.0.2.{number}" for number in peers)]
    assert profile.findtext(".//{*}port") == "7900"
    called = ElementTree.fromstring(text("base", "cyclonedds.xml")).findall(".//{*}Peer")
    assert len(called) == 3


def test_details_may_differ_by_robot_and_stay_text(fleet):
    setup = 'my "ws"/100%/$HOME; `id`\\/setup.bash'
    flags = "--interface", "relay=wl-1.5", "--user", "pi", "--setup", f"relay=~/{setup}"
    answer(*fleet(), *flags, "--namespace", "indoor")
    unit = configparser.ConfigParser(interpolation=None, strict=False)
    unit.read_string(text("relay", "robot-mesh-node.service"))
    assert unit["Service"]["Environment"] == r'"ROS_SETUP=my \"ws\"/100%%/$HOME; `id`\\/setup.bash"'
    assert "__ns:=/indoor/relay -p interface:=wl-1.5" in unit["Service"]["ExecStart"]
    assert r"sys-subsystem-net-devices-wl\x2d1.5.device" in text("relay", "robot-mesh.service")
    assert "interface wlan0 " in text("scout", "babeld.conf")


def test_systemd_accepts_the_units(fleet):
    programs = "systemd-analyze", "wpa_supplicant", "iw", "babeld", "sysctl", "ip"
    if not all(shutil.which(name, path="/usr/sbin:/usr/bin:/sbin:/bin") for name in programs):
        pytest.skip("needs apt install systemd wpasupplicant iw babeld procps iproute2")
    answer(*fleet(), "--interface", "wl-1", "--setup", 'a "b" 5%', "--user", "pi")
    units = sorted(Path("mesh/scout").rglob("*.service"))
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (len(units), done.returncode, "robot-mesh" in done.stderr) == (3, 0, False), done.stderr


def test_names_with_slashes_get_plain_folders_and_a_robot_that_left_is_named(fleet):
    answer(*fleet())
    result = answer(*fleet(["base", "/lab/scout", "relay"]))
    assert "__ns:=/lab/scout " in text("lab-scout", "robot-mesh-node.service")
    assert "mesh/drone, mesh/scout is of no robot" in result["notes"][0]


def test_the_subnet_holds_all_addresses(fleet):
    assert answer(*fleet(**{"robots.relay.address": "192.0.3.9"}))["subnet"] == "192.0.2.0/23"


@pytest.mark.parametrize(
    ("changes", "flags", "cause"),
    [
        *[
            ({"names": ["a", "b", name]}, (), "no ROS name")
            for name in ("..", "a b", "$(id)", "r'%")
        ],
        ({"names": ["a", "b", "/a"]}, (), "share a folder"),
        ({"robots.scout.address": ""}, (), "robots.scout.address: 192.0.2.2"),
        ({"robots.scout.address": "10.0.0.1"}, (), "no hosts of one subnet"),
        ({}, ("--interface", "wlan0; reboot"), "a name that `iw dev` lists"),
        ({}, ("--interface", "scuot=wlan1"), "choose one of: base, scout"),
        ({}, ("--user", "pi\nExecStart=x"), "a login name"),
        ({}, ("--setup", "a\nb"), "the path of a file"),
        ({}, ("--namespace", "1st"), "no ROS name"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(fleet, changes, flags, cause):
    assert cause in refusal(*fleet(**changes), *flags)
    assert not Path("mesh").exists()


@pytest.mark.parametrize(
    ("flags", "cause"), [(("--country", "UK"), "GB"), (("--channel", 52), "no radar detection")]
)
def test_a_wrong_country_or_channel_is_named(fleet, flags, cause):
    status, _, error = run(*fleet(), *flags)
    assert (status, cause in error) == (2, True)
