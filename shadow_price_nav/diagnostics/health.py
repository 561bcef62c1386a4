"""The planner's state in words and figures, for diagnostics and the log."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from shadow_price_nav.diagnostics import MOST_NAMED
from shadow_price_nav.diagnostics.mesh import mesh_health
from shadow_price_nav.errors import InputError, listed
from shadow_price_nav.maps.grid import FREE
from shadow_price_nav.poses.store import Snapshot
from shadow_price_nav.settings.settings import Settings

if TYPE_CHECKING:
    from shadow_price_nav.fleet.supervisor import Supervisor


@dataclass(frozen=True)
class Health:
    level: Literal["ok", "warn", "error"]
    news: str
    """The part of the message that is worth a line in the log."""
    message: str
    """The news, followed by the names of the relays that are moving or parked."""
    values: dict[str, str]


def health_of(supervisor: "Supervisor", warnings: list[str], topics: Mapping[str, str]) -> Health:
    """Describe the supervisor's state. The node adds its own `warnings`, and each pose topic."""
    settings, states = supervisor.settings, supervisor.activity.states
    stopped = _stopped(supervisor)
    silent = _silent(supervisor, topics)
    troubles = [f"holding the relays: {supervisor.holding}"] if supervisor.holding else []
    troubles += _some([f"{name} is {why}" for name, why in stopped.items()])
    troubles += [f"silent, or with no usable pose: {listed(list(silent))}"] if silent else []
    troubles += _some([f"{name} {why}" for name, why in silent.items()])
    search_notes, search_values = _searches(supervisor)
    troubles += search_notes
    planned, mesh = supervisor.report.streams if supervisor.report else None, supervisor.mesh
    mesh_notes, mesh_values = mesh_health(settings, mesh, planned) if mesh else ([], {})
    service_notes, service_values = _service(supervisor)
    cautions = [
        *service_notes,
        *warnings,
        *_cautions(supervisor),
        *supervisor.learning.warnings,
        *mesh_notes,
    ]
    steering = f"steering {listed([relay.name for relay in settings.relays])}"
    news = "; ".join((troubles or [steering]) + cautions)
    routine = [
        f"; {state}: {names}" for state in ("moving", "parked") if (names := _in(state, states))
    ]

    values = _values(supervisor) | {"silent_robots": ", ".join(silent)}
    values |= {f"state.{name}": state for name, state in states.items()}
    values |= {f"reason.{name}": why for name, why in (silent | stopped).items()}
    values |= supervisor.learning.values | search_values | mesh_values | service_values
    level: Literal["ok", "warn", "error"] = "warn" if troubles or cautions else "ok"
    is_disbelieved = supervisor.pose_store.restarted or {"stopped", "outside"} & {*states.values()}
    if supervisor.snapshot.problem or supervisor.failure or is_disbelieved:
        level = "error"
    return Health(level, news, news + "".join(routine), values)


def _values(supervisor: "Supervisor") -> dict[str, str]:
    names, present = supervisor.settings.names, supervisor.snapshot.present
    absent = [name for name, there in zip(names, present, strict=True) if not there]
    values = {"out_of_plan": ", ".join(absent), "enabled": str(supervisor.enabled).lower()}
    values["loaded"] = str(supervisor.loaded).lower()
    values["unit"] = supervisor.settings.links.unit
    if report := supervisor.report:
        if airtime := report.full_airtime:
            values["air_full_at"] = airtime.whose(names)
            values["air_filled_by"] = airtime.filled_by(names)
        values["utility"] = f"{report.utility:.6g}"
        values["solve_time"] = f"{report.seconds:.4f}"
        values["certified_gap"] = f"{report.gap:.4g}"
        values["bottleneck_link"] = "".join(
            f"{names[i]} - {names[j]}" for i, j, _ in report.priced[:1]
        )
    return values


def _service(supervisor: "Supervisor") -> tuple[list[str], dict[str, str]]:
    """Return notes on the robots that lack a route or their rate, and each sender's rate."""
    settings, report = supervisor.settings, supervisor.report
    if report is None:
        return [], {}
    names, needs = np.array(settings.names), settings.demand.required_rates
    lacks = np.flatnonzero((report.sends < needs) & np.isfinite(report.rates))
    cut_off = names[report.cut_off].tolist()
    notes = [f"the fleet is split: no route leads from {listed(cut_off)}"] if cut_off else []
    notes += _some(
        [
            shortfall(names[row], report.sends[row], needs[row], settings.links.unit)
            for row in lacks.tolist()
            if not report.cut_off[row]
        ]
    )
    senders = np.flatnonzero(settings.demand.senders)
    values = {f"sends.{names[row]}": f"{report.sends[row]:.4g}" for row in senders}
    values["under_required_rate"] = ", ".join(names[np.flatnonzero(report.sends < needs)])
    return notes, values | {"cut_off": ", ".join(cut_off)}


