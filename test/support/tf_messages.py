"""tf2_msgs, which the ROS 2 wheels lack, built once by their own generators."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

_PACKAGE = """<package format="3"><name>tf2_msgs</name><version>0.0.0</version>
<description>TFMessage alone, for tests</description><license>Apache-2.0</license>
<maintainer email="tests@example.invalid">tests</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group></package>"""
_CMAKE = """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
# The wheels name the include folders of the machine that built them.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "rosidl_generator_py$")
set_target_properties(${imported} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${OUR_INCLUDES}")
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
"""


def can_build():
    generators = Path(sys.prefix, "share", "rosidl_default_generators")
    return generators.is_dir() and shutil.which("cmake") and shutil.which("g++")


def built():
    """The folders to add to the Python path and to the library path."""
    key = f"{sys.prefix} {sys.version} {version('ros-geometry-msgs')} {np.__version__} {_CMAKE}"
    name = f"tf2_msgs_{os.getuid()}_{hashlib.sha256(key.encode()).hexdigest()[:12]}"
    folder = Path(tempfile.gettempdir(), name)
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            _build(folder)
            (folder / "done").touch()
    return next((folder / "install").rglob("tf2_msgs/__init__.py")).parents[
        1
    ], folder / "install/lib"


def _build(folder):
    source, build = folder / "source", folder / "build"
    shutil.rmtree(build, ignore_errors=True)
    (source / "msg").mkdir(parents=True, exist_ok=True)
    (source / "msg/TFMessage.msg").write_text("geometry_msgs/TransformStamped[] transforms\n")
    (source / "package.xml").write_text(_PACKAGE)
    (source / "CMakeLists.txt").write_text(_CMAKE)
    options = {
        "CMAKE_PREFIX_PATH": sys.prefix,
        "CMAKE_INSTALL_PREFIX": folder / "install",
        "CMAKE_INSTALL_RPATH": folder / "install/lib",
        "Python3_EXECUTABLE": sys.executable,
        "OUR_INCLUDES": f"{sysconfig.get_path('include')};{np.get_include()}",
        "BUILD_TESTING": "OFF",
    }
    configure = ["-S", source, "-B", build, *(f"-D{key}={value}" for key, value in options.items())]
    for arguments in (configure, ["--build", build, "--target", "install"]):
        done = subprocess.run(
            ["cmake", *arguments],
            env=os.environ | {"AMENT_PREFIX_PATH": sys.prefix},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
