"""Starts ROS from a command line, forgiving lists such as [2, 0, 1.57], which rcl refuses.

A relative path in a parameter file counts from that file's folder.
"""

import json
import os
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.encodings import read_lines
from shadow_price_nav.text.yaml_file import MAX_BYTES

_INTEGER = re.compile(r"[-+]?\d+")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def start_ros(arguments: Sequence[str], paths: Collection[str]) -> None:
    """Call `rclpy.init` without its signal handlers. `paths` are the parameters that name files.

    Raises InputError if ROS refuses the arguments.
    """
    mended, originals = list(arguments), {}
    with TemporaryDirectory() as folder:
        for index, (flag, value) in enumerate(pairwise(arguments), 1):
            if flag in ("-p", "--param"):
                name, sign, text = value.partition(":=")
                mended[index] = name + sign + with_real_lists(text)
            elif flag == "--params-file":
                if not Path(value).exists():
                    raise InputError(f"the parameter file {value} does not exist; check its path")
                if Path(value).is_file():  # else a pipe, which rcl reads for itself
                    copy = Path(folder, f"{index}.yaml")
                    copy.write_text(_mended_file(Path(value), paths), "utf-8")
                    mended[index], originals[str(copy)] = str(copy), value
        try:
            rclpy.init(args=mended, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            reason = " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())
            for path, original in originals.items():
                reason = reason.replace(path, original)
            raise InputError(f"ROS cannot use the command line: {reason}") from None


def _mended_file(path: Path, names: Collection[str]) -> str:
    text = with_real_lists("".join(f"{line}\n" for _, line in read_lines(path, MAX_BYTES)))
    try:
        paths = set(_paths(yaml.compose(text), names))
    except (yaml.YAMLError, RecursionError):
        return text
    for node in sorted(paths, key=lambda node: node.start_mark.index, reverse=True):
        full = str(path.absolute().parent / os.path.expanduser(node.value))
        quoted = json.dumps(full, ensure_ascii=False)
        text = text[: node.start_mark.index] + quoted + text[node.end_mark.index :]
    return text


def _paths(
    node: yaml.Node | None, names: Collection[str], parent: str = ""
) -> Iterator[yaml.ScalarNode]:
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if parent != "ros__parameters" or key.value not in names:
            yield from _paths(value, names, key.value)
        elif isinstance(value, yaml.ScalarNode) and value.value and value.tag.endswith(":str"):
            yield value


def with_real_lists(text: str) -> str:
    """Rewrite YAML so that integers which share a list with reals are reals."""
    try:
        ends = sorted(set(_mixed_integer_ends(yaml.compose(text))), reverse=True)
    except (yaml.YAMLError, RecursionError):
        return text
    for end in ends:
        text = f"{text[:end]}.0{text[end:]}"
    return text


def _mixed_integer_ends(node: yaml.Node | None) -> Iterator[int]:
    if isinstance(node, yaml.MappingNode):
        for _, value in node.value:
            yield from _mixed_integer_ends(value)
    elif isinstance(node, yaml.SequenceNode):
        plain = [n for n in node.value if isinstance(n, yaml.ScalarNode) and not n.style]
        integers = [n for n in plain if _INTEGER.fullmatch(n.value)]
        if len(integers) < sum(bool(_DECIMAL.fullmatch(n.value)) for n in plain):
            yield from (n.end_mark.index for n in integers)
