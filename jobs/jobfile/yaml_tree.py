"""Reads a job file's YAML into a tree of text that knows its line numbers.

Scalars stay text, and the job's schema gives them their types. So a column named `no` or `007`
is that column, and `1e-3` is a number wherever one is expected.
"""

import codecs
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ...estimators.errors import OptionError
from ..checks.validation import Place

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 200_000
MAX_CHARACTERS = 4 * MAX_BYTES
"""The last three are counted with every alias written out."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, the limit for a job"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Node:
    content: "str | list[Node] | dict[str, Node]"
    line: int
    bare: bool = False
    """A scalar without quotes."""
    depth: int = 0
    values: int = 1
    characters: int = 0

    def line_of(self, place: Place) -> int:
        """The line of what is at `place`, or of the nearest thing that holds it."""
        if place:
            step, content = place[0], self.content
            if isinstance(content, dict) and isinstance(step, str) and step in content:
                return content[step].line_of(place[1:])
            if isinstance(content, list) and isinstance(step, int) and step < len(content):
                return content[step].line_of(place[1:])
        return self.line


class _LineError(Exception):
    """Its arguments are the line and the problem."""


def read_tree(path: Path) -> Node:
    """The file's one YAML document. Whatever is wrong with it is an OptionError with its line."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise OptionError(f"cannot read the job file {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise OptionError(f"{path} is larger than 1 MiB, the limit for a job file; split the job")
    try:
        return _parse(_decode(data))
    except _LineError as error:
        line, problem = error.args
        raise OptionError(f"{path}, line {line}: {problem}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "")
    if not encoding and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise _LineError(line, "this is not UTF-8 text; save the file as UTF-8") from None
    text = _from_json(re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")))
    if control := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise _LineError(line, f"remove the control character {control[0]!r}")
    return text


def _from_json(text: str) -> str:
    """Respells, line for line, what JSON allows and YAML does not: surrogate pairs and tabs."""
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return text

    def respelt(string: re.Match[str]) -> str:
        return '"' + "".join(map(_escaped, json.loads(string[0]))) + '"'

    return re.sub(r'"(?:[^"\\]|\\.)*+"', respelt, text).replace("\t", " ")


def _escaped(character: str) -> str:
    plain = character.isprintable() and character not in '"\\'
    return character if plain else f"\\U{ord(character):08x}"


def _parse(text: str) -> Node:
    events = yaml.parse(text, Loader=_LOADER)
    try:
        next(events)
        if not isinstance(next(events), yaml.DocumentStartEvent):
            raise _LineError(1, "the file is empty; `dfestimate init SOURCE` writes a starter job")
        root = _Builder(events).build(next(events), 0)
        next(events)
        if isinstance(extra := next(events), yaml.DocumentStartEvent):
            raise _LineError(_line(extra), "a second document starts here; a job file holds one")
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    except (ValueError, OverflowError):
        raise _LineError(1, "a backslash escape names no character; use single quotes") from None
    return root


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> _LineError:
    """PyYAML's own message would quote the line, which may hold a password."""
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting" in str(error.problem):
        # libyaml reads ahead, and may meet a limit of its own first.
        return _LineError(line, _TOO_DEEP)
    problem, source = f"not valid YAML: {error.problem}", lines[line - 1]
    if error.context_mark and error.context_mark.line + 1 < line:
        problem += f" {error.context} from line {error.context_mark.line + 1}"
    if "\t" in source:
        problem += "; use spaces, not tabs"
    elif "\\" in source:
        problem += "; put text with backslashes in single quotes"
    elif "${" in source or "*" in source:
        problem += "; put a value with ${...} or * in quotes"
    return _LineError(line, problem)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds nodes from parser events. An alias shares its node, so nothing is copied."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, Node] = {}

    def build(self, event: Any, level: int) -> Node:
        line = _line(event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _LineError(
                    line, "no anchor above has this name; quote text that starts with *"
                )
            node = self.anchors[event.anchor]
            _check_depth(level + node.depth, line)
            return node
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise _LineError(line, "tags are not supported; quote text that starts with !")
        if isinstance(event, yaml.ScalarEvent):
            bare = not event.style and not event.tag
            node = Node(event.value, line, bare, characters=len(event.value))
        else:
            node = self._collection(event, level + 1)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _collection(self, start: Any, level: int) -> Node:
        _check_depth(level, _line(start))
        children: list[Node] = []
        values, characters = 1, 0
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            children.append(child := self.build(event, level))
            values += child.values
            characters += child.characters
            if values > MAX_VALUES or characters > MAX_CHARACTERS:
                raise _LineError(
                    _line(event),
                    f"with its aliases written out, the job passes the limit of {MAX_VALUES:,} "
                    f"values or {MAX_CHARACTERS:,} characters; split it",
                )
        content = _mapping(children) if isinstance(start, yaml.MappingStartEvent) else children
        depth = 1 + max((child.depth for child in children), default=0)
        return Node(content, _line(start), False, depth, values, characters)


def _check_depth(depth: int, line: int) -> None:
    if depth > MAX_DEPTH:
        raise _LineError(line, _TOO_DEEP)


def _mapping(children: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.content, str):
            raise _LineError(key.line, "a key must be text, not a list or a mapping")
        if key.bare and key.content == "<<":
            for other in value.content if isinstance(value.content, list) else [value]:
                if not isinstance(other.content, dict):
                    raise _LineError(key.line, "<< merges a mapping, or a list of mappings")
                merged = other.content | merged
        elif key.content in own:
            first = own[key.content].line
            raise _LineError(key.line, f"the key {key.content[:80]!r} is already on line {first}")
        else:
            # A problem with an entry is reported on the line of its key.
            own[key.content] = Node(value.content, key.line, value.bare)
    return merged | own
