"""Runs of one fleet, side by side, and the figures that sum them up."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, is_dataclass
from typing import Any

import numpy as np

from shadow_price_nav.arrays import Bools, Floats, Indices
from shadow_price_nav.evaluation.scoring import Run
from shadow_price_nav.settings.settings import Settings

_MOST_GAPS = 3


@dataclass(frozen=True, eq=False)
class Comparison:
    """The first run is the one that happened, and spans the others."""

    title: str
    runs: tuple[Run, ...]
    notes: tuple[str, ...] = ()
    required_rate: float | None = None
    """A rate to judge by, in place of the fleet's parameter. A robot's own rate still counts."""
    start: float = 0.0
    """The recording's own time at 0 s."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """These keys are added to the summary."""


def summarise(comparison: Comparison) -> dict[str, Any]:
    """Return the comparison's figures, ready for JSON. Each run's are under its label."""
    first = comparison.runs[0]
    names = first.settings.names
    gaps = {name: _spans(first.times, ~first.reporting[:, row]) for row, name in enumerate(names)}
    gaps = {name: spans for name, spans in gaps.items() if spans}
    notes = [_missing_note(name, spans) for name, spans in gaps.items()]
    if notes:
        whole, part = first.times[-1] - first.times[0], _seconds(first, first.counted)
        notes.append(f"the figures cover the {part:.1f} s of {whole:.1f} s in which all report")
    channel = first.settings.channel
    return {
        "title": comparison.title,
        "start_time": comparison.start,
        "required_rate": fleet_rate(first.settings, comparison.required_rate),
        "channel": {"d0": channel.d0, **(asdict(channel) if is_dataclass(channel) else {})},
        **conditions(first.settings),
        "planner_host": first.settings.planner_host or None,
        "missing": gaps,
        "notes": [*settings_notes(first.settings), *comparison.notes, *notes, *_map_notes(first)],
        **comparison.extras,
        "runs": [run.label for run in comparison.runs],
        **{run.label: _figures(run, comparison.required_rate) for run in comparison.runs},
    }


def fleet_rate(settings: Settings, asked: float | None) -> float | None:
    """Return the rate that was asked for, or else the fleet's required_rate, if that is set."""
    return (settings.given.get("required_rate") or None) if asked is None else asked


def required_rates(settings: Settings, asked: float | None) -> Floats:
    """Return the (K,) rates to judge the senders by; 0 for a robot without one."""
    judged = settings if asked is None else settings.changed({"required_rate": asked})
    return judged.demand.required_rates


def shortfalls(run: Run, asked: float | None) -> Bools:
    """Return whether each task robot can send less than it must, as (T, K)."""
    return run.sends < required_rates(run.settings, asked)


def _figures(run: Run, asked: float | None) -> dict[str, Any]:
    utility, settings = run.utility[run.counted], run.settings
    needs, is_short = required_rates(settings, asked), shortfalls(run, asked)
    robots = {name: _robot(run, row) for row, name in enumerate(settings.names)}
    # Without required rates among the parameters, the utility and the receivers are judged too.
    has_needs, time_under = settings.demand.required_rates.any(), None
    if has_needs:
        time_under = _seconds(run, np.asarray(is_short.any(axis=1)))
    elif asked is not None:
        time_under = _seconds(run, run.utility < asked)
    for row, figures in enumerate(list(robots.values())[: len(needs)]):
        if asked is not None and settings.demand.weights[row] > 0 and not has_needs:
            figures["time_under"] = _seconds(run, run.rates[:, row] < asked)
        elif needs[row]:
            figures["time_under"] = _seconds(run, is_short[:, row])
        figures["required_rate"] = float(needs[row]) or None
    return {
        "mean": float(utility.mean()),
        "min": float(utility.min()),
        "min_time": round(float(run.times[run.counted][utility.argmin()]), 6),
        "max": float(utility.max()),
        "samples": len(utility),
        "duration": _seconds(run, run.counted),
        "time_under": time_under,
        "time_split": _seconds(run, run.utility == 0),
        "time_out_of_contact": _seconds(run, np.asarray(run.cut_off.any(axis=1))),
        "longest_outage": max(robot["longest_outage"] for robot in robots.values()),
        "relay_distance": float(run.distances[len(settings.tasks) :].sum()),
        "robots": robots,
        "bottlenecks": _leading_links(run),
        "bottleneck_episodes": _episodes(run),
        "air_bottlenecks": _air_bottlenecks(run),
    }


