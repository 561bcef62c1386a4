"""Read and write the planner's parameters as a ROS 2 parameter file."""

import logging
import re
import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.map_file import read_map, write_map
from shadow_price_nav.settings.declaration import OWNED_BY_ROS
from shadow_price_nav.settings.parameters import FORMAT_VERSION, PATHS
from shadow_price_nav.settings.sections import (
    EVERY_NODE,
    HEADING,
    Section,
    entries_for,
    read_sections,
    value_of,
)
from shadow_price_nav.settings.settings import (
    Settings,
    declaration_of,
    overridden,
    parse_parameters,
)
from shadow_price_nav.text.encodings import read_text
from shadow_price_nav.text.yaml_file import Entry, TextReader

_NODE = "planner_node"
_log = logging.getLogger(__name__)


def read_parameter_file(
    path: Path | str, namespace: str | None = None, read: TextReader = read_text
) -> dict[str, Any]:
    """Return what the file gives the planner in this namespace, by flat names such as `channel.d0`.

    Without `namespace`, the planner is the one that the file is written for. A file's only section
    counts whatever its name, unless it is for another namespace. Raises InputError with the file
    and the line.
    """
    sections = read_sections(Path(path), read)
    home = _home(sections, namespace)
    node = f"{home}/{_NODE}"
    if not any(section.is_for(node) for section in sections):
        only, *others = sections
        if others or (home and only.name.count("/") > 1):
            raise InputError(f"{path} has no section for {node}; name one `/**` or `/**/{_NODE}`")
        _log.warning(
            "%s: the section %s is not for %s, and is used as it is the only one; name it /**",
            *(only.entry.where, only.name, node),
        )
        sections = [replace(only, name=EVERY_NODE)]
    return fleet_values(entries_for(node, sections))


def planner_namespace(path: Path, namespace: str | None) -> str:
    """Return the namespace for which `read_parameter_file` reads. That of the root is empty."""
    return _home(read_sections(path), namespace)


def fleet_values(entries: Mapping[str, Entry]) -> dict[str, Any]:
    """Return the entries as checked values. A typed v_max caps the limits in files."""
    filed: dict[str, Any] = {}
    typed: dict[str, Any] = {}
    # A newer format is the cause of whatever else is unknown, so its version comes first.
    for name, entry in sorted(entries.items(), key=lambda item: item[0] != "version"):
        if name.startswith("qos_overrides."):
            _log.warning("%s: %s has no effect, as the nodes' QoS is fixed", entry.where, name)
        else:
            (filed if entry.file else typed)[name] = _value(name, entry)
    return overridden(filed, typed)


def _value(name: str, entry: Entry) -> Any:
    try:
        parameter = OWNED_BY_ROS.get(name) or declaration_of(name)
        if name == "version":
            parse_parameters({name: entry.value})
    except InputError as error:
        raise entry.error(str(error)) from None
    return value_of(name, entry, parameter)


def _home(sections: list[Section], namespace: str | None) -> str:
    """Return the given namespace, or else that of the planner which the sections are for."""
    if namespace is not None:
        return f"/{namespace.strip('/')}".rstrip("/")
    homes = {
        match[1]: section
        for section in sections
        if (match := re.fullmatch(rf"((?:/\w+)*)/({_NODE}|\*\*?|\*\*/{_NODE})", section.name))
        and (match[1] or match[2] == _NODE)
    }
    if len(homes) > 1 and "" not in homes:
        first, second, *_ = homes
        raise homes[second].entry.error(
            f"{first} has a section too; choose one with --namespace, or keep one planner's"
        )
    return min(homes, default="")


def parameter_text(values: Mapping[str, Any], folder: Path | None = None) -> str:
    """Return flat parameters as the text of a file.

    A path within `folder` is written relative to it, so that the folder can be moved, and any
    other path in full. Empty lists are left out, because ROS refuses them.
    """
    given = {"version": FORMAT_VERSION, **values}
    for name in filter(given.get, PATHS):
        path = Path(given[name]).expanduser().resolve()
        is_within = folder and path.is_relative_to(folder.resolve())
        given[name] = str(path.relative_to(folder.resolve()) if folder and is_within else path)
    plain = {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()}
    document = {EVERY_NODE: {HEADING: {name: v for name, v in plain.items() if v != []}}}
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True)


def write_with_files(values: Mapping[str, Any], path: Path) -> list[Path]:
    """Write a parameter file, and beside it a copy of each file that it names. Returns them all."""
    values, written = dict(values), [path]
    for name in filter(values.get, PATHS):
        copy = path.with_name(f"{path.stem}_{name}.yaml")
        if name == "map":
            written += write_map(read_map(values[name]), copy)
        else:
            inner = read_parameter_file(values[name]) | {"true_channel": None}
            written += write_with_files({k: v for k, v in inner.items() if v is not None}, copy)
        values[name] = copy
    path.write_text(parameter_text(values, path.parent), encoding="utf-8")
    return written


def save_channel(settings: Settings, learnt: Mapping[str, float], folder: Path) -> Path:
    """Write the fleet's parameters, with the learnt ones in place, to a new file in `folder`.

    Raises InputError if nothing has been learnt, or the file cannot be written.
    """
    if not learnt:
        raise InputError("nothing has been learnt yet; wait for signals, and see /diagnostics")
    stem = time.strftime("learnt_channel_%Y%m%d_%H%M%S")
    paths = (folder.absolute() / f"{stem}{f'_{n}' if n else ''}.yaml" for n in count())
    try:
        path = next(path for path in paths if not path.exists())
        with path.open("x", encoding="utf-8") as file:
            file.write(parameter_text({**settings.given, **learnt}))
    except OSError as error:
        found = ", ".join(f"{name}: {value}" for name, value in learnt.items())
        raise InputError(
            f"cannot write in {folder.absolute()} ({error.strerror}); copy these instead: {found}"
        ) from None
    return path
