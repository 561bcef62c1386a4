"""The package as a stranger installs it, in new virtual environments outside the checkout.

This downloads every dependency, so it is run on its own: make test-install
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from shadow_price_nav.compiled.store import processor_families

ROOT = Path(__file__).parents[2]
PACKAGE = "shadow_price_nav"
NODES = ("planner_node", "onboard_node", "network_node", "replay_node")
NODES += ("task_agents_node", "relay_agents_node")
SHARED = ("package.xml", "launch/mobility.launch.py", "config/mobility.yaml", "config/network.rviz")
DEMO = "python -m shadow_price_nav.ros.demo --tasks 3 --relays 1 --duration 1"
FLEET = "name,role,x,y\na,task,0,0\nb,task,20,0\nr,relay,3,4\n"
MIDWAY = 0.772390
"""The utility of two task robots 2 d0 apart, with a relay half way."""
INHERITED = ("LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", "PYTHONPATH", "AMENT_PREFIX_PATH")


def sh(script, folder, status=0):
    """What a shell script prints, with nothing of this environment's ROS left around it."""
    environment = {name: value for name, value in os.environ.items() if name not in INHERITED}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, **options)
    assert done.returncode == status, done.stdout
    return done.stdout


def new_environment(folder):
    """Returns the words that activate it."""
    sh(f"'{sys.executable}' -m venv venv", folder)
    return f"source '{folder}/venv/bin/activate'"


def assert_places_a_relay(setup, folder):
    """At once: whatever had to be compiled would land in the new cache folder."""
    (folder / "fleet.csv").write_text(FLEET)
    place = "shadow-price-nav place fleet.csv --d0 10 --json >placed.json"
    sh(f"{setup}; NUMBA_CACHE_DIR=$PWD/cache {place}", folder)
    assert not any((folder / "cache").rglob("*.nbc"))
    utility = json.loads((folder / "placed.json").read_text())["utility"]
    assert utility == pytest.approx(MIDWAY, rel=0.005)


def assert_writes_and_checks_a_mesh(setup, folder):
    fleet = ROOT / "test" / "mesh" / "vm" / "fleet.yaml"
    sh(f"{setup}; shadow-price-nav mesh '{fleet}' --country DE --channel 6", folder)
    assert len(list((folder / "mesh" / "scout").rglob("*.service"))) == 3
    assert "--peer" in sh(f"{setup}; mesh_check --help", folder)


def assert_demo_runs(setup, folder, words):
    assert words in sh(f"{setup}; {DEMO}", folder)
    assert "<script" in (folder / "results/demo/report.html").read_text("utf-8")
    shutil.rmtree(folder / "results")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository that holds what this one would, were everything committed."""
    folder = tmp_path_factory.mktemp("source") / PACKAGE
    for name in sh("git ls-files --cached --others --exclude-standard", ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = "-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false"
    sh(f"git init -q; git add .; git {identity} commit -qm test", folder)
    return folder


@pytest.fixture(scope="module")
def built(source, tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    sh(f"'{sys.executable}' -m build --outdir . '{source}'", folder)
    return {"sdist": next(folder.glob("*.tar.gz")), "wheel": next(folder.glob("*.whl"))}


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_pip_without_ros_and_then_with_it(kind, source, built, tmp_path):
    url = f"git+file://localhost{source}" if kind == "git" else built[kind].as_uri()
    setup = new_environment(tmp_path)
    sh(f"{setup}; pip install '{PACKAGE} @ {url}'", tmp_path)
    assert all((tmp_path / "venv/share" / PACKAGE / name).is_file() for name in SHARED)
    assert_places_a_relay(setup, tmp_path)
    assert_writes_and_checks_a_mesh(setup, tmp_path)
    assert_demo_runs(setup, tmp_path, "in one process instead")
    for node in NODES:
        (line,) = sh(f"{setup}; {node}", tmp_path, status=2).splitlines()
        assert "ROS 2 is not installed" in line

    sh(f"{setup}; pip install '{PACKAGE}[ros] @ {url}'", tmp_path)
    assert_demo_runs(setup, tmp_path, "Starting planner_node")


def test_a_wheel_whose_folder_cannot_be_written(built, tmp_path):
    """Permissions do not bind root, so it is checked that nothing there changes."""
    sh(f"'{sys.executable}' -m pip install --no-deps -t . {built['wheel']}", tmp_path)
    before = sorted((tmp_path / PACKAGE).rglob("*"))
    (tmp_path / "locked").touch()
    setup = "unset XDG_CACHE_HOME; export HOME=$PWD/locked PYTHONPATH=$PWD PATH=$PWD/bin:$PATH"
    assert_places_a_relay(setup, tmp_path)
    assert sorted((tmp_path / PACKAGE).rglob("*")) == before
    families = {path.name for path in (tmp_path / PACKAGE / "compiled/machine_code").iterdir()}
    assert families == set(processor_families())


def test_an_editable_install_beside_an_older_numba(source, tmp_path):
    setup = new_environment(tmp_path)
    sh(f"git clone -q '{source}' clone; {setup}; pip install 'numba==0.60.*' scipy", tmp_path)
    sh(f"{setup}; pip install --editable ./clone", tmp_path)
    assert_places_a_relay(setup, tmp_path)


@pytest.fixture(scope="module")
def colcon(source, tmp_path_factory):
    """An environment with colcon and the dependencies, made as docs/install.md says."""
    folder = tmp_path_factory.mktemp("colcon")
    setup = new_environment(folder)
    sh(f"{setup}; pip install colcon-common-extensions '{source}[ros,test]'", folder)
    sh(f"{setup}; pip uninstall -y {PACKAGE}", folder)
    return setup


@pytest.mark.parametrize("flags", ["", "--symlink-install"], ids=["copy", "symlink"])
def test_colcon(flags, source, colcon, tmp_path):
    sh(f"git clone -q '{source}' src/{PACKAGE}; {colcon}; colcon build {flags}", tmp_path)
    prefix, setup = tmp_path / "install" / PACKAGE, f"{colcon}; source install/setup.bash"
    assert all((prefix / "share" / PACKAGE / name).is_file() for name in SHARED)
    assert all(os.access(prefix / "lib" / PACKAGE / node, os.X_OK) for node in NODES)
    assert (prefix / "share/ament_index/resource_index/packages" / PACKAGE).is_file()
    assert_places_a_relay(setup, tmp_path)
    assert_demo_runs(setup, tmp_path, "Starting planner_node")
    sh(f"{colcon}; colcon test --pytest-args -k 'test_channel or midpoint_over_remap'", tmp_path)
    summary = sh(f"{colcon}; colcon test-result --verbose", tmp_path)
    assert "0 errors, 0 failures, 0 skipped" in summary
    assert " 0 tests" not in summary
