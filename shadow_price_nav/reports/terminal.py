"""Format comparisons, recorded signals and tables as text for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from shadow_price_nav.diagnostics.bottleneck import shares_in_words, whose_airtime
from shadow_price_nav.evaluation.comparison import Comparison, summarise
from shadow_price_nav.reports.style import amount, heading

_MAX_BOTTLENECKS = 3
_MAX_ROBOTS = 40
_OUTAGES = {"longest_outage": "longest outage (s)", "time_out_of_contact": "out of contact (s)"}

_MAX_SIGNAL_LINKS = 6
_MEANINGS = {"paper": " (the paper's method)", "hold": " (relays that stand still)"}


def describe(comparison: Comparison) -> str:
    """Return the comparison's figures as about one screen of text."""
    summary = summarise(comparison)
    runs = {label: summary[label] for label in summary["runs"]}
    label, first = next(iter(runs.items()))
    unit, shares_air = summary["unit"], summary["airtime"] == "shared"
    parts = [
        f"{printable(comparison.title)}: {first['duration']:.1f} s, {first['samples']} samples, "
        f"d0 = {summary['channel']['d0']:.4g} m{', shared airtime' * shares_air}",
        _run_table(runs, summary["required_rate"], unit),
        _robot_table(label, first["robots"], unit, shares_air, summary.get("measured_rates", {})),
        _airtime_table(label, first) if shares_air else _bottleneck_table(label, first),
        "\n".join(f"note: {printable(note)}" for note in summary["notes"]),
    ]
    return "\n\n".join(filter(None, parts))


def describe_outcome(comparison: Comparison) -> str:
    """Return sentences on the first run's mean utility, its unit, and how the others compare."""
    summary = summarise(comparison)
    label, *others = summary["runs"]
    mean, unit = summary[label]["mean"], summary["unit"] or "of a short link's rate"
    lines = [f"With the method {label}, the mean utility was {mean:.3g} {unit}."]
    for other in others:
        theirs, name = summary[other]["mean"], f"{other}{_MEANINGS.get(other, '')}"
        if theirs > 0:
            lines.append(f"That is {mean / theirs:.2f} times the {theirs:.3g} with {name}.")
        else:
            lines.append(f"With {name}, nothing arrived.")
    return "\n".join(lines)


def describe_signals(signals: Mapping[str, Any]) -> str:
    """Return a table of the links whose recorded signal differs most from the model's."""
    heads = ["link", "measured (dBm)", "model (dBm)", "heard (%)", "unheard against the model (%)"]
    rows = [
        [
            " - ".join(link["link"]),
            *(None if link[key] is None else round(link[key]) for key in ("measured", "expected")),
            *(round(100 * link[key]) for key in ("heard", "unheard_but_expected")),
        ]
        for link in signals["links"][:_MAX_SIGNAL_LINKS]
    ]
    return tabulate([heads, *rows])


def tabulate(rows: Sequence[Sequence[object]]) -> str:
    """Return the rows as aligned columns. Numbers get four digits, and None is left blank."""
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [
        any(isinstance(v, float | int) for v in column) for column in zip(*rows, strict=True)
    ]
    lines = (
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that no name can control the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}"
    return "" if value is None else printable(str(value))


def _run_table(runs: dict[str, Any], required: float | None, unit: str | None) -> str:
    columns = _leading_columns(runs, required, unit)
    columns |= {"mean": heading("mean utility", unit), "min": heading("worst", unit)}
    columns["min_time"] = "at (s)"
    if any(run["time_split"] for run in runs.values()):
        columns["time_split"] = "split (s)"
    columns["relay_distance"] = "relays drove (m)"
    rows = [[label, *(run[key] for key in columns)] for label, run in runs.items()]
    return tabulate([["run", *columns.values()], *rows])


def _leading_columns(
    figures: dict[str, Any], required: float | None, unit: str | None
) -> dict[str, str]:
    """Return the columns on missed rates and on outages, as far as there is anything to say."""
    columns = {}
    if any(each["time_under"] is not None for each in figures.values()):
        rate = "required rate" if required is None else amount(required, unit, 6)
        columns["time_under"] = f"under {rate} (s)"
    return columns | (_OUTAGES if any(each["longest_outage"] for each in figures.values()) else {})


def _robot_table(
    label: str,
    robots: dict[str, Any],
    unit: str | None,
    shares_air: bool,
    measured: Mapping[str, float],
) -> str:
    columns = {"role": "role"} | _leading_columns(robots, None, unit)
    rates = {"mean_rate": "mean rate to it", "min_rate": "least", "sent": "sends"}
    columns |= {key: heading(text, unit) for key, text in rates.items()}
    columns |= {"measured": "measured (Mbit/s)"} if measured else {}
    columns["distance"] = "drove (m)"
    columns |= {"busy": "airtime busy (%)"} if shares_air else {}
    rows: list[list[Any]] = [[f"robot ({label})", *columns.values()]]
    for name, robot in robots.items():
        own = robot | {
            "measured": measured.get(name),
            "busy": round(100 * robot.get("air_busy", 0)),
        }
        rows.append([name, *(own[key] for key in columns)])
    more = f"\nand {len(robots) - _MAX_ROBOTS} more" if len(robots) > _MAX_ROBOTS else ""
    return tabulate(rows[: _MAX_ROBOTS + 1]) + more


def _airtime_table(label: str, run: dict[str, Any]) -> str:
    rows: list[list[object]] = [[f"airtime full around ({label})", "for (s)", "filled by"]]
    for airtime in run["air_bottlenecks"][:_MAX_BOTTLENECKS]:
        whose = whose_airtime(airtime["full"], airtime["everyone"])
        rows.append([whose, airtime["seconds"], shares_in_words(airtime["filled_by"].items())])
    return tabulate(rows) if len(rows) > 1 else ""


def _bottleneck_table(label: str, run: dict[str, Any]) -> str:
    rows: list[list[object]] = [[f"bottleneck ({label})", "for (s)", "longest stretch"]]
    for bottleneck in run["bottlenecks"][:_MAX_BOTTLENECKS]:
        episodes = [e for e in run["bottleneck_episodes"] if e["link"] == bottleneck["link"]]
        longest = max(episodes, key=lambda episode: episode["to"] - episode["from"])
        stretch = f"{longest['from']:.1f} to {longest['to']:.1f} s"
        rows.append([" - ".join(bottleneck["link"]), bottleneck["seconds"], stretch])
    return tabulate(rows) if len(rows) > 1 else ""
