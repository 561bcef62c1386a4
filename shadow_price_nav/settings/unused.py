"""Name the parameters that were given, and that other parameters leave without effect."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from shadow_price_nav.settings.parameters import PARAMETERS, Robot

if TYPE_CHECKING:
    from shadow_price_nav.settings.settings import Settings

_Rule = tuple[tuple[str, ...], Callable[["Settings", Robot], object], str]
"""Some parameters, whether they count for a robot of a fleet, and when they do not."""

# fmt: off
_RULES: tuple[_Rule, ...] = (
    (("weights",), lambda s, _: not s.access_point, "while access_point is set"),
    (("sources",), lambda s, r: s.demand.weights[s.tasks.index(r)],
     "for a robot that has no weight, or is not the access_point"),
    (("required_rate",), lambda s, r: r in s.tasks and s.demand.senders[s.tasks.index(r)],
     "for a robot that sends nothing"),
    (("channel.wall_loss", "channel.depth_loss", "radius"), lambda s, _: s.map_file or s.map_topic,
     "without map or map_topic"),
    (("gap",), lambda s, _: s.solver.lower() == "native", "unless solver is native"),
    (("on_loss",), lambda s, _: s.method != "hold", "with method hold"),
    (("search_timeout",), lambda s, _: s.searches, "while no lost robot is searched for"),
    (("task_acceleration",), lambda s, _: not s.map_file or not s.task_acceleration,
     "on a map, unless it is 0"),
    (("pose_type", "pose_topic", "pose_timeout", "pose_delay", "origin"),
     lambda _, r: r.position is None, "for a fixed node"),
    (("global_frame",), lambda _, r: r.pose_type == "tf", "unless pose_type is tf"),
    (("base_frame",), lambda _, r: r.pose_type == "tf",
     "unless pose_type is tf, except that it chooses among the sources of a recorded topic"),
    (("w_max",), lambda _, r: r.drive == "differential", "unless drive is differential"),
    (("command_frame",), lambda _, r: r.drive == "holonomic", "unless drive is holonomic"),
    (("a_max", "stamped", "command_topic"), lambda _, r: r.drive != "external",
     "for drive external, which gets no commands"),
)
# fmt: on
_RULE_FOR = {name: rule for rule in _RULES for name in rule[0]}


def unused_parameters(settings: "Settings") -> list[str]:
    """Return a line for each parameter that differs from its default, and counts for no robot."""
    notes = []
    for name, value in settings.given.items():
        owner, leaf = "", name
        if name.startswith("robots."):
            owner, _, leaf = name.removeprefix("robots.").rpartition(".")
        if leaf not in _RULE_FOR or value in ((), PARAMETERS[leaf].default):
            continue
        _, counts, when = _RULE_FOR[leaf]
        robots = settings.relays if PARAMETERS[leaf].role == "relay" else settings.robots
        concerned = [robot for robot in robots if owner in ("", robot.name)]
        if concerned and not any(counts(settings, robot) for robot in concerned):
            notes.append(f"{name} has no effect {when}")
    return notes
