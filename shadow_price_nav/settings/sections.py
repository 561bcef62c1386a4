"""Find what parameter files and `-p` arguments give one node, by the rules of ROS.

The nodes, the launch files and the commands all read parameters through this module. It needs only
PyYAML, so a robot's nodes can use it too.
"""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shadow_price_nav.errors import InputError
from shadow_price_nav.settings.declaration import Parameter
from shadow_price_nav.text.encodings import read_text
from shadow_price_nav.text.yaml_file import Entry, TextReader, parse_yaml, read_yaml

EVERY_NODE = "/**"
HEADING = "ros__parameters"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Section:
    """The parameters for all nodes whose full name fits `name`."""

    name: str
    entry: Entry

    def is_for(self, node: str) -> bool:
        """Whether the name fits the node's. `*` stands for one word of it, and `**` for any."""
        wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
        words = self.name.split("/")[1:]
        pattern = "".join(wildcards.get(word) or re.escape(f"/{word}") for word in words)
        return bool(re.fullmatch(pattern, node))


def read_sections(path: Path, read: TextReader = read_text) -> list[Section]:
    """Return the file's sections in order. A file that has none is one section for every node.

    Raises InputError with the file and the line.
    """
    root = read_yaml(path, read)
    sections = list(_sections(root, ""))
    if sections and (stray := next(_strays(root), None)):
        raise stray.error(f"this stands outside {HEADING}; indent it under that line")
    return sections or [Section(EVERY_NODE, root)]


def typed_section(argument: str, node: str) -> Section:
    """Return the section that `-p name:=value` or `-p node:name:=value` makes for this node."""
    target, sign, text = argument.partition(":=")
    owner, _, name = target.rpartition(":")
    if not (sign and name):
        raise InputError(f"-p has {argument!r}; give NAME:=VALUE")
    value = parse_yaml(text, f"-p {target}")
    is_ours = owner in ("", node.rpartition("/")[2])
    entry = Entry({name: value}, value.where, value.style)
    return Section(EVERY_NODE if is_ours else f"/{owner.strip('/')}", entry)


def entries_for(node: str, sections: Sequence[Section]) -> dict[str, Entry]:
    """Return what the sections give the node of this full name. Of two values, the later counts.

    It warns of each section that is for other nodes, and of each value that a wider section undoes.
    """
    given: dict[str, tuple[Section, Entry]] = {}
    for section in sections:
        if not section.is_for(node):
            _log.warning(
                "%s: the section %s is not for %s, and is not used",
                *(section.entry.where, section.name, node),
            )
            continue
        for name, entry in flat_entries(section.entry).items():
            earlier, old = given.get(name, (section, entry))
            is_wider = _width(section) > _width(earlier)
            if is_wider and old.file == entry.file and old.value != entry.value:
                _log.warning(
                    "%s: %s is not used, as the later section %s sets it too; put that one first",
                    *(old.where, name, section.name),
                )
            given[name] = section, entry
    return {name: entry for name, (_, entry) in given.items()}


def flat_entries(mapping: Entry) -> dict[str, Entry]:
    """Return the entries of one mapping by flat names such as `channel.d0`, in any letter case."""
    if not isinstance(mapping.value, dict | None):
        raise mapping.error("these are no parameters; give `name: value` lines")
    entries: dict[str, Entry] = {}
    for name, entry in _flattened(mapping, ""):
        if entries.setdefault(_normalised(name), entry) is not entry:
            raise entry.error(f"{name} is given twice; keep one")
    return entries


def value_of(name: str, entry: Entry, parameter: Parameter) -> Any:
    """Return the entry as a checked value. A relative path counts from its file's folder."""
    is_list = isinstance(entry.value, list)
    items = entry.value if isinstance(entry.value, list) else [entry]
    if not all(isinstance(item.value, str) for item in items):
        raise entry.error(f"{name} holds an empty or nested item; give one flat list")
    if any("\ufffd" in str(item.value) for item in items):
        raise entry.error(f"{name} has a letter that is not UTF-8; save the file as UTF-8")
    is_number = parameter.kind in ("real", "reals", "integer")
    values = [item.number(name) if is_number else item.value for item in items]
    try:
        value = parameter.parse(values if is_list else values[0], name)
    except InputError as error:
        raise entry.error(str(error)) from None
    if parameter.kind == "path" and value and entry.file:
        return os.path.abspath(entry.file.parent / os.path.expanduser(value))
    return list(value) if isinstance(value, tuple) else value


def _width(section: Section) -> tuple[int, int]:
    """Return a key that sorts sections from one for a single node to one for every node."""
    return -len(re.findall(r"\w+", section.name)), section.name.count("*")


def _sections(entry: Entry, name: str) -> Iterator[Section]:
    for key, child in entry.value.items() if isinstance(entry.value, dict) else ():
        if key.lower() == HEADING:
            yield Section(name or EVERY_NODE, child)
        elif key.lower() == "ros_parameters":
            raise child.error(f"{key} needs two underscores; write {HEADING}")
        else:
            yield from _sections(child, f"{name}/{key.strip('/')}".rstrip("/"))


def _strays(entry: Entry) -> Iterator[Entry]:
    """Yield the values that are in no section."""
    if isinstance(entry.value, dict):
        for key, child in entry.value.items():
            yield from () if key.lower() == HEADING else _strays(child)
    elif entry.value is not None:
        yield entry


def _flattened(entry: Entry, name: str) -> Iterator[tuple[str, Entry]]:
    if isinstance(entry.value, dict):
        for key, child in entry.value.items():
            yield from _flattened(child, f"{name}.{key}" if name else key)
    elif entry.value is not None:
        yield name, entry
    elif name:
        _log.warning(
            "%s: %s has no value, so it counts as not set; give one, or remove the line",
            *(entry.where, name),
        )


def _normalised(name: str) -> str:
    """Return the name in lower case, except for the name of a robot or a topic within it."""
    parts = name.split(".")
    for end in (0, -1):
        parts[end] = parts[end].lower().replace(" ", "_").replace("-", "_")
    return ".".join(parts)
