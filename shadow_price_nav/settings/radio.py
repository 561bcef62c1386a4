"""The channel that the parameters describe, and the defaults that follow from it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.radio.channel import Channel, PathLossChannel
from shadow_price_nav.settings.parameters import CHANNELS, PARAMETERS

WALLS = ("channel.wall_loss", "channel.depth_loss")


def needs_d0(values: Mapping[str, Any]) -> bool:
    """Whether the channel of these parameters takes its range from channel.d0."""
    return bool(values.get("channel.model", "exponential") == "exponential")


def implied_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that depend on the channel and on how the air is shared."""
    model = given.get("channel.model", "exponential")
    implied = {f"channel.{field.name}": field.default for field in fields(CHANNELS[model])}
    implied.pop("channel.d0", None)
    implied["airtime"] = "shared" if model == "wifi" else "independent"
    if given.get("airtime", implied["airtime"]) == "shared":
        implied["utility"] = "max_min"
    return implied


def read_channel(values: Mapping[str, Any]) -> Channel:
    """From the values in effect. Raises InputError for one that this model has no use for."""
    model = CHANNELS[values["channel.model"]]
    own = [f"channel.{field.name}" for field in fields(model)]
    known = {"channel.model", *own, *(WALLS if issubclass(model, PathLossChannel) else ())}
    for name, parameter in PARAMETERS.items():
        if name.startswith("channel.") and name not in known and values[name] != parameter.default:
            raise InputError(
                f"{name} has no meaning for the {values['channel.model']} channel; "
                "remove it, or change channel.model"
            )
    return model(*(values[name] for name in own))


def radio_notes(values: Mapping[str, Any]) -> list[str]:
    """What a user may not expect of the values in effect."""
    notes = []
    if (values["map"] or values["map_topic"]) and needs_d0(values):
        notes.append(
            "the exponential channel knows no walls, so the map only limits motion; "
            "for walls to weaken links, set channel.model to wifi or log_distance"
        )
    is_sum = values["utility"] in ("weighted_min", "throughput")
    has_rivals = values["utility"] == "throughput" or not values["access_point"]
    if values["airtime"] == "shared" and is_sum and has_rivals:
        notes.append(
            f"with shared airtime, {values['utility']} gives all the air to the cheapest traffic "
            "and starves the rest; max_min and proportional are fair"
        )
    return notes
