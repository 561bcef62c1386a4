"""The check of the firewall. It knows the usual shapes of rules, and does not evaluate them all."""

import os
import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.robot.programs import MissingProgramError, RefusalError, run
from shadow_price_nav.robot.routes import carrier_of

_ALWAYS_TRUE = r' -m addrtype --dst-type LOCAL| -m comment --comment (?:"[^"]*"|\S+)'
_EFFECTS = {"input": "the mesh's packets to this computer", "forward": "the packets to pass on"}


def firewall(flags: Namespace) -> Iterator[str]:
    """Find chains that drop by default or by interface, and do not accept the radio before."""
    interface = carrier_of(flags.interface)
    if os.geteuid():
        path, words = Path(__file__).parents[3], ["--interface", flags.interface]
        again = ["sudo", "env", f"PYTHONPATH={path}", sys.executable, "-m", f"{__package__}.main"]
        raise ShadowPriceError(f"only root can read it; run {shlex.join(again + words)}")
    for program in "iptables", "ip6tables":
        for hook in _EFFECTS if program == "iptables" else ["input"]:  # babeld needs only that.
            if _iptables_drops(_listing(program, "-S").splitlines(), hook.upper(), interface):
                yield (
                    f"{program} drops {_EFFECTS[hook]}; run sudo {program} -I {hook.upper()} -i "
                    f"{interface} -j ACCEPT, and make that last (with ufw: sudo ufw "
                    f"{'route ' * (hook == 'forward')}allow in on {interface})"
                )
    tables = re.findall(r"(?ms)^table (\w+ \S+) \{(.*?)^\}", _listing("nft", "list", "ruleset"))
    for table, body in tables:
        # The chains that iptables made have names in capitals, and were judged above.
        for chain, hook, rules in re.findall(
            r"(?s)\tchain ([a-z]\S*) \{\s*type filter hook (input|forward)(.*?)\n\t\}", body
        ):
            if _nft_drops(rules, interface):
                yield (
                    f"nftables drops {_EFFECTS[hook]}; run sudo nft insert rule {table} {chain} "
                    f"iifname {interface} accept, and add that to /etc/nftables.conf"
                )


def _listing(*command: str) -> str:
    with suppress(MissingProgramError, RefusalError):  # Then there is no such firewall.
        return run(*command)
    return ""


def _iptables_drops(lines: list[str], chain: str, interface: str) -> bool:
    def verdict(chain: str) -> str | None:
        """Return the target of the first rule that takes all of the radio's packets."""
        side = f" -[io] {re.escape(interface)}|{_ALWAYS_TRUE}"
        rule = rf"-A {re.escape(chain)}(?:{side})* -j (\S+).*"
        found = filter(None, map(re.compile(rule).fullmatch, lines))
        targets = takewhile(lambda target: target != "RETURN", (each[1] for each in found))
        ends = (t if t in ("ACCEPT", "DROP", "REJECT") else verdict(t) for t in targets)
        return next(filter(None, ends), None)

    return (verdict(chain) or ("DROP" if f"-P {chain} DROP" in lines else "ACCEPT")) != "ACCEPT"


def _nft_drops(rules: str, interface: str) -> bool:
    conditions = rf'(?:[io]if(?:name)? "{re.escape(interface)}" |counter packets \d+ bytes \d+ )*'
    first = re.search(rf"(?m)^\s*{conditions}(accept|drop|reject)\b", rules)
    return first[1] != "accept" if first else "policy drop" in rules
