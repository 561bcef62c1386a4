"""Every parameter, declared once. The nodes, the command line and the manual all read this."""

from dataclasses import dataclass
from typing import Any

from shadow_price_nav.flow.demand import UTILITIES
from shadow_price_nav.maps.space import RADIUS
from shadow_price_nav.planning.methods import TRACKING_METHODS, installed_methods
from shadow_price_nav.radio.channel import ExponentialChannel, LogDistanceChannel, WifiChannel
from shadow_price_nav.radio.links import AIRTIMES, DEPTH_LOSS, WALL_LOSS
from shadow_price_nav.settings.declaration import PathText, declared_in, parameter

FORMAT_VERSION = 1
CHANNELS: dict[str, Any] = {
    "exponential": ExponentialChannel,
    "log_distance": LogDistanceChannel,
    "wifi": WifiChannel,
}
"""The class that each value of `channel.model` stands for. Its fields are `channel.*`."""
POSE_TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_with_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_sat_fix": "sensor_msgs/msg/NavSatFix",
    "tf": "tf2_msgs/msg/TFMessage",
}
"""The message type that each value of `pose_type` stands for."""


@dataclass(frozen=True, eq=False)
class NetworkParameters:
    """The robots of the fleet, their radios and their traffic."""

    # fmt: off
    task_robots: tuple[str, ...] = parameter(
        None, "Robots whose traffic is carried, fixed nodes included; at least two", required=True)
    relay_robots: tuple[str, ...] = parameter(None, "Robots that the planner steers", required=True)
    channel_model: str = parameter(
        "exponential", "How a link's rate falls with its length", name="channel.model",
        choices=tuple(CHANNELS))
    d0: float | None = parameter(
        None, "Link length at which the rate is 1/e of its peak; required by the exponential "
        "channel", name="channel.d0", unit="m", above=0)
    exponent: float | None = parameter(
        None, "Shape of the decay; unset, 2 (exponential), 2.52 (log_distance) or 3 (wifi)",
        name="channel.exponent", above=0, most=100)
    tx_power: float = parameter(
        0.0, "Transmit power; for wifi the default is 16", name="channel.tx_power", unit="dBm")
    reference_gain: float = parameter(
        -53.0, "Path gain at 1 m; for wifi the default is -46.7", name="channel.reference_gain",
        unit="dB")
    noise: float = parameter(
        -70.0, "Effective noise floor; for wifi the default is -94", name="channel.noise",
        unit="dBm")
    peak: float | None = parameter(
        None, "Throughput of a short wifi link that has the air to itself; unset, 60",
        name="channel.peak", unit="Mbit/s", above=0)
    mcs: tuple[float, ...] | None = parameter(
        None, "Slowest and fastest MCS of a wifi link, which calibrate finds; unset, the rates of "
        "802.11n", name="channel.mcs", unit="MCS index", least=0, most=11, sizes=(2,))
    wall_loss: float = parameter(
        WALL_LOSS, "Loss for each wall of the map that a link crosses", name="channel.wall_loss",
        unit="dB", least=0)
    depth_loss: float = parameter(
        DEPTH_LOSS, "Loss for each metre of a link that is not free space",
        name="channel.depth_loss", unit="dB/m", least=0)
    airtime: str = parameter(
        None, "Whether each link has its own airtime, or radios take turns; unset, shared for "
        "wifi only", choices=AIRTIMES)
    learn_channel: bool = parameter(
        False, "Correct a path-loss channel from the signals on {robot}/signal")
    map_file: PathText = parameter("", "A map_server YAML file of the building", name="map")
    map_topic: str = parameter(
        "", "An OccupancyGrid topic, for a map that may change; instead of map")
    use_altitude: bool = parameter(False, "Count altitude in link length; motion stays planar")
    weights: tuple[float, ...] | None = parameter(
        None, "Importance of the traffic that each task robot receives, in order; unset, all 1",
        least=0, live=True)
    access_point: str = parameter(
        "", "Task robot that all others send to; while set, it overrides weights", live=True)
    utility: str = parameter(
        "weighted_min", "What the relays maximise; with shared airtime or required_rate, the "
        "default is max_min",
        choices=UTILITIES, live=True)
    # fmt: on


