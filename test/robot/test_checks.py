"""The checks of mesh_check whose faults no test can cause: a card, a kernel and a container."""

import os
from argparse import Namespace

import pytest

from shadow_price_nav.robot.checks import dds, host, radio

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