def _robot(run: Run, row: int) -> dict[str, Any]:
    is_task = row < len(run.settings.tasks)
    keys = "mean_rate", "min_rate", "required_rate", "time_under", "sent"
    figures: dict[str, Any] = dict.fromkeys(keys)
    if is_task:
        figures["sent"] = float(run.sent[row])
    if is_task and run.settings.demand.weights[row] > 0:
        rates = run.rates[run.counted, row]
        figures.update(mean_rate=float(rates.mean()), min_rate=float(rates.min()))
    if run.airtime:
        figures["air_busy"] = round(float(run.airtime.busy[run.counted, row].mean()), 4)
        figures["air_sending"] = round(float(run.airtime.sending[run.counted, row].mean()), 4)
    cut_off = run.cut_off[:, row] & run.counted
    longest = np.diff(edges(cut_off)).max(initial=0) / max(cut_off.sum(), 1)
    figures["time_out_of_contact"] = _seconds(run, cut_off)
    figures["longest_outage"] = round(float(figures["time_out_of_contact"] * longest), 6)
    role = "task" if is_task else "relay"
    return {"role": role, **figures, "distance": float(run.distances[row])}


def _leading_links(run: Run) -> list[dict[str, Any]]:
    """List each link that was ever the bottleneck, starting with the one that was for longest."""
    known = run.counted & (run.bottlenecks[:, 0] >= 0)
    links, counts = np.unique(run.bottlenecks[known], axis=0, return_counts=True)
    total, names = _seconds(run, run.counted), run.settings.names
    return [
        {"link": [names[row] for row in links[n]], "seconds": round(total * share, 6)}
        for n in np.argsort(-counts, kind="stable")
        if (share := float(counts[n] / run.counted.sum()))
    ]


def _episodes(run: Run) -> list[dict[str, Any]]:
    """Return the stretches in which one link was the bottleneck, in order."""
    starts = np.append(0, np.flatnonzero(np.diff(run.bottlenecks, axis=0).any(axis=1)) + 1)
    ends, names = np.append(starts[1:], len(run.times)), run.settings.names
    return [
        {
            "link": [names[row] for row in run.bottlenecks[start]],
            "from": round(float(run.times[start]), 6),
            "to": round(float(run.times[min(end, len(run.times) - 1)]), 6),
            "share": round(float(run.shares[start:end].mean()), 4),
        }
        for start, end in zip(starts, ends, strict=True)
        if run.bottlenecks[start, 0] >= 0
    ]


def _air_bottlenecks(run: Run) -> list[dict[str, Any]]:
    """List whose airtime was used up, by whom and when, starting with the longest spell."""
    last = len(run.times) - 1
    return [
        {
            **airtime.by_name(run.settings.names),
            "seconds": _seconds(run, when),
            "stretches": run.times[np.minimum(edges(when), last)].round(6).tolist(),
        }
        for airtime, when in (run.airtime.bottlenecks(run.counted) if run.airtime else ())
    ]


def _map_notes(run: Run) -> list[str]:
    return [
        f"{name} is off the map at {when.sum()} of {len(when)} moments, first at "
        f"{run.times[when.argmax()]:.1f} s, and all out there counts as wall; "
        "check that the poses are in the map's frame"
        for name, when in zip(run.settings.names, run.off_map.T, strict=True)
        if when.any()
    ]


def _seconds(run: Run, when: Bools) -> float:
    """Return the counted time, times the share of the counted moments at which `when` holds."""
    total = np.diff(run.times)[run.counted[1:] & run.counted[:-1]].sum()
    return round(float(total * when[run.counted].mean()), 6)


def _spans(times: Floats, when: Bools) -> list[list[float]]:
    """Return, for each stretch in which `when` holds, the times just before and after it."""
    return times[np.clip(edges(when) - [1, 0], 0, len(times) - 1)].round(6).tolist()


def edges(when: Bools) -> Indices:
    """Return (S, 2) indices: where each stretch in which `when` holds begins, and ends."""
    return np.flatnonzero(np.diff(when, prepend=False, append=False)).reshape(-1, 2)


def _missing_note(name: str, spans: list[list[float]]) -> str:
    shown = ", ".join(f"from {start:.1f} to {end:.1f} s" for start, end in spans[:_MOST_GAPS])
    more = f", and in {len(spans) - _MOST_GAPS} more gaps" if len(spans) > _MOST_GAPS else ""
    return f"{name} is missing {shown}{more}"


def conditions(settings: Settings) -> dict[str, Any]:
    """Describe the settings for JSON. `unit` is None where rates are shares of a short link's."""
    return {
        "unit": settings.links.unit or None,
        "airtime": settings.airtime,
        "map": settings.map_file or None,
    }


def settings_notes(settings: Settings) -> list[str]:
    """Return the settings' own notes, and what they mean without a running node."""
    if settings.map_topic and settings.map is None:
        unread = "only the nodes read map_topic, so there are no walls here; give a file with --map"
        return [unread, *settings.changed({"map_topic": None}).notes]
    return settings.notes