def shortfall(name: str, sends: float, required: float, unit: str) -> str:
    """Say whose required rate is not met, and by how much."""
    lacking = f"{required - sends:.3g} {unit}".rstrip()
    return f"{name} can send {sends:.3g} of its required {required:.3g}, and lacks {lacking}"


def _stopped(supervisor: "Supervisor") -> dict[str, str]:
    """Return the relays that the motion check keeps from their targets, and why."""
    monitor, reasons = supervisor.controller.monitor, {}
    for check, metres in zip(monitor.checks, monitor.outside.tolist(), strict=True):
        name = check.relay.name
        if reason := {
            "stopped": f"stopped until the enable service is called with true: {check.fault}",
            "paused": f"paused, and goes on once it follows a short command: {check.reason}",
            "by hand": "driven by hand, and is steered again once it is let go",
            "outside": f"held, as it is reported {metres:.0f} m outside the fence or the map; "
            "check its origin and its odometry",
        }.get(supervisor.activity.states.get(name, "")):
            reasons[name] = reason
    return reasons


def _silent(supervisor: "Supervisor", topics: Mapping[str, str]) -> dict[str, str]:
    """Return the robots with no fresh, usable pose, and why."""
    pose_store, time = supervisor.pose_store, supervisor.snapshot.time
    fresh = pose_store.snapshot(time).fresh
    return {
        name: f"on {topics[name]}: {pose_store.why_silent(row, time)}"
        for row, name in enumerate(supervisor.settings.names)
        if not fresh[row]
    }


def _searches(supervisor: "Supervisor") -> tuple[list[str], dict[str, str]]:
    """Return notes and values on which robots are being searched for, and by which relays."""
    settings, snapshot = supervisor.settings, supervisor.snapshot
    if not settings.searches:
        return [], {}
    names = np.array(settings.names)
    sought, given_up = (
        names[m].tolist() for m in (snapshot.sought, snapshot.lost & ~snapshot.sought)
    )
    is_steered = snapshot.fresh & (np.arange(len(names)) >= len(settings.tasks))
    searchers = names[is_steered].tolist() if sought and supervisor.active_plan else []
    notes = []
    if sought:
        means = f"with {listed(searchers)}" if searchers else "but no relay can move"
        notes.append(f"searching for {listed(sought)}, {means}")
    if given_up:
        notes.append(
            f"gave up searching for {listed(given_up)} after {settings.search_timeout:g} s"
        )
    lists = {"searching_for": sought, "searchers": searchers, "given_up_on": given_up}
    return notes, {key: ", ".join(each) for key, each in lists.items()}


def _off_the_map(settings: Settings, snapshot: Snapshot) -> list[str]:
    """Return a line for the first robot that is off the map, and one for relays in a wall."""
    if (floor := settings.map) is None:
        return []
    notes = []
    positions = np.where(snapshot.present[:, None], snapshot.positions, np.nan)
    try:
        floor.check_covers(settings.names, positions)
    except InputError as error:
        notes.append(str(error))
    relays = positions[len(settings.tasks) :]
    rows = np.flatnonzero(floor.covers(relays))
    columns, lines = floor.to_cells(relays[rows]).astype(np.intp).T
    if walled := [settings.relays[row].name for row in rows[floor.cells[lines, columns] != FREE]]:
        notes.append(
            f"the map shows no free space under {listed(walled)}; check the pose and the map"
        )
    return notes


def _cautions(supervisor: "Supervisor") -> list[str]:
    pose_store = supervisor.pose_store
    cautions = _some(
        [
            f"poses of {robot.name} come only every {timing.interval:.2g} s; raise its "
            f"pose_timeout from {robot.pose_timeout:g} to {1.5 * timing.interval:.2g} or more"
            for robot, timing in zip(supervisor.settings.robots, pose_store.timings, strict=True)
            if timing.interval > 0.9 * robot.pose_timeout
        ]
    )
    if not supervisor.snapshot.problem and (warning := pose_store.frame_warning):
        cautions.append(warning)
    if stuck := _in("stuck", supervisor.activity.states):
        cautions.append(f"stuck, far from the target and standing still: {stuck}")
    return cautions + _off_the_map(supervisor.settings, supervisor.snapshot)


def _in(wanted: str, states: Mapping[str, str]) -> str:
    return listed([name for name, state in states.items() if state == wanted])


def _some(notes: list[str]) -> list[str]:
    return notes[:MOST_NAMED] + [f"and {len(notes) - MOST_NAMED} more"] * (len(notes) > MOST_NAMED)
