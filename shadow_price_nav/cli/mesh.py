"""Write the files that set up an encrypted Wi-Fi mesh, in one folder for each robot.

FLEET is the planner's parameter file, with an address for every robot. Nothing outside the --out
folder is changed. Run it again for a changed fleet: it replaces the files and keeps the key.
"""

import argparse
import getpass
import os
import re
import shlex
from pathlib import Path

from shadow_price_nav.cli.answer import Answer
from shadow_price_nav.cli.options import checked
from shadow_price_nav.errors import listed
from shadow_price_nav.robot.wifi import MODES, add_radio_options
from shadow_price_nav.settings.declaration import Parameter

EXAMPLE = """\
shadow-price-nav mesh fleet.yaml --country DE --channel 6
shadow-price-nav mesh fleet.yaml --country US --channel 149 --mode ibss
shadow-price-nav mesh fleet.yaml --country US --channel 6 --interface base=wlp2s0"""

_RMWS = "rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp", "rmw_zenoh_cpp"
_DETAILS = {
    "interface": ("wlan0", "the radio (default: wlan0)"),
    "user": ("", "the user who runs ROS (default: you)"),
    "setup": (
        "ros2_ws/install/setup.bash",
        "the file to source for ROS and this package (default: ~/ros2_ws/install/setup.bash)",
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", type=Path, metavar="FLEET", help="the planner's parameter file")
    add_radio_options(parser, required=True)
    parser.add_argument(
        "--mode",
        type=str.lower,
        choices=MODES,
        default="802.11s",
        help="ibss is for fleets in which some card has no mesh mode (default: %(default)s)",
    )
    for name, (_, about) in _DETAILS.items():
        parser.add_argument(
            f"--{name}", action="append", default=[], metavar="[ROBOT=]NAME", help=about
        )
    parser.add_argument(
        "--domain",
        type=checked(Parameter("--domain", "integer", least=0, most=232)),
        default=os.environ.get("ROS_DOMAIN_ID") or "0",
        metavar="N",
        help="the fleet's ROS_DOMAIN_ID (default: this shell's)",
    )
    parser.add_argument(
        "--rmw",
        type=checked(Parameter("--rmw", "text", choices=_RMWS)),
        default=os.environ.get("RMW_IMPLEMENTATION") or _RMWS[0],
        metavar="NAME",
        help="the fleet's RMW_IMPLEMENTATION (default: this shell's)",
    )
    parser.add_argument(
        "--namespace", metavar="NAME", help="the planner's namespace, if it has one"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("mesh"), metavar="FOLDER", help="(default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> Answer:
    from shadow_price_nav.provisioning.computers import computers_of, subnet_of
    from shadow_price_nav.provisioning.folders import Mesh, write_folder
    from shadow_price_nav.provisioning.key import KEY_FILE, kept_key
    from shadow_price_nav.settings.parameter_file import planner_namespace, read_parameter_file
    from shadow_price_nav.settings.settings import needs_d0, read_settings

    values = read_parameter_file(arguments.fleet, arguments.namespace)
    # A launch argument may give these later, and they do not matter here.
    unused = {"v_max": 1.0, "relay_robots": []} | ({"channel.d0": 1.0} if needs_d0(values) else {})
    settings, out = read_settings(unused | values), arguments.out
    computers = computers_of(
        settings,
        planner_namespace(arguments.fleet, arguments.namespace),
        {name: _by_robot(name, getattr(arguments, name)) for name in _DETAILS},
    )
    subnet, is_new = subnet_of(computers), not (out / KEY_FILE).exists()
    shared = {name: getattr(arguments, name) for name in ("mode", "country", "channel", "domain")}
    mesh = Mesh(**shared, subnet=subnet, rmw=arguments.rmw, key=kept_key(out))
    folders = [write_folder(mesh, computer, out) for computer in computers]
    notes = []
    if not settings.planner_host:
        host = settings.names[settings.gateway]
        notes.append(f"planner_host is not set, so the planner is taken to run on {host}")
    if 36 <= mesh.channel <= 48:
        notes.append(f"many countries allow channel {mesh.channel} only indoors")
    if gone := sorted({str(etc.parent) for etc in out.glob("*/etc")} - set(map(str, folders))):
        notes.append(
            f"{listed(gone)} is of no robot of this fleet; delete it, and to lock that robot out, "
            f"delete {KEY_FILE} too and run this again"
        )
    lines = [
        f"An encrypted {mesh.mode} mesh on channel {mesh.channel} in {mesh.country}, with the "
        f"subnet {subnet}, ROS domain {mesh.domain} and {mesh.rmw}.",
        f"The key in {out / KEY_FILE} is {'new, so every robot needs it' if is_new else 'kept'}.",
        *(f"note: {note}" for note in notes),
        "",
        *(
            f"wrote {folder} for {each.address} on {each.interface}, with the user {each.user}"
            for folder, each in zip(folders, computers, strict=True)
        ),
        "",
        "Copy each folder to its robot, and run this there. The radio leaves its present network.",
        f"  sudo cp -r {shlex.quote(folders[-1].name)}/etc /",
        "  sudo systemctl enable robot-mesh && sudo reboot",
    ]
    data = shared | {"subnet": str(subnet), "rmw": mesh.rmw, "new_key": is_new, "notes": notes}
    return Answer(data | {"files": list(map(str, folders))}, "\n".join(lines))


def _by_robot(name: str, words: list[str]) -> dict[str, str]:
    """Return the values of one flag by robot. That for all other robots has an empty key."""
    pairs = [re.fullmatch(r"(?:([\w/]+)=)?(.*)", word, re.DOTALL) for word in words]
    default = _DETAILS[name][0] or getpass.getuser()
    return {"": default} | {pair[1] or "": pair[2] for pair in pairs if pair}
