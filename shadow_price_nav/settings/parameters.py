"""Every parameter, declared once. The nodes, the command line and the manual all read this."""

from typing import Any

from shadow_price_nav.flow.demand import UTILITIES
from shadow_price_nav.planning.methods import TRACKING_METHODS
from shadow_price_nav.radio.channel import ExponentialChannel, LogDistanceChannel
from shadow_price_nav.radio.choice import AIRTIMES
from shadow_price_nav.radio.path_loss import DEPTH_LOSS, WALL_LOSS
from shadow_price_nav.radio.wifi import WifiChannel
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.settings.robot_parameters import MOTION, POSES

FORMAT_VERSION = 1
CHANNELS: dict[str, Any] = {
    "exponential": ExponentialChannel,
    "log_distance": LogDistanceChannel,
    "wifi": WifiChannel,
}
"""The class that each value of `channel.model` stands for. Its fields are `channel.*`."""

# fmt: off
_NETWORK = (
    Parameter("task_robots", "names", required=True,
              description="Robots whose traffic is carried, fixed nodes included; at least two"),
    Parameter("relay_robots", "names", required=True,
              description="Robots that the planner steers"),
    Parameter("channel.model", "text", "exponential", choices=tuple(CHANNELS),
              description="How a link's rate falls with its length"),
    Parameter("channel.d0", "real", unit="m", above=0,
              description="Link length at which the rate is 1/e of its peak; required by the "
                          "exponential channel"),
    Parameter("channel.exponent", "real", above=0,
              description="Shape of the decay; unset, 2 (exponential), 2.52 (log_distance) or 3 "
                          "(wifi)"),
    Parameter("channel.tx_power", "real", 0.0, unit="dBm",
              description="Transmit power; for wifi the default is 16"),
    Parameter("channel.reference_gain", "real", -53.0, unit="dB",
              description="Path gain at 1 m; for wifi the default is -46.7"),
    Parameter("channel.noise", "real", -70.0, unit="dBm",
              description="Effective noise floor; for wifi the default is -94"),
    Parameter("channel.peak", "real", unit="Mbit/s", above=0,
              description="Throughput of a short wifi link that has the air to itself; unset, 60"),
    Parameter("channel.wall_loss", "real", WALL_LOSS, unit="dB", least=0,
              description="Loss for each wall of the map that a link crosses"),
    Parameter("channel.depth_loss", "real", DEPTH_LOSS, unit="dB/m", least=0,
              description="Loss for each metre of a link that is not free space"),
    Parameter("learn_channel", "flag", False,
              description="Correct a path-loss channel from the signals on {robot}/signal"),
    Parameter("mac", "text", "", scope="robot",
              description="Address by which the signal reports of other robots name this one"),
    Parameter("signal_offset", "real", 0.0, unit="dB", least=-100, most=100, scope="robot",
              description="What the radio of this robot adds to the signal of each of its links"),
    Parameter("airtime", "text", choices=AIRTIMES,
              description="Whether each link has its own air, or radios take turns; unset, shared "
                          "for wifi only"),
    Parameter("map", "text", "", description="A map_server YAML file of the building"),
    Parameter("map_topic", "text", "",
              description="An OccupancyGrid topic, for a map that may change; instead of map"),
    Parameter("use_altitude", "flag", False,
              description="Count altitude in link length; motion stays planar"),
    Parameter("weights", "reals", least=0, live=True,
              description="Worth of the traffic to each task robot, in order; unset, all 1"),
    Parameter("access_point", "text", "", live=True,
              description="Task robot that all others send to; while set, it overrides weights"),
    Parameter("utility", "text", "weighted_min", choices=UTILITIES, live=True,
              description="What the relays maximise; with shared airtime the default is max_min"),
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
    Parameter("planner_host", "text", "",
              description="Robot that the planner runs on, so that poses and commands need a "
                          "route to it; unset, they travel by another network"),
    Parameter("on_loss", "text", "drop", choices=("drop", "search"),
              description="Whether relays go and look for a robot that has fallen silent"),
    Parameter("search_timeout", "real", 120.0, unit="s", above=0,
              description="How long a silent robot is looked for"),
    Parameter("version", "integer", FORMAT_VERSION, least=1,
              description="Format of the parameter file"),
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
    Parameter("true_channel", "text", "",
              description="A parameter file whose channel, map and signal offsets hold for the "
                          "simulated radios, unknown to the planner"),
    Parameter("shadowing", "real", 0.0, unit="dB", least=0, most=30,
              description="Standard deviation of simulated signals from place to place"),
    Parameter("start", "reals", unit="m", sizes=(2, 3), scope="robot", role="relay",
              description="x, y and optional z at which a simulated relay starts; unset, an "
                          "optimised position"),
)
# fmt: on

GROUPS = {
    "Network": _NETWORK,
    "Planning": _PLANNING,
    "Poses": POSES,
    "Motion": MOTION,
    "Simulation": _SIMULATION,
}
PARAMETERS = {parameter.name: parameter for group in GROUPS.values() for parameter in group}
