"""The network as RViz markers, sized by the channel's d0."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from shadow_price_nav.fleet.plan_summary import Link, PlanSummary
from shadow_price_nav.settings.settings import Settings

Colour = tuple[float, float, float]
_TASK, _RELAY = (0.0, 0.45, 0.7), (0.9, 0.62, 0.0)
_FLOW, _PRICE, _INK = (0.0, 0.62, 0.45), (0.84, 0.2, 0.1), (0.3, 0.3, 0.3)


def network_markers(settings: Settings, report: PlanSummary, frame: str, stamp: Any) -> MarkerArray:
    """Robots, names, targets, flows, priced links and the fence, each in its own namespace."""
    header, d0 = Header(stamp=stamp, frame_id=frame), settings.channel.d0
    snapshot, count, names = report.plan.snapshot, len(settings.tasks), settings.names
    positions = snapshot.positions

    def marker(space: str, kind: int, size: float, colour: Colour, points: Iterable) -> Marker:
        depth = 0.0 if kind in (Marker.LINE_LIST, Marker.LINE_STRIP) else size * d0
        return Marker(
            header=header,
            ns=space,
            type=kind,
            scale=Vector3(x=size * d0, y=depth, z=depth),
            color=_rgba(colour),
            points=[_point(point) for point in points],
        )

    def links(space: str, size: float, colour: Colour, values: list[Link]) -> Marker:
        ends = [(row, value) for *pair, value in values for row in pair]
        lines = marker(space, Marker.LINE_LIST, size, colour, (positions[int(r)] for r, _ in ends))
        lines.colors = [_rgba(colour, (value / values[0][2]) ** 0.5) for _, value in ends]
        return lines

    rows = np.flatnonzero(snapshot.present)
    tasks, relays = rows[rows < count], rows[rows >= count]
    ways = [end for row in relays for end in (positions[row], report.plan.targets[row - count])]
    corners = [] if settings.fence is None else list(settings.fence.corners)
    shapes = [
        marker("task_robots", Marker.SPHERE_LIST, 0.08, _TASK, positions[tasks]),
        marker("relays", Marker.CUBE_LIST, 0.07, _RELAY, positions[relays]),
        marker("targets", Marker.LINE_LIST, 0.005, _RELAY, ways),
        marker("fence", Marker.LINE_STRIP, 0.01, _INK, corners + corners[:1]),
        links("flows", 0.025, _FLOW, report.loaded),
        links("prices", 0.01, _PRICE, report.priced),
    ]
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    markers += [shape for shape in shapes if shape.points]
    for row in rows.tolist():
        label = marker("names", Marker.TEXT_VIEW_FACING, 0.07, _INK, [])
        label.id, label.text, label.pose.position = row, names[row], _point(positions[row])
        label.pose.position.y += 0.1 * d0
        markers.append(label)
    return MarkerArray(markers=markers)


def _point(position: Sequence[float]) -> Point:
    x, y, z = (*map(float, position), 0.0)[:3]
    return Point(x=x, y=y, z=z)


def _rgba(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=float(alpha))
