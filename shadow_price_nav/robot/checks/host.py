"""The checks of this computer's address, kernel and privileges, and of which peers answer."""

import gzip
import os
import re
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from shadow_price_nav.errors import InputError, ShadowPriceError, listed
from shadow_price_nav.robot.checks.files import START, text_of
from shadow_price_nav.robot.programs import NO_PRIVILEGE, RefusalError, find_program, run
from shadow_price_nav.robot.routes import carrier_of, find_interface, forwards

_OPTIONS = {
    "CONFIG_IP_MULTIPLE_TABLES": "routes",
    "CONFIG_NET_SCH_HTB": "rate limits",
    "CONFIG_NET_CLS_U32": "rate limits",
}
_NET_ADMIN = 1 << 12
_BABEL_PORT = 6696
_NODE_SERVICE = "/etc/systemd/system/robot-mesh-node.service"


def address(flags: Namespace) -> Iterator[str]:
    """Check that the interface has the address that the planner knows."""
    try:
        _, own = find_interface(carrier_of(flags.interface))
    except InputError as error:
        yield str(error)
        return
    if flags.address and own.ip != flags.address:
        yield f"its first address is {own.ip}, and not {flags.address}; remove it, {START}"


def kernel(flags: Namespace) -> Iterator[str]:
    """Check the kernel's build options. Trying them out would change routes and queues."""
    options = kernel_options()
    for option, use in _OPTIONS.items():
        if not re.search(rf"(?m)^{option}=[ym]", options):
            yield f"it lacks {option}, so the planner's {use} are not applied; build it with that"


def kernel_options() -> str:
    """Return the running kernel's configuration. Raises ShadowPriceError if it is not at hand."""
    with suppress(OSError):
        return gzip.decompress(Path("/proc/config.gz").read_bytes()).decode()
    if not (options := text_of(path := f"/boot/config-{os.uname().release}")):
        raise ShadowPriceError(f"{path} and /proc/config.gz are missing; run sudo modprobe configs")
    return options


def forwarding(flags: Namespace) -> Iterator[str]:
    """Check that packets may leave by the radio that they came from."""
    if not forwards(flags.interface):
        yield "this computer passes no packets on; run sudo sysctl -w net.ipv4.ip_forward=1"
    for scope in "all", flags.interface:
        for name in "send_redirects", "rp_filter":
            if text_of(f"/proc/sys/{(setting := f'net/ipv4/conf/{scope}/{name}')}") == "1":
                yield f"{name} disturbs routes over several hops; run sudo sysctl -w {setting}=0"


def babeld(flags: Namespace) -> Iterator[str]:
    """Check that the mesh's own routing protocol runs, and has the IPv6 that it talks over."""
    if text_of(f"/proc/sys/{(setting := f'net/ipv6/conf/{flags.interface}/disable_ipv6')}") == "1":
        yield f"it needs IPv6 on the radio; run sudo sysctl -w {setting}=0"
    if f":{_BABEL_PORT:04X} " not in text_of("/proc/net/udp6"):
        yield f"it does not run, so only neighbours are reached; apt install babeld, {START}"


def privileges(flags: Namespace) -> Iterator[str]:
    """Check that network_node gets CAP_NET_ADMIN, from its service or from this shell."""
    sets = dict(re.findall(r"Cap(\w+):\s*(\w+)", text_of("/proc/self/status")))
    is_granted = re.search("(?m)^AmbientCapabilities=.*CAP_NET_ADMIN", text_of(_NODE_SERVICE))
    if not int(sets["Bnd" if is_granted else "Eff"], 16) & _NET_ADMIN:
        yield NO_PRIVILEGE


def peers(flags: Namespace) -> Iterator[str]:
    """Ping each peer."""
    if not flags.peers:
        raise ShadowPriceError("none is known; give --peer ADDRESS")
    find_program("ping")
    addresses = list(dict.fromkeys(map(str, flags.peers)))
    with ThreadPoolExecutor(32) as pool:
        answers = dict(zip(addresses, pool.map(_answers, addresses), strict=True))
    if silent := [address for address in addresses if not answers[address]]:
        cause = f"no answer comes from {listed(silent, 30)}"
        if others := [address for address in addresses if answers[address]]:
            cause += f", but from {listed(others)}"
        fix = "bring the robots nearer, and run this check on them and on those in between"
        if flags.mode == "ibss":
            # Linux keeps the block-ack window of a neighbour that restarts, and drops its frames.
            fix += "; if one has just restarted, stop its robot-mesh service for 90 s"
        yield f"{cause}; {fix}"


def _answers(address: str) -> bool:
    try:
        return bool(run("ping", "-n", "-c", "1", "-i", "0.4", "-w", "2", address))
    except RefusalError:
        return False
