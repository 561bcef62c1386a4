"""The state of the mesh in words and figures: who applies the plans, and what the robots send."""

from typing import TYPE_CHECKING

from shadow_price_nav.arrays import Floats
from shadow_price_nav.errors import listed
from shadow_price_nav.settings.settings import Settings

if TYPE_CHECKING:
    from shadow_price_nav.mesh.coordinator import MeshCoordinator


def mesh_health(
    settings: Settings, mesh: "MeshCoordinator", planned: Floats | None
) -> tuple[list[str], dict[str, str]]:
    """Return warnings, and values. `planned` are the flow's rates by source and destination."""
    names, sent = settings.names, mesh.table("sent")
    absent = [name for row, name in enumerate(names) if row not in mesh.states]
    warnings = [f"no network_node is heard from {listed(absent)}"] if absent else []
    warnings += [
        f"the state from {names[row]}'s network_node is ignored, as {complaint}"
        for row, complaint in sorted(mesh.complaints.items())[:1]
    ]
    if faulty := [name for name, flag in zip(names, mesh.rates.is_faulty, strict=True) if flag]:
        warnings.append(
            f"the traffic of {listed(faulty)} stalls even at the lowest limits, so only that "
            "traffic is kept low; look for a faulty radio or interference"
        )
    values = {
        "without_network_node": ", ".join(absent),
        "airtime_budget": f"{mesh.rates.budget:.2f}",
        "airtime_overhead": f"{mesh.overhead:.3f}",
        "queue_delay": f"{mesh.delay:.3f}",
    }
    for row, name in enumerate(names):
        if planned is not None and planned[row].any():
            values[f"planned_rate.{name}"] = f"{planned[row].sum():.3g}"
        if row in mesh.states:
            values[f"measured_rate.{name}"] = f"{sent[row].sum():.3g}"
        if settings.host is not None and (hop := mesh.routes.hops[row, settings.host]) >= 0:
            values[f"next_hop.{name}"] = names[hop]
    return warnings, values
