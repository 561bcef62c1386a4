"""Every parameter, declared once. The nodes, the command line and the manual all read this."""

from shadow_price_nav.fleet.declaration import Parameter
from shadow_price_nav.network.utility import UTILITIES
from shadow_price_nav.planning.methods import TRACKING_METHODS

POSE_TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_with_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_sat_fix": "sensor_msgs/msg/NavSatFix",
}
"""The message type that each value of `pose_type` stands for."""

FORMAT_VERSION = 1

# fmt: off
_NETWORK = (
    Parameter("task_robots", "names", required=True,
              description="Robots whose traffic is carried, fixed nodes included; at least two"),
    Parameter("relay_robots", "names", required=True,
              description="Robots that the planner steers"),
    Parameter("channel.model", "text", "exponential", choices=("exponential", "log_distance"),
              description="How a link's rate falls with its length"),
    Parameter("channel.d0", "real", unit="m", above=0,
              description="Link length at which the rate is 1/e of its peak; required by the "
                          "exponential channel"),
    Parameter("channel.exponent", "real", above=0,
              description="Shape of the decay; unset, 2 (exponential) or 2.52 (log_distance)"),
    Parameter("channel.tx_power", "real", 0.0, unit="dBm",
              description="Transmit power of the log_distance channel"),
    Parameter("channel.reference_gain", "real", -53.0, unit="dB",
              description="Path gain at 1 m of the log_distance channel"),
    Parameter("channel.noise", "real", -70.0, unit="dBm",
              description="Noise floor of the log_distance channel"),
    Parameter("use_altitude", "flag", False,
              description="Count altitude in link length; motion stays planar"),
    Parameter("weights", "reals", least=0, live=True,
              description="Worth of the traffic to each task robot, in order; unset, all 1"),
    Parameter("access_point", "text", "", live=True,
              description="Task robot that all others send to; while set, it overrides weights"),
    Parameter("utility", "text", "weighted_min", choices=UTILITIES, live=True,
              description="What the relays maximise"),
    Parameter("sources", "names", scope="robot", role="task",
              description="Task robots that send this robot's commodity; the rest are its sinks. "
                          "Unset, all others send"),
)

_PLANNING = (
    Parameter("method", "text", "bundle", choices=TRACKING_METHODS,
              description="How prices become motion"),
    Parameter("solver", "text", "native",
              description="Flow solver: native, or a cvxpy solver such as highs, clarabel, mosek"),
    Parameter("gap", "real", 0.01, above=0, most=0.5,
              description="Certified relative gap at which a native solve stops"),
    Parameter("plan_period", "real", 0.2, unit="s", least=0.01, most=3600,
              description="Time between plans, at most one per command; and the mobility model's "
                          "step"),
    Parameter("plan_timeout", "real", 1.0, unit="s", above=0,
              description="How overdue the next plan may be before the relays stop"),
    Parameter("version", "integer", FORMAT_VERSION, least=1,
              description="Format of the parameter file"),
)

_POSES = (
    Parameter("pose_type", "text", "odometry", choices=tuple(POSE_TYPES), scope="both",
              description="Odometry, PoseStamped, PoseWithCovarianceStamped or NavSatFix"),
    Parameter("pose_topic", "text", "{robot}/odom", scope="both",
              description="Where poses arrive; {robot} stands for the robot's name"),
    Parameter("pose_timeout", "real", 1.0, unit="s", above=0, scope="both",
              description="Age, by receive time, at which a pose is stale"),
    Parameter("task_timeout", "real", 10.0, unit="s", least=0,
              description="How long a stale task robot is planned for at its last position"),
    Parameter("same_frame", "flag", False,
              description="Vouch that all poses share a frame, whatever their frame names say"),
    Parameter("datum", "reals", unit="deg, deg, m", sizes=(2, 3),
              description="Latitude, longitude and optional altitude of the shared east-north-up "
                          "frame's zero; unset, the first fix"),
    Parameter("origin", "reals", unit="m, m, rad", sizes=(3,), scope="robot",
              description="x, y and yaw of this robot's odometry frame in the shared frame"),
    Parameter("position", "reals", unit="m", sizes=(2, 3), scope="robot", role="task",
              description="x, y and optional z of a fixed node, which needs no topic"),
)

_MOTION = (
    Parameter("v_max", "real", unit="m/s", above=0, required=True, scope="both", role="relay",
              live=True, description="Speed limit"),
    Parameter("w_max", "real", 1.0, unit="rad/s", above=0, scope="both", role="relay",
              description="Turn rate limit of a differential drive"),
    Parameter("a_max", "real", unit="m/s^2", above=0, scope="both", role="relay",
              description="Acceleration limit; unset, none. A safety stop overrides it"),
    Parameter("drive", "text", "holonomic", choices=("holonomic", "differential", "external"),
              scope="both", role="relay",
              description="Kind of base; external gets targets only, for its own navigation stack"),
    Parameter("command_frame", "text", "body", choices=("body", "world"), scope="both",
              role="relay",
              description="Axes of a holonomic command: the robot's, or those of its poses"),
    Parameter("stamped", "flag", False, scope="both", role="relay",
              description="Send TwistStamped instead of Twist"),
    Parameter("command_topic", "text", "{robot}/cmd_vel", scope="both", role="relay",
              description="Where velocity commands go"),
    Parameter("target_topic", "text", "~/{robot}/target", scope="both", role="relay",
              description="Where the relay's target goes"),
    Parameter("command_period", "real", 0.05, unit="s", least=0.005, most=0.5,
              description="Time between commands"),
    Parameter("min_separation", "real", 0.0, unit="m", least=0, scope="both",
              description="Horizontal distance, centre to centre, that relays keep from every "
                          "robot; the larger of a pair's values counts"),
    Parameter("fence", "reals", unit="m",
              description="x1, y1, x2, y2, ... of a convex polygon that relays stay in"),
    Parameter("start_enabled", "flag", True,
              description="Move from the start, without a call to the enable service"),
)

_SIMULATION = (
    Parameter("seed", "integer", 0, least=0,
              description="Seed of the simulated robots' starts and motion"),
    Parameter("duration", "real", 0.0, unit="s", least=0,
              description="Length of the experiment; 0 runs until stopped"),
    Parameter("task_acceleration", "real", unit="m/s^2", least=0,
              description="Standard deviation of simulated task robots' acceleration; unset, "
                          "0.1 d0 per s^2, as in the paper"),
    Parameter("wait_for_planner", "flag", False,
              description="Hold simulated task robots until the planner steers every relay"),
    Parameter("start", "reals", unit="m", sizes=(2, 3), scope="robot", role="relay",
              description="x, y and optional z at which a simulated relay starts; unset, an "
                          "optimised position"),
)
# fmt: on

GROUPS = {
    "Network": _NETWORK,
    "Planning": _PLANNING,
    "Poses": _POSES,
    "Motion": _MOTION,
    "Simulation": _SIMULATION,
}
PARAMETERS = {parameter.name: parameter for group in GROUPS.values() for parameter in group}
