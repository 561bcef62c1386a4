"""Read and write the planner's parameters as a ROS 2 parameter file."""

import logging
import os
import time
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.maps.map_file import read_map, write_map
from shadow_price_nav.settings.parameters import FORMAT_VERSION, PATHS
from shadow_price_nav.settings.settings import Settings, declaration_of, parse_parameters
from shadow_price_nav.text.yaml_file import Entry, read_yaml

_NODE = "planner_node"
_SECTION = "ros__parameters"


def read_parameter_file(path: Path | str, namespace: str | None = None) -> dict[str, Any]:
    """Return flat names such as `channel.d0`, each with a checked value of its declared kind.

    Wildcard sections count first, then the planner's own; a file's only section counts whatever
    its name, and so does a file with no sections. With `namespace`, the sections of planners in
    other namespaces are passed over. Raises InputError with the file and the line.
    """
    root = read_yaml(Path(path))
    sections = dict(_sections(root, "")) or {"": root}
    if stray := next(_strays(root), None) if "" not in sections else None:
        raise stray.error(f"this stands outside {_SECTION}; indent it under that line")
    shared = [name for name in sections if name.endswith("*")]
    own = [name for name in sections if name.rpartition("/")[2] == _NODE]
    placed = [name for name in own if name != _NODE and "*" not in name]
    if namespace is not None and len(sections) > 1:
        mine = f"{namespace.strip('/')}/{_NODE}"
        own = [name for name in own if name == mine or name not in placed]
    elif len(placed) > 1:
        raise sections[placed[1]].error(f"{placed[0]} has a section too; keep one planner's")
    chosen = shared + own if len(sections) > 1 else list(sections)
    if not chosen:
        raise InputError(f"{path} has no section for {_NODE}; name one `{_NODE}` or `/**`")
    values: dict[str, Any] = {}
    for name in chosen:
        values |= parameters_in(sections[name], Path(path).parent)
    return values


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
    document = {"/**": {_SECTION: {name: v for name, v in plain.items() if v != []}}}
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


def parameters_in(section: Entry, folder: Path) -> dict[str, Any]:
    """Return the parameters of one mapping, whether nested or dotted, in any letter case.

    A relative path counts from `folder`, the file's own.
    """
    if not isinstance(section.value, dict | None):
        raise section.error("these are no parameters; give `name: value` lines")
    entries: dict[str, Entry] = {}
    for name, entry in _flattened(section, ""):
        if entries.setdefault(_normalised(name), entry) is not entry:
            raise entry.error(f"{name} is given twice; keep one")
    # A newer format is the cause of whatever else is unknown, so its version comes first.
    names = sorted(entries, key=lambda name: name != "version")
    values = {name: _value(name, entries[name]) for name in names}
    for name in filter(values.get, PATHS):
        values[name] = os.path.abspath(folder / os.path.expanduser(values[name]))
    return values


def _sections(entry: Entry, name: str) -> Iterator[tuple[str, Entry]]:
    for key, child in entry.value.items() if isinstance(entry.value, dict) else ():
        if key.lower() == _SECTION:
            yield name, child
        elif key.lower() == "ros_parameters":
            raise child.error(f"{key} needs two underscores; write {_SECTION}")
        else:
            key = key.lower() if key.lower().endswith(_NODE) else key
            yield from _sections(child, f"{name}/{key.strip('/')}".strip("/"))


def _strays(entry: Entry) -> Iterator[Entry]:
    """Yield the values that are in no section."""
    if isinstance(entry.value, dict):
        for key, child in entry.value.items():
            yield from () if key.lower() == _SECTION else _strays(child)
    elif entry.value is not None:
        yield entry


def _flattened(entry: Entry, name: str) -> Iterator[tuple[str, Entry]]:
    if isinstance(entry.value, dict):
        for key, child in entry.value.items():
            yield from _flattened(child, f"{name}.{key}" if name else key)
    elif entry.value is not None:
        yield name, entry
    elif name:
        logging.getLogger(__name__).warning(
            "%s: %s has no value, so it counts as not set; give one, or remove the line",
            entry.where,
            name,
        )


def _normalised(name: str) -> str:
    """Return the name in lower case, except for the name of a robot or a topic within it."""
    parts = name.split(".")
    for end in (0, -1):
        parts[end] = parts[end].lower().replace(" ", "_").replace("-", "_")
    return ".".join(parts)


def _value(name: str, entry: Entry) -> Any:
    items = entry.value if isinstance(entry.value, list) else [entry]
    if not all(isinstance(item.value, str) for item in items):
        raise entry.error(f"{name} holds an empty or nested item; give one flat list")
    values: list[Any] = [item.value for item in items]
    try:
        kind = declaration_of(name).kind
    except InputError:
        kind = "text"  # either ROS's own, or refused below
    if kind in ("real", "reals", "integer"):
        values = [item.number(name) for item in items]
    try:
        parsed = parse_parameters({name: values if isinstance(entry.value, list) else values[0]})
    except InputError as error:
        raise entry.error(str(error)) from None
    if name not in parsed:
        word = str(values[0]) if values else ""
        return yaml.safe_load(word) if word.isalnum() else word
    return list(parsed[name]) if isinstance(parsed[name], tuple) else parsed[name]
