"""The faults that no test can cause for mesh_check: a card, a kernel, ufw and a container."""

import os
from argparse import Namespace

import pytest

from shadow_price_nav.robot.checks import dds, firewall, host, radio

FLAGS = Namespace(interface="wlan9", mode="802.11s", peers=[], domain=None)


@pytest.mark.parametrize(
    ("modes", "cause"),
    [
        (["IBSS", "managed", "mesh point"], None),
        (["IBSS", "managed"], "--mode ibss"),
        (["managed", "AP"], "neither 802.11s nor IBSS"),
    ],
)
def test_a_card_without_the_mode_is_named(tmp_path, monkeypatch, modes, cause):
    """A program of the same name answers as `iw` does for such a card."""
    listing = "".join(f"\t\t * {mode}\n" for mode in modes)
    text = f"\twiphy 1\n\tSupported interface modes:\n{listing}\tCommands:\n\t\t * mesh point\n"
    (tmp_path / "iw").write_text(f"#!/bin/sh\necho '{text}'\n")
    (tmp_path / "iw").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    problems = list(radio.card(FLAGS))
    assert [cause in problem for problem in problems] == [True] * bool(cause)


def test_each_option_that_a_kernel_lacks_is_named(monkeypatch):
    options = "CONFIG_IP_MULTIPLE_TABLES=y\n# CONFIG_NET_SCH_HTB is not set\nCONFIG_NET_CLS_U32=m\n"
    monkeypatch.setattr(host, "kernel_options", lambda: options)
    [problem] = host.kernel(FLAGS)
    assert "lacks CONFIG_NET_SCH_HTB, so the planner's rate limits" in problem


@pytest.mark.parametrize(("source", "count"), [("shm", 1), ("tmpfs", 0)])
def test_a_container_with_its_own_shared_memory_is_named(monkeypatch, source, count):
    mounts = f"overlay / overlay rw 0 0\n{source} /dev/shm tmpfs rw 0 0"
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(dds, "text_of", lambda path: mounts * (path == "/proc/mounts"))
    assert ["--ipc host" in problem for problem in dds.settings(FLAGS)] == [True] * count


@pytest.mark.parametrize("is_allowed", [False, True])
def test_the_rules_of_ufw_are_followed_to_the_users_own(monkeypatch, is_allowed):
    rules = ["-P INPUT DROP", "-A INPUT -j before", "-A before -j not-local", "-A before -j user"]
    rules += ["-A not-local -m addrtype --dst-type LOCAL -j RETURN", "-A not-local -j DROP"]
    rules += ['-A user -i wlan9 -m comment --comment "our mesh" -j ACCEPT'] * is_allowed
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(firewall, "carrier_of", str)
    monkeypatch.setattr(
        firewall, "_listing", lambda name, *_: "\n".join(rules) * (name == "iptables")
    )
    problems = list(firewall.firewall(FLAGS))
    assert ["ufw allow in on wlan9" in problem for problem in problems] == [True] * (not is_allowed)


@pytest.mark.parametrize("mode", ["802.11s", "ibss"])
def test_only_in_ibss_is_a_quick_restart_named_for_a_silent_peer(monkeypatch, mode):
    monkeypatch.setattr(host, "_answers", lambda address: False)
    monkeypatch.setattr(host, "find_program", str)
    (said,) = host.peers(Namespace(mode=mode, peers=["192.0.2.1"]))
    assert "no answer comes from 192.0.2.1" in said
    assert ("for 90 s" in said) == (mode == "ibss")
