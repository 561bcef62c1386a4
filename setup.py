"""Build description, for pip and for colcon's ament_python."""

from glob import glob

from setuptools import find_packages, setup

PACKAGE = "shadow_price_nav"
MESSAGES = ["nav-msgs", "geometry-msgs", "sensor-msgs", "std-srvs"]
MESSAGES += ["visualization-msgs", "diagnostic-msgs"]


def ros_wheels(rclpy: str, messages: str) -> list[str]:
    """One ROS 2 distribution as wheels, for machines with no system ROS."""
    return [f"ros-rclpy[fastrtps]=={rclpy}", *(f"ros-{name}=={messages}" for name in MESSAGES)]


setup(
    name=PACKAGE,
    version="0.1.0",
    description="Steers relay robots by shadow prices to keep a team's radio network fast",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/environment", ["resource/command_path.dsv"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=[  # `make test-oldest` runs the tests on exactly these.
        "numpy>=1.26",
        "scipy>=1.13",
        "numba>=0.60",
        "llvmlite>=0.43",
        "cvxpy>=1.7.2",
        "highspy>=1.11",
        "clarabel>=0.11",
        "matplotlib>=3.8",
        "pillow>=10.2",
        "rosbags>=0.11",
        "mcap>=1.2.2",
        "zstandard>=0.22",
        "lz4>=4.3.2",
        "pyyaml>=6.0.1",
        "pymap3d>=3.0.1",
        "tqdm>=4.66.2",
        "threadpoolctl>=3.1",
    ],
    extras_require={
        "ros": ros_wheels("7.1.6", "5.3.6"),
        "ros-kilted": ros_wheels("9.1.2", "5.5.1"),
        "mosek": ["mosek"],
        "test": ["pytest", "pytest-xdist", "hypothesis", "playwright"],
        "dev": ["ruff~=0.17.7", "mypy~=2.4.1", "import-linter~=2.15", "types-PyYAML", "build"],
    },
    entry_points={
        "console_scripts": [
            f"shadow-price-nav = {PACKAGE}.cli.main:main",
            f"planner_node = {PACKAGE}.ros.planner_node:main",
            f"task_agents_node = {PACKAGE}.ros.task_agents_node:main",
            f"relay_agents_node = {PACKAGE}.ros.relay_agents_node:main",
        ]
    },
)
