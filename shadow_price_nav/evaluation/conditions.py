"""What every result says of the radios and the map that it holds for."""

from typing import Any

from shadow_price_nav.settings.settings import Settings


def conditions(settings: Settings) -> dict[str, Any]:
    """Ready for JSON. `unit` is None where rates are shares of a short link's."""
    return {
        "unit": settings.links.unit or None,
        "airtime": settings.in_effect["airtime"],
        "map": settings.in_effect["map"] or None,
    }


def settings_notes(settings: Settings) -> list[str]:
    """The settings' own notes, and what they mean without a running node."""
    if settings.in_effect["map_topic"] and settings.map is None:
        unread = "only the nodes read map_topic, so there are no walls here; give a file with --map"
        return [unread, *settings.changed({"map_topic": None}).notes]
    return settings.notes
