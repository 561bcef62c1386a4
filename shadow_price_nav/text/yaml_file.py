"""Reads YAML files. Every scalar stays text, so `no` can be a name and `010` is ten."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import yaml

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.encodings import plain, read_text
from shadow_price_nav.text.numbers import NumberStyle

MAX_BYTES = 1_000_000
_MAX_ENTRIES = 200_000  # aliases can multiply a small file
_MAX_DEPTH = 30
_STRUCTURE = re.compile(r"\s*([-\[{%]|[^#]*:(\s|$))")
_SETTING = re.compile(r"\s*[\w.-]+\s*[:=\uff1a]")
_NAME = re.compile(r"\s*[a-z]\w*[_.][a-z]\w*\s+\S+\s*(#|$)")
_MISTYPED = "is no `name: value` line; put a colon and a space after the name, or # before the line"

TextReader = Callable[[Path, int], str]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """A YAML value, with its file and line for error messages."""

    value: "str | list[Entry] | dict[str, Entry] | None"
    where: str
    style: NumberStyle
    file: Path | None = None
    """None for a value that was typed on a command line."""

    def text(self, name: str) -> str:
        """Return the value as text. Raises InputError, which calls the value `name`."""
        if not isinstance(self.value, str | None):
            raise self.error(f"{name} holds several values; give one")
        return self.value or ""

    def number(self, name: str) -> float:
        """Return the value as a number. Raises InputError, which calls the value `name`."""
        text = re.sub(r"(?<=\d)_(?=\d)", "", self.text(name))
        try:
            return self.style.parse(text)
        except InputError as error:
            raise self.error(f"{name} is {error}") from None

    def error(self, cause: str) -> InputError:
        """Return an error that names this entry's file and line."""
        return InputError(f"{self.where}: {cause}")


def read_yaml(path: Path, read: TextReader = read_text) -> Entry:
    """Read the file's one document. Tabs count as four spaces, and a title gets a warning.

    Raises InputError, with the line, for broken syntax and for a key that is given twice.
    """
    lines = _without_title(path, [plain(line) for line in read(path, MAX_BYTES).split("\n")])
    text = "\n".join(lines).rstrip()
    if re.search(r"(?m)^ *\t\s*[^#\s]", text) and re.search(r"(?m)^\t* +[^#\s]", text):
        _log.warning("%s is indented by tabs and spaces, and a tab counts as 4; use spaces", path)
    try:
        nodes = [n for n in yaml.compose_all(text.expandtabs(4), yaml.SafeLoader) if n.value != ""]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: {error.problem}; check the indentation, "
            "colons and brackets"
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(
            f"{path} holds control characters or is nested too deep; check it"
        ) from None
    if not nodes:
        raise InputError(f"{path} holds no `name: value` lines; check that it is the right file")
    if len(nodes) > 1:
        line = nodes[1].start_mark.line + 1
        raise InputError(f"{path}, line {line}: a second document starts; keep one in a file")
    style = NumberStyle.of(re.findall(r": +[\"']?([-+\d.,]*\d)[\"']? *$", text, re.MULTILINE))
    style = NumberStyle(style.decimal_marks + ".")  # in YAML, 1.234 is never a thousand
    return _entry(nodes[0], path, style, count(), 0)


def parse_yaml(text: str, where: str) -> Entry:
    """Read one value or one flat list, as it is typed on a command line."""
    try:
        value = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{where}: {text!r} is no YAML; check its quotes and brackets") from None
    if isinstance(value, dict):
        raise InputError(f"{where}: {text!r} is a mapping in YAML; put it in quotes")
    if isinstance(value, list):
        value = [Entry(item, where, NumberStyle()) for item in value]
    return Entry(value, where, NumberStyle())


def _without_title(path: Path, lines: list[str]) -> list[str]:
    """Blank the lines above the YAML. Raises InputError for one that may be a mistyped setting."""
    above = list(takewhile(lambda line: not _STRUCTURE.match(line), lines))
    for number, line in enumerate(above, 1):
        if _SETTING.match(line) or _NAME.match(line):
            raise InputError(f"{path}, line {number}: {line.strip()!r} {_MISTYPED}")
        if re.match(r"[^#]*\w", line) and len(above) < len(lines):
            _log.warning(
                "%s, line %d: %r is taken for a title; put # before it", path, number, line.strip()
            )
    return [""] * len(above) + lines[len(above) :]


def _entry(
    node: yaml.Node, path: Path, style: NumberStyle, counter: Iterator[int], depth: int
) -> Entry:
    where = f"{path}, line {node.start_mark.line + 1}"
    if next(counter) > _MAX_ENTRIES or depth > _MAX_DEPTH:
        raise InputError(f"{where}: over {_MAX_ENTRIES} values, or an alias of itself; trim it")
    if isinstance(node, yaml.ScalarNode):
        # YAML joins a line that is indented too far to the value above it.
        is_joined = not node.style and node.end_mark.line > node.start_mark.line
        if is_joined and (line := re.search(r"(?<= )[\w.-]+\s*[:=].*", node.value)):
            raise InputError(f"{path}, line {node.end_mark.line + 1}: {line[0]!r} {_MISTYPED}")
        return Entry(None if node.tag.endswith(":null") else node.value.strip(), where, style, path)
    if isinstance(node, yaml.SequenceNode):
        items = [_entry(item, path, style, counter, depth + 1) for item in node.value]
        return Entry(items, where, style, path)
    assert isinstance(node, yaml.MappingNode)
    merged: dict[str, Entry] = {}
    own: dict[str, Entry] = {}
    for key, value in node.value:
        entry = _entry(value, path, style, counter, depth + 1)
        entry = Entry(entry.value, f"{path}, line {key.start_mark.line + 1}", style, path)
        if not isinstance(key, yaml.ScalarNode):
            raise entry.error("a list or mapping stands where a name should; check the brackets")
        if node.flow_style and entry.value is None and key.value[:1].isdigit():
            raise entry.error(f"the comma before {key.value} splits a number; write a point")
        if entry.value is None and _SETTING.match(key.value):
            raise entry.error(f"{key.value!r} {_MISTYPED}")
        if key.tag.endswith(":merge"):
            for base in entry.value if isinstance(entry.value, list) else [entry]:
                if not isinstance(base.value, dict):
                    raise entry.error("<< takes a mapping; give the alias of one")
                merged = base.value | merged
        elif own.setdefault(key.value.strip(), entry) is not entry:
            raise entry.error(f"{key.value} is given twice; keep one")
    return Entry(merged | own, where, style, path)
