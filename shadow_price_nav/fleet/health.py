"""The planner's state in words and figures, for diagnostics and the log."""

from dataclasses import dataclass
from typing import Literal

from shadow_price_nav.fleet.supervisor import Supervisor
from shadow_price_nav.poses.frames import listed


@dataclass(frozen=True)
class Health:
    level: Literal["ok", "warn", "error"]
    message: str
    values: dict[str, str]


def health_of(supervisor: Supervisor, warnings: list[str]) -> Health:
    """How the supervisor is doing, with `warnings` from its shell."""
    names, snapshot, report = supervisor.settings.names, supervisor.snapshot, supervisor.report
    silent = [name for name, fresh in zip(names, snapshot.fresh, strict=True) if not fresh]
    absent = [name for name, there in zip(names, snapshot.present, strict=True) if not there]
    values = {"silent_robots": ", ".join(silent), "out_of_plan": ", ".join(absent)}
    values["enabled"] = str(supervisor.enabled).lower()
    notes = [f"holding the relays: {supervisor.holding}"] if supervisor.holding else []
    notes += [f"silent, or with no usable pose: {listed(silent)}"] if silent else []
    notes += warnings
    if report:
        values["utility"] = f"{report.utility:.6g}"
        values["solve_time"] = f"{report.seconds:.4f}"
        values["certified_gap"] = f"{report.gap:.4g}"
        values["bottleneck_link"] = "".join(
            f"{names[i]} - {names[j]}" for i, j, _ in report.priced[:1]
        )
    if snapshot.problem or supervisor.failure:
        return Health("error", "; ".join(notes), values)
    if notes:
        return Health("warn", "; ".join(notes), values)
    return Health("ok", f"steering {listed(names[len(supervisor.settings.tasks) :])}", values)
