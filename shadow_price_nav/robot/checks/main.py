"""Say what stands between this computer and the mesh, each with its fix. It changes nothing.

The flags that `shadow-price-nav mesh` wrote to /etc/robot-mesh/check.args are the defaults. The
status is 1 if there is a problem.
"""

import argparse
import sys
from collections.abc import Sequence
from ipaddress import IPv4Address

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.robot.checks import dds, firewall, host, radio
from shadow_price_nav.robot.checks.files import FOLDER, text_of
from shadow_price_nav.robot.wifi import MODES, add_radio_options

_OTHER = "other"
_OF_OUR_MESH = {
    "card": radio.card,
    "country": radio.country,
    "key": radio.key,
    "joined": radio.joined,
    "forwarding": host.forwarding,
    "babeld": host.babeld,
}
_OF_ANY_MESH = {
    "address": host.address,
    "kernel": host.kernel,
    "firewall": firewall.firewall,
    "privileges": host.privileges,
    "DDS": dds.settings,
    "peers": host.peers,
}


def main(argv: Sequence[str] | None = None) -> int:
    stored = text_of(FOLDER / "check.args").split()
    flags = _parser().parse_args([*stored, *(sys.argv[1:] if argv is None else argv)])
    status = 0
    for name, check in ((_OF_OUR_MESH if flags.mode != _OTHER else {}) | _OF_ANY_MESH).items():
        try:
            lines = [("PROBLEM", f": {problem}") for problem in check(flags)]
            status |= bool(lines)
        except ShadowPriceError as error:
            lines = [("unknown", f": {error}")]
        for verdict, text in lines or [("ok", "")]:
            print(f"{verdict:8}{name}{text}", flush=True)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("mesh_check", description=__doc__, allow_abbrev=False)
    parser.add_argument("--interface", default="wlan0", help="the radio (default: %(default)s)")
    parser.add_argument(
        "--mode",
        type=str.lower,
        choices=[*MODES, _OTHER],
        help="other is a mesh that routes by itself, such as batman-adv or a vendor's radio",
    )
    add_radio_options(parser, required=False)
    parser.add_argument("--address", type=IPv4Address, help="this computer's address on the mesh")
    parser.add_argument("--domain", type=int, metavar="N", help="the fleet's ROS_DOMAIN_ID")
    parser.add_argument(
        "--peer",
        dest="peers",
        type=IPv4Address,
        action="append",
        default=[],
        metavar="ADDRESS",
        help="a computer that should answer",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
