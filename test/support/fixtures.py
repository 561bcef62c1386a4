"""Tests that use `bench` run on real rclpy, on loopback, each in a DDS domain of its own."""

import ctypes
import os
import platform
import random
import socket
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from shadow_price_nav.flow.solve import prepare_solver


@contextmanager
def free_domain():
    """A domain that no other test on this machine holds: a loopback port serves as its lock."""
    for domain in random.sample(range(40, 100), 60):
        with socket.socket() as lock:
            try:
                lock.bind(("127.0.0.1", 29000 + domain))
            except OSError:
                continue
            yield domain
            return
    pytest.fail("every test domain is taken")


@pytest.fixture(scope="session")
def ros():
    if find_spec("rclpy") is None or platform.system() != "Linux":
        wheels_exist = (platform.system(), platform.machine()) == ("Linux", "x86_64")
        if wheels_exist and os.environ.get("CI") == "true":
            pytest.fail("rclpy is missing, and CI may not skip the node tests; install .[ros]")
        pytest.skip("needs rclpy on Linux")
    prepare_solver()


@pytest.fixture
def tf_message(bench, monkeypatch):
    """TFMessage, here and in the programs that the bench starts."""
    if find_spec("tf2_msgs") is None or "tf2_msgs_" in find_spec("tf2_msgs").origin:
        from support import tf_messages

        if not tf_messages.can_build():
            pytest.skip("needs tf2_msgs, or cmake, g++ and the test-tf extra to build it")
        modules, libraries = tf_messages.built()
        monkeypatch.syspath_prepend(modules)
        for name, folder in [("PYTHONPATH", modules), ("LD_LIBRARY_PATH", libraries)]:
            os.environ[name] = os.pathsep.join(filter(None, [str(folder), os.environ.get(name)]))
        # This process has read its library path already.
        for library in libraries.glob("*typesupport*_c.so"):
            ctypes.CDLL(library)
    from tf2_msgs.msg import TFMessage

    return TFMessage


@pytest.fixture
def bench(ros, tmp_path):
    from support.dds import Bench

    from shadow_price_nav.ros.demo.isolation import isolate

    with free_domain() as domain:
        before = dict(os.environ)
        isolate(domain)
        os.environ["ROS_LOG_DIR"] = str(tmp_path / "log")
        bench = Bench(tmp_path)
        try:
            yield bench
        finally:
            bench.close()
            os.environ.clear()
            os.environ.update(before)
    for program in bench.programs:
        assert "Traceback" not in program.output, program.output
