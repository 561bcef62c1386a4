"""The network as RViz markers, sized by the channel's d0."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from shadow_price_nav.fleet.exchange import Link, PlanSummary
from shadow_price_nav.maps.grid import OCCUPIED, OccupancyMap, coarsened
from shadow_price_nav.settings.settings import Settings

Colour = tuple[float, float, float]
_TASK, _RELAY = (0.0, 0.45, 0.7), (0.9, 0.62, 0.0)
_FLOW, _PRICE, _INK = (0.0, 0.62, 0.45), (0.84, 0.2, 0.1), (0.3, 0.3, 0.3)
_INDOOR_SCALE = 8.0
"""The most metres that stand in for d0 on a map, so that a robot's mark fits in a corridor."""
_MOST_WALL_CELLS = 6000


def network_markers(settings: Settings, report: PlanSummary, frame: str, stamp: Any) -> MarkerArray:
    """Draw robots, names, targets, flows, prices, full airtime, walls and the fence.

    Each kind of marker has a namespace of its own.
    """
    header, d0 = Header(stamp=stamp, frame_id=frame), settings.channel.d0
    scale = d0 if settings.map is None else min(d0, _INDOOR_SCALE)
    snapshot, count, names = report.plan.snapshot, len(settings.tasks), settings.names
    positions = snapshot.positions

    def marker(space: str, kind: int, size: float, colour: Colour, points: Iterable) -> Marker:
        depth = 0.0 if kind in (Marker.LINE_LIST, Marker.LINE_STRIP) else size * scale
        return Marker(
            header=header,
            ns=space,
            type=kind,
            scale=Vector3(x=size * scale, y=depth, z=depth),
            color=_rgba(colour),
            points=[_point(point) for point in points],
        )

    def links(space: str, size: float, colour: Colour, values: list[Link]) -> Marker:
        ends = [(row, value) for *pair, value in values for row in pair]
        lines = marker(space, Marker.LINE_LIST, size, colour, (positions[int(r)] for r, _ in ends))
        lines.colors = [_rgba(colour, (value / values[0][2]) ** 0.5) for _, value in ends]
        return lines

    def label(space: str, row: int, text: str, above: float) -> Marker:
        words = marker(space, Marker.TEXT_VIEW_FACING, 0.07, _INK, [])
        words.id = row
        words.text = text
        words.pose.position = _point(positions[row])
        words.pose.position.y += above * scale
        return words

    rows = np.flatnonzero(snapshot.present)
    tasks, relays = rows[rows < count], rows[rows >= count]
    lines = [end for row in relays for end in (positions[row], report.plan.targets[row - count])]
    corners = [] if settings.fence is None else list(settings.fence.corners)
    full = list(report.full_airtime.robots) if report.full_airtime else []
    halos = marker("full_air", Marker.SPHERE_LIST, 0.16, _PRICE, positions[full])
    halos.color.a = 0.3
    shapes = [
        marker("task_robots", Marker.SPHERE_LIST, 0.08, _TASK, positions[tasks]),
        marker("relays", Marker.CUBE_LIST, 0.07, _RELAY, positions[relays]),
        marker("targets", Marker.LINE_LIST, 0.005, _RELAY, lines),
        marker("fence", Marker.LINE_STRIP, 0.01, _INK, corners + corners[:1]),
        links("flows", 0.025, _FLOW, report.loaded),
        links("prices", 0.01, _PRICE, report.priced),
        halos,
    ]
    if settings.map is not None:
        shapes.append(walls := _walls(settings.map))
        walls.header = header
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    markers += [shape for shape in shapes if shape.points]
    markers += [label("names", row, names[row], 0.1) for row in rows.tolist()]
    if unit := settings.links.unit:
        sinks = np.flatnonzero((settings.demand.weights > 0) & np.isfinite(report.rates)).tolist()
        markers += [label("rates", row, f"{report.rates[row]:.3g} {unit}", -0.13) for row in sinks]
    return MarkerArray(markers=markers)


@lru_cache(maxsize=1)
def _walls(plan: OccupancyMap) -> Marker:
    """Return flat tiles under the robots, few enough to be sent with every plan."""
    factor = math.ceil(math.sqrt(np.count_nonzero(plan.cells == OCCUPIED) / _MOST_WALL_CELLS))
    plan = coarsened(plan, factor)
    while len(cells := np.argwhere(plan.cells == OCCUPIED)) > _MOST_WALL_CELLS:
        plan = coarsened(plan, 2)
    side, (x, y, yaw) = plan.resolution, plan.origin
    walls = Marker(ns="walls", type=Marker.CUBE_LIST, color=_rgba(_INK, 0.6))
    walls.scale = Vector3(x=side, y=side, z=0.01)
    walls.points = [_point(centre) for centre in (cells[:, ::-1] + 0.5) * side]
    walls.pose.position = _point((x, y, -0.05))
    walls.pose.orientation.z = math.sin(yaw / 2)
    walls.pose.orientation.w = math.cos(yaw / 2)
    return walls


def _point(position: Sequence[float]) -> Point:
    x, y, z = (*map(float, position), 0.0)[:3]
    return Point(x=x, y=y, z=z)


def _rgba(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=float(alpha))
