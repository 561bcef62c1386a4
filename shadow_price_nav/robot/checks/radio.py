"""The checks of the Wi-Fi card, its country, the key, and whether it has joined the mesh."""

import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from shadow_price_nav.errors import ShadowPriceError, listed
from shadow_price_nav.radio.station_dump import refused_stations
from shadow_price_nav.robot.checks.files import FOLDER, START, text_of
from shadow_price_nav.robot.programs import RefusalError, find_program, run
from shadow_price_nav.robot.wifi import FREQUENCIES, MODES


def card(flags: Namespace) -> Iterator[str]:
    """Check that the interface is a radio that has the mesh's mode, and is switched on."""
    try:
        abilities = _abilities(flags.interface)
    except ShadowPriceError as error:
        yield str(error)
        return
    listing = re.search(r"Supported interface modes:((\s+\* .*)*)", abilities)
    modes = [mode for mode, name in MODES.items() if listing and f"* {name}" in listing[1]]
    if not modes:
        yield f"{flags.interface} can do neither 802.11s nor IBSS; take a card from docs/mesh.md"
    elif flags.mode and flags.mode not in modes:
        yield f"{flags.interface} has no {flags.mode}; set all robots up with --mode {modes[0]}"
    switches = Path("/sys/class/net", flags.interface).glob("phy80211/rfkill*/state")
    if any(text_of(switch) != "1" for switch in switches):
        yield "the radio is blocked; run sudo rfkill unblock wifi, and look for a switch"


def country(flags: Namespace) -> Iterator[str]:
    """Check that the kernel knows the country, and that the card may send on the channel there."""
    found = re.search(r"country (\w\w)", run("iw", "reg", "get"))
    code = found[1] if found else "00"
    if code != (flags.country or code) or not code.isalpha():
        yield (
            f"the country is {code if code.isalpha() else 'not set'}; install wireless-regdb, and "
            f"run sudo iw reg set {flags.country or 'with your ISO code'}"
        )
    if flags.channel:
        abilities = _abilities(flags.interface)
        lines = re.findall(r"\* (\d+)(?:\.0)? MHz \[\d+\](.*)", abilities)
        free = {int(mhz) for mhz, rest in lines if not re.search("disabled|no IR|radar", rest)}
        if FREQUENCIES[flags.channel] not in free:
            others = [str(channel) for channel, mhz in FREQUENCIES.items() if mhz in free]
            yield (
                f"the card may not start a network on channel {flags.channel} here; set the "
                f"country, or give all robots one of {listed(others, 30) or 'its channels'}"
            )


def key(flags: Namespace) -> Iterator[str]:
    """Check that the key is installed and secret, and that the neighbours have the same."""
    path = FOLDER / "wpa_supplicant.conf"
    if not path.exists():
        yield f"{path} is missing; run shadow-price-nav mesh, and copy this robot's folder"
    elif path.stat().st_mode & 0o077:
        yield f"other users can read the key; run sudo chmod 600 {path}"
    try:
        find_program("wpa_supplicant")
    except ShadowPriceError as error:
        yield str(error)
    if refused := refused_stations(_iw(flags.interface, "station", "dump")):
        yield (
            f"{listed(refused)} is heard but not admitted; if that lasts and it is your robot, "
            "copy its folder and this one's anew, so that both have the same key"
        )


def joined(flags: Namespace) -> Iterator[str]:
    """Check that the radio is in the mesh's mode and on its channel, with no other owner."""
    state = _iw(flags.interface, "info")
    kind, channel = (re.search(rf"\t{name} ([\w ]*\w)", state) for name in ("type", "channel"))
    wanted = [MODES[flags.mode]] if flags.mode else list(MODES.values())
    if not (kind and kind[1] in wanted and channel):
        yield (
            f"{flags.interface} has joined no mesh; take it out of netplan and dhcpcd, end any "
            f"other wpa_supplicant on it, {START}"
        )
    elif flags.channel and channel[1] != str(flags.channel):
        yield f"{flags.interface} is on channel {channel[1]}, and not {flags.channel}; {START}"


def _iw(interface: str, *words: str) -> str:
    try:
        return run("iw", "dev", interface, *words)
    except RefusalError:
        radios = re.findall(r"Interface (\S+)", run("iw", "dev"))
        fix = f"give --interface {' or '.join(radios)}" if radios else "load the card's driver"
        raise ShadowPriceError(f"{interface} is no Wi-Fi interface; {fix}") from None


def _abilities(interface: str) -> str:
    number = re.findall(r"wiphy (\d+)", _iw(interface, "info"))[0]
    return run("iw", f"phy#{number}", "info")