@dataclass(frozen=True, eq=False)
class PlanningParameters:
    """How the planner works, for the whole fleet."""

    # fmt: off
    method: str = parameter(
        "bundle", "How the relays are steered; another package may install more methods",
        choices=TRACKING_METHODS, installed=installed_methods)
    solver: str = parameter(
        "native", "Flow solver: native, or a cvxpy solver such as highs, clarabel, mosek")
    gap: float = parameter(
        0.01, "Certified relative gap at which a native solve stops", above=0, most=0.5)
    plan_period: float = parameter(
        0.2, "Time between plans, at most one per command; and the mobility model's step", unit="s",
        least=0.01, most=3600)
    plan_timeout: float = parameter(
        1.0, "How overdue the next plan may be before the relays stop", unit="s", above=0)
    command_period: float = parameter(
        0.05, "Time between commands", unit="s", least=0.005, most=0.5)
    task_timeout: float = parameter(
        10.0, "How long a stale task robot is planned for at its last position", unit="s", least=0)
    fence_corners: tuple[float, ...] | None = parameter(
        None, "x1, y1, x2, y2, ... of a polygon that relays stay in", name="fence", unit="m")
    start_enabled: bool = parameter(
        True, "Move from the start, without a call to the enable service")
    planner_host: str = parameter(
        "", "Robot that the planner runs on, so that poses and commands need a route to it; "
        "unset, they travel by another network")
    on_loss: str = parameter(
        "drop", "Whether a robot that has fallen silent is planned for wherever it may be; with "
        "planner_host and method bundle the default is search",
        choices=("drop", "search"))
    search_timeout: float = parameter(
        120.0, "How long a silent robot is searched for", unit="s", above=0)
    same_frame: bool = parameter(
        False, "Vouch that all poses share a frame, whatever their frame names say")
    datum: tuple[float, ...] | None = parameter(
        None, "Latitude, longitude and optional altitude, above the WGS 84 ellipsoid, of the "
        "shared east-north-up frame's zero; unset, the first fix's", unit="deg, deg, m",
        sizes=(2, 3))
    version: int = parameter(FORMAT_VERSION, "Format of the parameter file", least=1)
    # fmt: on


@dataclass(frozen=True, eq=False)
class SimulationParameters:
    """How simulated robots and radios behave."""

    # fmt: off
    seed: int = parameter(0, "Seed of the simulated robots' starts and motion", least=0)
    duration: float = parameter(
        0.0, "Length of the experiment; 0 runs until stopped", unit="s", least=0)
    task_acceleration: float | None = parameter(
        None, "Standard deviation of simulated task robots' acceleration; unset, 0.1 d0 per "
        "s^2, as in the paper", unit="m/s^2", least=0)
    wait_for_planner: bool = parameter(
        False, "Hold simulated task robots until the planner steers every relay")
    true_channel: PathText = parameter(
        "", "A parameter file whose channel, map and signal offsets hold for the simulated "
        "radios, unknown to the planner")
    shadowing: float = parameter(
        0.0, "Standard deviation of simulated signals from place to place", unit="dB", least=0,
        most=30)
    # fmt: on


