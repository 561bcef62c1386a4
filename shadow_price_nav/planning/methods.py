"""The steering methods, by name. Other packages add theirs by an entry point.

A method is loaded only when it is used, so that `--help` loads no solver.
"""

from functools import cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from shadow_price_nav.errors import ChoiceError, InputError
from shadow_price_nav.maps.space import Space
from shadow_price_nav.radio.links import LinkModel

METHODS = {
    "bundle": "shadow_price_nav.planning.bundle.tracking:BundleMethod",
    "paper": "shadow_price_nav.planning.paper:PaperMethod",
    "paper_far": "shadow_price_nav.planning.paper:FarPaperMethod",
    "fiedler": "shadow_price_nav.planning.fiedler:FiedlerMethod",
    "hold": "shadow_price_nav.planning.interface:Method",
}
"""The methods that work with the solver's prices and state. Each is a `Method`."""
_SIMPLE_RULES = {
    "spaced": "shadow_price_nav.planning.simple_rules:Spaced",
    "breadcrumbs": "shadow_price_nav.planning.simple_rules:Breadcrumbs",
}
"""Each of these makes a `SteeringMethod`, as an entry point does."""
_ENTRY_POINTS = "shadow_price_nav.methods"
TRACKING_METHODS = (*METHODS, *_SIMPLE_RULES)
PLACEMENT_METHODS = tuple(name for name in METHODS if name != "hold")
BASELINES = ("paper", "hold")
"""A simulated or recorded run is compared with these methods by default."""

_FOR_SHARED_AIRTIME = "shadow_price_nav.planning.lookahead.tracking:LookaheadMethod"
_AMONG_OBSTACLES = "shadow_price_nav.planning.refined:RefinedMethod"

if TYPE_CHECKING:
    from shadow_price_nav.planning.interface import Method
    from shadow_price_nav.planning.steering import SteeringMethod


@cache
def installed_methods() -> dict[str, str]:
    """Return the methods of other packages. Their names become parts of file names."""
    found = entry_points(group=_ENTRY_POINTS)
    return {each.name: f"{each.module}:{each.attr}" for each in found if each.name.isidentifier()}


def steering_by(method: "str | SteeringMethod") -> "SteeringMethod | None":
    """Return the object itself, a new one for its name, or None for a name among `METHODS`."""
    if isinstance(method, str):
        if (name := method) in METHODS:
            return None
        if not (path := _SIMPLE_RULES.get(name) or installed_methods().get(name)):
            raise ChoiceError("method", name, [*TRACKING_METHODS, *installed_methods()])
        try:
            method = resolve_name(path)()
        except Exception as error:  # It is another package's code.
            raise InputError(
                f"the method {name} cannot be made by {path}() ({error!r}); mend or reinstall its "
                "package"
            ) from error
    if isinstance(method, str | type) or not callable(getattr(method, "targets", None)):
        raise InputError(f"method is {method!r}; give a name, or an object with targets(fleet)")
    return method


def method_for(
    name: str, links: LinkModel, space: Space, is_seeking: bool = False
) -> "type[Method]":
    """Return the class of a method.

    "bundle" picks for the user. Shared airtime and obstacles make the utility jump from place to
    place, so that gradients give no lead, and it then looks ahead among sites instead. Only that
    can plan for a robot that is not heard, so it stands in for any method while one `is_seeking`.
    """
    path = METHODS.get(name, METHODS["hold"])  # For a `SteeringMethod`, the flow is only solved.
    if (is_seeking and name != "hold") or (
        name == "bundle" and (links.shares_air or space.has_obstacles)
    ):
        path = _FOR_SHARED_AIRTIME if links.shares_air else _AMONG_OBSTACLES
    method: type[Method] = resolve_name(path)
    return method
