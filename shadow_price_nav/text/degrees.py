"""Latitude and longitude as people write them."""

import math
import re

from shadow_price_nav.text.columns import Column

_ANGLES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "e7": 1e-7, "dege7": 1e-7}
_ANGLES |= {"rad": 180 / math.pi, "radians": 180 / math.pi}
_PART = r"(\d+(?:[.,]\d+)?)"
_WRITTEN = re.compile(
    rf"([NSEW-])? ?{_PART} ?(?:[\u00b0\u00ba] ?(?:{_PART} ?['\u2032\u2019] ?"
    rf"(?:{_PART} ?(?:[\"\u2033\u201d]|'')?)?)?)? ?([NSEW])?",
    re.IGNORECASE,
)


def decimal_degrees(text: str) -> str:
    """`48.85 N` or `2°21'7.2"W` as a signed number; any other text as it is."""
    if text.lstrip("-")[:1].isdigit() and text[-1].isdigit():
        return text
    if not (found := _WRITTEN.fullmatch(text)):
        return text
    parts = [float(part.replace(",", ".")) for part in found.groups("0")[1:4]]
    is_negative = (found[1] or found[5] or "N").upper() in "SW-"
    return f"{(parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if is_negative else 1):.10f}"


def _angle(*names: str) -> Column:
    return Column(
        names[0], names[1:], False, _ANGLES, names, any_unit=True, spelling=decimal_degrees
    )


LATITUDE = _angle("latitude", "lat")
LONGITUDE = _angle("longitude", "lon", "lng", "long")


def why_no_place(latitude: float, longitude: float) -> str | None:
    """Why these cannot be degrees on Earth, with the fix; None if they can."""
    for name, value, most in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        if abs(value) > most:
            return f"{name} is {value:.10g}; give degrees, or the unit: {name}=COLUMN:1e-7"
    return None
