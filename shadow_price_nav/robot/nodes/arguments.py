"""Start ROS from a command line, and read the parameters on it as the launch files and commands do.

rcl would refuse a list such as [2, 0, 1.57], and take a robot named y for a boolean. So it gets
only the other arguments.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import NamedTemporaryFile

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.sections import Section, entries_for, read_sections, typed_section
from shadow_price_nav.text.yaml_file import Entry, TextReader

_FILE = "--params-file"


def start_ros(arguments: Sequence[str], name: str, read: TextReader) -> dict[str, Entry]:
    """Call `rclpy.init` without its signal handlers, and return what this node is given.

    Raises InputError if the arguments or their files cannot be used.
    """
    sources, others, words = [], [], iter(arguments)
    for word in words:
        if word in ("-p", "--param", _FILE) and "--ros-args" in others:
            sources.append((word, next(words, "")))
        else:
            others.append(word)
    try:
        rclpy.init(args=others, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())
        raise InputError(f"ROS cannot use the command line: {reason}") from None
    node = _remapped(name)
    sections: list[Section] = []
    for flag, value in sources:
        sections += _file(Path(value), read) if flag == _FILE else [typed_section(value, node)]
    return entries_for(node, sections)


def _file(path: Path, read: TextReader) -> list[Section]:
    """Read a parameter file, or a pipe such as the shell's `<(...)`, which ROS accepts too."""
    if not path.is_fifo():
        return read_sections(path, read)
    with NamedTemporaryFile(buffering=0) as copy:
        copy.write(path.read_bytes())
        return read_sections(Path(copy.name), read)


def _remapped(name: str) -> str:
    """Return the full name that a node gets, after any remapping of its name and namespace."""
    node = Node(name, enable_rosout=False, start_parameter_services=False)
    full_name = node.get_fully_qualified_name()
    node.destroy_node()
    return str(full_name)
