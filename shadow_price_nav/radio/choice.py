"""The link model that suits a channel, a way of sharing the air, and a map."""

import math

from shadow_price_nav.errors import ChoiceError, InputError
from shadow_price_nav.maps.grid import OccupancyMap
from shadow_price_nav.radio.channel import Channel, PathLossChannel, length_scale
from shadow_price_nav.radio.links import LengthLinks, LinkModel
from shadow_price_nav.radio.path_loss import DEPTH_LOSS, WALL_LOSS, PathLossLinks
from shadow_price_nav.radio.wifi import WifiChannel

AIRTIMES = ("independent", "shared")


def link_model(
    channel: Channel,
    airtime: str | None = None,
    map: OccupancyMap | None = None,
    wall_loss: float = WALL_LOSS,
    depth_loss: float = DEPTH_LOSS,
) -> LinkModel:
    """The links among radios of this channel. It stands wherever a `Channel` is asked for.

    `airtime` is "independent" or "shared"; unset, it is shared for Wi-Fi only. The walls of a `map`
    cost a channel with path loss `wall_loss` dB each and `depth_loss` dB per metre, and leave any
    other channel as it is. Raises InputError for values out of range.
    """
    length_scale(channel)
    if airtime not in (None, *AIRTIMES):
        raise ChoiceError("airtime", airtime, AIRTIMES)
    if not isinstance(map, OccupancyMap | None):
        raise InputError(f"map is a {type(map).__name__}; give read_map(path)")
    if not (0 <= wall_loss < math.inf and 0 <= depth_loss < math.inf):
        raise InputError("wall_loss or depth_loss is out of range; give dB, 0 or more")
    is_wifi = isinstance(channel, WifiChannel)
    shares_air = is_wifi if airtime is None else airtime == "shared"
    if isinstance(channel, PathLossChannel) and (is_wifi or map is not None):
        return PathLossLinks(channel, shares_air, map, wall_loss, depth_loss)
    return LengthLinks(channel, shares_air)


def as_link_model(channel: Channel | LinkModel, map: OccupancyMap | None = None) -> LinkModel:
    """A link model as it is, or the usual one for a channel and a map."""
    return channel if isinstance(channel, LinkModel) else link_model(channel, map=map)
