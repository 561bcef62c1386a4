"""The steering methods, by name. To add one, write a `Method` and name it here.

A method is loaded only when it is used, so that `--help` loads no solver.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from shadow_price_nav.maps.space import Space
from shadow_price_nav.radio.links import LinkModel

METHODS = {
    "bundle": "shadow_price_nav.planning.bundle.tracking:BundleMethod",
    "paper": "shadow_price_nav.planning.paper:PaperMethod",
    "paper_far": "shadow_price_nav.planning.paper:FarPaperMethod",
    "fiedler": "shadow_price_nav.planning.fiedler:FiedlerMethod",
    "hold": "shadow_price_nav.planning.interface:Method",
}
TRACKING_METHODS = tuple(METHODS)
PLACEMENT_METHODS = tuple(name for name in METHODS if name != "hold")
BASELINES = ("paper", "hold")
"""A simulated or recorded run is compared with these methods by default."""

_FOR_SHARED_AIRTIME = "shadow_price_nav.planning.lookahead.tracking:LookaheadMethod"
_AMONG_OBSTACLES = "shadow_price_nav.planning.refined:RefinedMethod"

if TYPE_CHECKING:
    from shadow_price_nav.planning.interface import Method


def method_for(
    name: str, links: LinkModel, space: Space, is_seeking: bool = False
) -> "type[Method]":
    """Return the class of a method.

    "bundle" picks for the user. Shared airtime and obstacles make the utility jump from place to
    place, so that gradients give no lead, and it then looks ahead among sites instead. Only that
    can plan for a robot that is not heard, so it stands in for any method while one `is_seeking`.
    """
    path = METHODS[name]
    if (is_seeking and name != "hold") or (
        name == "bundle" and (links.shares_air or space.has_obstacles)
    ):
        path = _FOR_SHARED_AIRTIME if links.shares_air else _AMONG_OBSTACLES
    method: type[Method] = resolve_name(path)
    return method
