"""The state of the mesh in words and figures: who applies the plans, and what the robots send."""

from typing import TYPE_CHECKING

import numpy as np

from shadow_price_nav.arrays import Floats
from shadow_price_nav.diagnostics import MOST_NAMED
from shadow_price_nav.errors import listed
from shadow_price_nav.settings.settings import Settings

if TYPE_CHECKING:
    from shadow_price_nav.mesh.coordinator import MeshCoordinator


def mesh_health(
    settings: Settings, mesh: "MeshCoordinator", planned: Floats | None
) -> tuple[list[str], dict[str, str]]:
    """Return warnings, and values. `planned` are the flow's rates by source and destination."""
    names, sent, states = settings.names, mesh.table("sent"), mesh.states
    absent = [name for row, name in enumerate(names) if row not in states]
    failed = np.flatnonzero(mesh.forwarders.is_blamed).tolist()
    warnings = [
        f"{names[row]} passes no packets on, so no route leads through it; check its firewall, as "
        "Docker's and ufw's drop forwarded packets"
        for row in failed[:MOST_NAMED]
    ]
    if absent:
        known = {robot.address for robot in settings.robots}
        strangers = sorted({each for state in states.values() for each in state.heard} - known)
        hint = f", but one at {listed(strangers)} is; has an address changed?" if strangers else ""
        warnings.append(f"no network_node is heard from {listed(absent)}{hint}")
    warnings += [
        f"the state from {names[row]}'s network_node is ignored, as {complaint}"
        for row, complaint in sorted(mesh.complaints.items())[:1]
    ]
    troubled: dict[str, list[str]] = {}
    for row, state in states.items():
        for trouble in state.troubles[:MOST_NAMED]:
            troubled.setdefault(trouble, []).append(names[row])
    warnings += [
        f"on {listed(robots)}: {text}" for text, robots in list(troubled.items())[:MOST_NAMED]
    ]
    if disobedient := [names[row] for row in mesh.disobedient]:
        warnings.append(
            f"the network_node of {listed(disobedient)} takes no plan of this planner, so it "
            "carries no traffic; end any other planner, and check that its plan topic reaches it"
        )
    if loss := mesh.weakening.loss:
        warnings.append(
            f"links fail as if they were {loss:g} dB weaker than the channel says, so that is "
            "planned for; calibrate the channel, or set learn_channel"
        )
    if faulty := [name for name, flag in zip(names, mesh.rates.is_faulty, strict=True) if flag]:
        warnings.append(
            f"the traffic of {listed(faulty)} stalls even at the lowest limits, so only that "
            "traffic is kept low; look for a faulty radio or interference"
        )
    values = {
        "without_network_node": ", ".join(absent),
        "not_forwarding": ", ".join(names[row] for row in failed),
        "airtime_budget": f"{mesh.rates.budget:.2f}",
        "airtime_overhead": f"{mesh.overhead:.3f}",
        "queue_delay": f"{mesh.delay:.3f}",
    }
    for row, name in enumerate(names):
        if planned is not None and planned[row].any():
            values[f"planned_rate.{name}"] = f"{planned[row].sum():.3g}"
        if row in states:
            values[f"measured_rate.{name}"] = f"{sent[row].sum():.3g}"
        if settings.host is not None and (hop := mesh.routes.hops[row, settings.host]) >= 0:
            values[f"next_hop.{name}"] = names[hop]
    return warnings, values