@dataclass(frozen=True)
class Robot:
    """The settings of one robot: its own values, and the fleet's where it has none."""

    name: str
    # fmt: off
    pose_type: str = parameter(
        "odometry", "Odometry, PoseStamped, PoseWithCovarianceStamped, NavSatFix or TF",
        choices=tuple(POSE_TYPES), scope="both")
    pose_topic: str = parameter(
        "{robot}/odom",
        "Where poses arrive; {robot} stands for the robot's name. TF is read from /tf and"
        " {robot}/tf, unless this names a topic that ends in tf", scope="both")
    path_topic: str = parameter(
        "", "A nav_msgs/Path that the task robot means to drive, such as Nav2's {robot}/plan; "
        "unset, none is read", scope="both", role="task")
    global_frame: str = parameter("map", "TF frame in which the pose is looked up", scope="both")
    base_frame: str = parameter(
        "", "TF frame of the robot; unset, {robot}/base_link or base_footprint, which need no"
        " prefix on the robot's own TF topic", scope="both")
    pose_timeout: float = parameter(
        1.0, "Age, by receive time, at which a pose is stale", unit="s", above=0, scope="both")
    pose_delay: float | None = parameter(
        None, "How late poses arrive; unset, it is estimated from their stamps and from how a "
        "relay answers its commands", unit="s", least=0, most=10, scope="both")
    origin: tuple[float, ...] | None = parameter(
        None, "x, y and yaw of this robot's odometry frame in the shared frame", unit="m, m, rad",
        sizes=(3,), scope="robot")
    position: tuple[float, ...] | None = parameter(
        None, "x, y and optional z of a fixed node, which needs no topic", unit="m", sizes=(2, 3),
        scope="robot", role="task")
    v_max: float = parameter(
        None, "Speed limit", unit="m/s", above=0, required=True, live=True, scope="both",
        role="relay")
    w_max: float = parameter(
        1.0, "Turn rate limit of a differential drive", unit="rad/s", above=0, scope="both",
        role="relay")
    a_max: float | None = parameter(
        None, "Acceleration limit; unset, none. A safety stop overrides it", unit="m/s^2", above=0,
        scope="both", role="relay")
    drive: str = parameter(
        "holonomic", "Kind of base; external gets targets only, for its own navigation stack",
        choices=("holonomic", "differential", "external"), scope="both", role="relay")
    command_frame: str = parameter(
        "body", "Axes of a holonomic command: the robot's, or those of its poses",
        choices=("body", "world"), scope="both", role="relay")
    stamped: bool = parameter(
        False, "Send TwistStamped instead of Twist", scope="both", role="relay")
    command_topic: str = parameter(
        "{robot}/cmd_vel", "Where velocity commands go", scope="both", role="relay")
    target_topic: str = parameter(
        "~/{robot}/target", "Where the relay's target goes", scope="both", role="relay")
    min_separation: float = parameter(
        0.0, "Horizontal distance, centre to centre, that relays keep from every robot; the "
        "larger of a pair's values counts", unit="m", least=0, scope="both")
    radius: float = parameter(
        RADIUS, "Clearance that a relay keeps from whatever the map does not show as free",
        unit="m", least=0, scope="both")
    check_motion: bool = parameter(
        True, "Pause a relay whose poses do not follow its commands, and disbelieve odometry "
        "that restarts; turn it off for poses that never move", scope="both")
    sources: tuple[str, ...] | None = parameter(
        None, "Task robots that send this robot's commodity; the rest are its sinks. Unset, all"
        " others send", scope="robot", role="task")
    required_rate: float = parameter(
        0.0, "Rate that the task robot must be able to send to each of its destinations, in "
        "Mbit/s for wifi and else as a share of a short link's rate; 0 requires none", least=0,
        most=1e12, live=True, scope="both", role="task")
    address: str = parameter(
        "", "IPv4 address of the robot's radio; given for all robots, the planner sends each its "
        "routes and rate limits", scope="robot")
    mac: str = parameter(
        "", "Address by which the signal reports of other robots name this one", scope="robot")
    signal_offset: float = parameter(
        0.0, "What the radio of this robot adds to the signal of each of its links", unit="dB",
        least=-100, most=100, scope="robot")
    start: tuple[float, ...] | None = parameter(
        None, "x, y and optional z at which a simulated relay starts; unset, an optimised "
        "position", unit="m", sizes=(2, 3), scope="robot", role="relay")
    # fmt: on

    @property
    def needs_heading(self) -> bool:
        """Whether commands to this relay depend on which way it faces."""
        return self.command_frame == "body"

    @property
    def pose_topics(self) -> tuple[str, ...]:
        """The topics that the robot's pose is read from. Each TF topic has a `_static` twin."""
        if self.position is not None:
            return ()
        if self.pose_type != "tf":
            return (self.pose_topic,)
        named = self.pose_topic.endswith("tf")
        topics = (self.pose_topic,) if named else ("/tf", f"{self.name}/tf")
        return tuple(topic + suffix for topic in topics for suffix in ("", "_static"))

    def base_frames(self, own_tree: bool) -> tuple[str, ...]:
        """Return the TF frames that may stand for this robot, best first.

        A frame without the robot's name counts only in a tree that is the robot's own.
        """
        if self.base_frame:
            return (self.base_frame,)
        name, bases = self.name.strip("/"), ("base_link", "base_footprint")
        return (*(f"{name}/{base}" for base in bases), *(bases if own_tree else ()), name)


GROUPS = {
    "Network": declared_in(NetworkParameters),
    "Planning": declared_in(PlanningParameters),
    "Robots": declared_in(Robot),
    "Simulation": declared_in(SimulationParameters),
}
"""The parameters by name, under the headings of the manual."""
PARAMETERS = {name: each for group in GROUPS.values() for name, each in group.items()}
PATHS = tuple(name for name, each in PARAMETERS.items() if each.kind == "path")
