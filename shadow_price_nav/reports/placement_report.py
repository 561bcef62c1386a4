"""Describe a placement as text, and write it as a fleet file and pictures."""

from pathlib import Path
from typing import Any

import numpy as np

from shadow_price_nav.diagnostics.bottleneck import AirtimeBottleneck
from shadow_price_nav.diagnostics.health import shortfall
from shadow_price_nav.errors import listed
from shadow_price_nav.evaluation.placed_fleet import PlacedFleet
from shadow_price_nav.evaluation.relay_count import RelayCount
from shadow_price_nav.navigation.paths import length_of
from shadow_price_nav.reports.output import write_csv
from shadow_price_nav.reports.style import amount, decimals, heading
from shadow_price_nav.reports.terminal import printable, tabulate

FILES = ("placement.png", "placement.csv", "coverage.png")

_DEGREES = ("latitude", "longitude", "altitude")
_MAX_SENDERS = 8


def describe_placement(placed: PlacedFleet, summary: dict[str, Any]) -> str:
    """Return text that gives each relay's position, the rates and the bottleneck."""
    settings, unit = placed.settings, summary["unit"]
    weights = settings.demand.weights
    rates = [row for row, weight in zip(summary["rates"].items(), weights, strict=True) if weight]
    remarks = [f"note: {note}" for note in summary["notes"]]
    remarks += [f"warning: {summary['warning']}"] if summary["warning"] else []
    needs = settings.demand.required_rates.tolist()
    robots = list(zip(settings.names, summary["sends"].values(), needs, strict=False))
    remarks += [f"warning: {shortfall(*each, unit or '')}" for each in robots if each[1] < each[2]]
    senders = [[name, sends, need or None] for name, sends, need in robots if sends or need]
    parts = [
        f"utility {amount(summary['utility'], unit)}, from {summary['utility_before']:.4g} at the "
        f"start ({placed.method}, {summary['solves']} flow solves"
        f"{', shared airtime' * settings.links.shares_air})",
        tabulate(_relay_table(placed)) if settings.relays else "",
        printable(f"parked, with no traffic to carry: {listed(placed.parked)}")
        * bool(placed.parked),
        tabulate([["task robot", heading("rate to it from each source", unit)], *rates]),
        tabulate([["task robot", heading("can send", unit), "required" * any(needs)], *senders]),
        _airtime_bottleneck(placed) if settings.links.shares_air else _bottleneck_links(summary),
        "\n".join(map(printable, remarks)),
    ]
    return "\n\n".join(filter(None, parts))


def describe_count(count: RelayCount) -> str:
    """Return text on how many relays the required rate needs, and the rate of each number tried."""
    best, unit = count.best, count.best.settings.links.unit
    number, wanted = len(best.settings.relays), amount(count.required, unit, 6)
    relays, rate = f"{number} relay{'s' * (number != 1)}", amount(count.rate(number), unit)
    shares = best.settings.demand.shares
    whose = "every source"
    if shares.max() > 1:
        whose = f"{printable(best.settings.names[shares.argmax()])}, and each other robot's rate,"
    if count.needed is not None:
        verdict = f"{wanted} from {whose} needs {relays}, for {rate}"
    else:
        verdict = f"no number of relays up to {max(count.tried)} gives {wanted} "
        verdict += f"from {whose.rstrip(',')}; "
        verdict += (
            f"the best found is {rate}, with {relays}"
            if count.rate(number)
            else "all leave the fleet split"
        )
    if count.is_rebalanced:
        verdict += ", when placed and routed by --utility max_min with equal weights"
    rows = [[number, count.rate(number)] for number in sorted(count.tried)]
    return f"{verdict}\n{tabulate([['relays', heading('least rate', unit)], *rows])}"


def write_placement(placed: PlacedFleet, folder: Path) -> list[Path]:
    """Write `FILES` into `folder`. The table is a fleet file, with the relays in their places."""
    from shadow_price_nav.reports.pictures import write_before_and_after, write_coverage

    picture, table, coverage = paths = [folder / name for name in FILES]
    settings = placed.settings
    roles = ["task"] * len(settings.tasks) + ["relay"] * len(settings.relays)
    traffic = {"weight": settings.demand.weights}
    if settings.demand.required_rates.any():
        traffic["required_rate"] = settings.demand.required_rates
    cells = np.transpose([*traffic.values()]).tolist() + [[None] * len(traffic)] * len(
        settings.relays
    )
    robots = zip(settings.names, roles, placed.end_as_given.tolist(), cells, strict=True)
    rows = [[name, role, *point, *own] for name, role, point, own in robots]
    write_csv(table, [["name", "role", *_axes(placed), *traffic], *rows])
    write_before_and_after(placed, picture)
    write_coverage(placed, coverage)
    return paths


def _airtime_bottleneck(placed: PlacedFleet) -> str:
    names, airtime = placed.settings.names, AirtimeBottleneck.of(placed.placement.flow)
    if airtime is None:
        return ""
    senders = [[names[row], round(100 * share)] for row, share in airtime.senders[:_MAX_SENDERS]]
    table = tabulate([["filled by", f"share of {names[airtime.robots[0]]}'s time (%)"], *senders])
    return f"bottleneck: the airtime is full around {printable(airtime.whose(names))}\n{table}"


def _bottleneck_links(summary: dict[str, Any]) -> str:
    links = [
        [" - ".join(link["link"]), link["length"], round(100 * link["share"])]
        for link in summary["bottlenecks"]
    ]
    return tabulate([["bottleneck link", "length (m)", "share (%)"], *links]) if links else ""


def _relay_table(placed: PlacedFleet) -> list[list[str]]:
    settings, count = placed.settings, len(placed.settings.tasks)
    axes = [*_axes(placed), "drives" if settings.space.has_obstacles else "moves"]
    places = [7 if axis in _DEGREES[:2] else decimals(settings) for axis in axes]
    values = np.column_stack(
        [placed.end_as_given[count:], [*map(length_of, placed.paths)]]
    ).tolist()
    rows = [
        [name, *(f"{round(v, n) + 0.0:12.{n}f}" for v, n in zip(row, places, strict=True))]
        for name, row in zip(settings.names[count:], values, strict=True)
    ]
    heads = [(axis if axis in _DEGREES[:2] else f"{axis} (m)").rjust(12) for axis in axes]
    return [["relay", *heads], *rows]


def _axes(placed: PlacedFleet) -> tuple[str, ...]:
    return (_DEGREES if placed.datum else ("x", "y", "z"))[: placed.settings.dimensions]
