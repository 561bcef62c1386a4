"""mesh_check names each thing that is broken on a host. test/mesh/vm breaks the radio."""

import shutil
import sys
from itertools import count

import pytest
from support.wired import BASE, SCOUT, kernel_of

NUMBERS = count()
TABLE = "nft 'table inet own {{ chain gate {{ type filter hook {}; }}; }}'"
AS_NOBODY = "setpriv", "--reuid", "65534", "--inh-caps", "+dac_override", "--ambient-caps"
AS_NOBODY += ("+dac_override",)  # so that Python may lie in root's home


def problems(chain, before=":", prefix=(), verdict="PROBLEM"):
    """What the scout's check says of all but the radio, which is a wire here, and the kernel."""
    name, check = f"check{next(NUMBERS)}", "shadow_price_nav.robot.checks.main"
    quiet = f"unset SUDO_USER; {before}"
    assert chain.start(1, name, *prefix, sys.executable, "-m", check, before=quiet).wait(60) == 1
    lines = chain.hosts.log(name).splitlines()
    assert all(line.split()[0] in ("ok", "PROBLEM", "unknown") for line in lines), lines
    found = [line[8:] for line in lines if line.startswith(verdict)]
    return [line for line in found if not line.startswith(("card", "country", "key", "jo", "ker"))]


def test_each_broken_setting_is_named_with_a_fix_and_nothing_is_changed(chain):
    chain.set_up()
    before = kernel_of(chain.hosts), chain.hosts.sh(1, "sysctl net.ipv4.conf")
    assert problems(chain) == []
    assert (kernel_of(chain.hosts), chain.hosts.sh(1, "sysctl net.ipv4.conf")) == before
    for broken, words in {
        "ROS_LOCALHOST_ONLY=1": "ROS_LOCALHOST_ONLY keeps ROS off",
        "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST": "RANGE is LOCALHOST",
        "ROS_DOMAIN_ID=3": "ROS_DOMAIN_ID is 3, and the fleet's is 0",
        "unset FASTRTPS_DEFAULT_PROFILES_FILE": f"does not list {BASE}",
        "ROS_DISTRO=kilted; unset FASTDDS_DEFAULT_PROFILES_FILE": "FASTDDS_DEFAULT_PROFILES_FILE",
        f"ROS_DISTRO=humble ROS_STATIC_PEERS={BASE} FASTRTPS_DEFAULT_PROFILES_FILE=": "not list",
        "RMW_IMPLEMENTATION=rmw_cyclonedds_cpp": "the fleet's is rmw_fastrtps_cpp",
        "RMW_IMPLEMENTATION=rmw_cyclonedds_cpp CYCLONEDDS_URI=": "does not name wlan0",
        "RMW_IMPLEMENTATION=rmw_zenoh_cpp ZENOH_ROUTER_CONFIG_URI=": "poses wait behind uploads",
    }.items():
        assert words in problems(chain, broken)[-1]
    by_hand = f"ROS_STATIC_PEERS={BASE}; unset FASTRTPS_DEFAULT_PROFILES_FILE"
    assert problems(chain, by_hand) == []
    for setting in "ip_forward=0", "conf.wlan0.send_redirects=1", "conf.all.rp_filter=1":
        [problem] = problems(chain, f"sysctl -qw net.ipv4.{setting}")
        chain.hosts.sh(1, problem.partition("run sudo ")[2])
    assert problems(chain) == []


def test_a_lack_of_privileges_is_named(chain):
    chain.set_up()
    assert problems(chain, prefix=AS_NOBODY) == []
    assert "only root can read it" in problems(chain, prefix=AS_NOBODY, verdict="unknown")[0]
    no_service = "mount -t tmpfs none /etc/systemd/system"
    assert "CAP_NET_ADMIN" in problems(chain, no_service, AS_NOBODY)[0]
    container = "setpriv", "--bounding-set", "-net_admin", "--inh-caps", "-net_admin"
    assert "CAP_NET_ADMIN" in problems(chain, prefix=container)[0]


def test_a_silent_peer_a_dead_babeld_and_a_wrong_address_are_named(chain):
    chain.set_up()
    chain.hosts.processes["babeld1"].terminate()
    chain.hosts.processes["babeld1"].wait()
    babeld, peers = problems(chain)
    assert ("apt install babeld" in babeld, f"no answer comes from {BASE}" in peers) == (True, True)
    assert "needs IPv6" in problems(chain, "sysctl -qw net.ipv6.conf.wlan0.disable_ipv6=1")[0]
    assert "no IPv4 address" in "".join(problems(chain, "ip address flush dev wlan0"))
    wrong = problems(chain, "ip address add 192.0.2.9/24 dev wlan0")
    assert f"is 192.0.2.9, and not {SCOUT}" in "".join(wrong)


@pytest.mark.parametrize(
    "rules",
    [
        "iptables -P FORWARD DROP",
        "iptables -N ufw; iptables -A ufw -j REJECT; iptables -A FORWARD -j ufw",
        "iptables -A INPUT -p tcp --dport 22 -j ACCEPT; iptables -A INPUT -i wlan0 -j DROP",
        "ip6tables -P INPUT DROP",
        TABLE.format("forward priority 0; policy drop"),
        TABLE.format("input priority 0; tcp dport 22 accept; counter drop"),
    ],
)
def test_a_firewall_is_named_and_its_fix_works(chain, rules):
    if not (shutil.which("nft") and shutil.which("iptables")):
        pytest.skip("needs apt install nftables iptables")
    chain.set_up()
    [problem] = [line for line in problems(chain, rules) if line.startswith("firewall")]
    chain.hosts.sh(1, problem.partition("run sudo ")[2].partition(", and")[0])
    assert not [line for line in problems(chain) if line.startswith("firewall")]
