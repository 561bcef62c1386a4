"""Fill in the templates for one computer, and write them as a copy of its /etc."""

import hashlib
from dataclasses import asdict, dataclass, field
from ipaddress import IPv4Network
from pathlib import Path
from string import Template
from tempfile import NamedTemporaryFile

from shadow_price_nav.protocol import URGENT_PORT
from shadow_price_nav.provisioning.computers import Computer
from shadow_price_nav.robot.wifi import FREQUENCIES

_TEMPLATES = Path(__file__).with_name("templates")
_PLACES = {
    "sysctl.conf": "sysctl.d/90-robot-mesh.conf",
    "network-manager.conf": "NetworkManager/conf.d/robot-mesh.conf",
}
_SECURITY = {
    "802.11s": "mode=5\nkey_mgmt=SAE\nieee80211w=2\n"
    "# babeld and the planner choose the routes, and not 802.11s.\nmesh_fwding=0",
    "ibss": "mode=1\nkey_mgmt=WPA-PSK\nproto=RSN\npairwise=CCMP\ngroup=CCMP\n"
    "# Without a fixed cell, robots that start at once form separate ones.\nbssid={cell}",
}


@dataclass(frozen=True)
class Mesh:
    """What all computers of a mesh have in common."""

    mode: str
    country: str
    channel: int
    subnet: IPv4Network
    domain: int
    rmw: str
    key: str = field(repr=False)


def write_folder(mesh: Mesh, computer: Computer, parent: Path) -> Path:
    """Write or replace the computer's files, and return their folder."""
    folder, values = parent / computer.folder, _values(mesh, computer)
    for template in sorted(_TEMPLATES.iterdir()):
        usual = "systemd/system" if template.suffix == ".service" else "robot-mesh"
        path = folder / "etc" / _PLACES.get(template.name, f"{usual}/{template.name}")
        text = Template(template.read_text("utf-8")).substitute(values)
        write_file(path, text, is_secret=mesh.key in text)
    for inner in folder.glob("etc/**/"):
        inner.chmod(0o755)  # A copy keeps the mode, and ROS processes must get in.
    return folder


def write_file(path: Path, text: str, is_secret: bool = False) -> None:
    """Replace the file in one step. Nobody else can ever open a secret one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        draft.write(text.encode())
    Path(draft.name).chmod(0o600 if is_secret else 0o644)
    Path(draft.name).replace(path)


def _values(mesh: Mesh, computer: Computer) -> dict[str, object]:
    def each(line: str, addresses: tuple[str, ...]) -> str:
        return "\n".join(map(line.format, addresses))

    # Fleets with different keys get different names, so they never try to join each other.
    digest = hashlib.sha256(f"name of {mesh.key}".encode()).digest()
    security = _SECURITY[mesh.mode].format(cell=f"02:{digest[:5].hex(':')}")
    escaped = computer.interface.replace("-", r"\x2d")
    setup = computer.setup.removeprefix("~/").replace("\\", "\\\\").replace('"', r"\"")
    locator = "<locator><udpv4><address>{}</address></udpv4></locator>"
    endpoints = f'"tcp/{{0}}:7447?prio=5-7", "tcp/{{0}}:{URGENT_PORT}?prio=0-4",'
    return {
        **asdict(mesh),
        **asdict(computer),
        "ssid": f"robots-{digest[:4].hex()}",
        "security": "\n".join(f"\t{line}" for line in security.splitlines()),
        "ap_scan": 2 if mesh.mode == "ibss" else 1,  # Only with 2 is the fixed cell used.
        "frequency": FREQUENCIES[mesh.channel],
        "prefix": mesh.subnet.prefixlen,
        "escaped_interface": escaped,
        "device": f"sys-subsystem-net-devices-{escaped}.device",
        "setup": f'"ROS_SETUP={setup.replace("%", "%%")}"',
        "urgent_port": URGENT_PORT,
        "multicast_port": 7400 + 250 * mesh.domain,
        "fastdds_peers": each(f"          {locator}", computer.peers),
        "cyclone_peers": each('        <Peer Address="{}"/>', computer.called),
        "zenoh_peers": each(f"      {endpoints}", computer.called),
        "check_peers": each("--peer={}", computer.peers),
    }
