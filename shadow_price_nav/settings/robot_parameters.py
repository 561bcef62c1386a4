"""The parameters that describe the robots: where their poses come from, and how they drive."""

from shadow_price_nav.maps.space import RADIUS
from shadow_price_nav.settings.declaration import Parameter

POSE_TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_with_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_sat_fix": "sensor_msgs/msg/NavSatFix",
    "tf": "tf2_msgs/msg/TFMessage",
}
"""The message type that each value of `pose_type` stands for."""

# fmt: off
POSES = (
    Parameter("pose_type", "text", "odometry", choices=tuple(POSE_TYPES), scope="both",
              description="Odometry, PoseStamped, PoseWithCovarianceStamped, NavSatFix or TF"),
    Parameter("pose_topic", "text", "{robot}/odom", scope="both",
              description="Where poses arrive; {robot} stands for the robot's name. TF is read "
                          "from /tf and {robot}/tf, unless this names a topic that ends in tf"),
    Parameter("global_frame", "text", "map", scope="both",
              description="TF frame in which the pose is looked up"),
    Parameter("base_frame", "text", "", scope="both",
              description="TF frame of the robot; unset, {robot}/base_link or base_footprint, "
                          "which need no prefix on the robot's own TF topic"),
    Parameter("pose_timeout", "real", 1.0, unit="s", above=0, scope="both",
              description="Age, by receive time, at which a pose is stale"),
    Parameter("pose_delay", "real", unit="s", least=0, most=10, scope="both",
              description="How late poses arrive; unset, it is estimated from their stamps and "
                          "from how a relay answers its commands"),
    Parameter("task_timeout", "real", 10.0, unit="s", least=0,
              description="How long a stale task robot is planned for at its last position"),
    Parameter("same_frame", "flag", False,
              description="Vouch that all poses share a frame, whatever their frame names say"),
    Parameter("datum", "reals", unit="deg, deg, m", sizes=(2, 3),
              description="Latitude, longitude and optional altitude, above the WGS 84 ellipsoid, "
                          "of the shared east-north-up frame's zero; unset, the first fix's"),
    Parameter("origin", "reals", unit="m, m, rad", sizes=(3,), scope="robot",
              description="x, y and yaw of this robot's odometry frame in the shared frame"),
    Parameter("position", "reals", unit="m", sizes=(2, 3), scope="robot", role="task",
              description="x, y and optional z of a fixed node, which needs no topic"),
)

MOTION = (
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
    Parameter("radius", "real", RADIUS, unit="m", least=0, scope="both",
              description="Clearance that a relay keeps from whatever the map does not show as "
                          "free"),
    Parameter("fence", "reals", unit="m",
              description="x1, y1, x2, y2, ... of a polygon that relays stay in"),
    Parameter("check_motion", "flag", True, scope="both",
              description="Stop a relay whose poses do not follow its commands, and disbelieve "
                          "odometry that restarts; turn it off for poses that never move"),
    Parameter("start_enabled", "flag", True,
              description="Move from the start, without a call to the enable service"),
)
# fmt: on
