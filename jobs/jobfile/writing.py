"""Writes the advised checks as a job file, with no secret and no path of this machine in it."""

import datetime as dt
import math
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ...connectors.passwords import HIDDEN, redact
from ...connectors.sources import is_database
from ..text import printable
from .advice import Advice
from .loading import DATABASE_FILE
from .trial import Line

_WIDTH, _INDENT = 100, " " * 6


class Entry(NamedTuple):
    """A table as the job names it."""

    sources: Sequence[str]
    settings: Mapping[str, Any]
    """Its keys besides the source."""


def write_job(
    name: str,
    entries: Mapping[str, Entry],
    advice: Mapping[str, Advice],
    as_of: dt.datetime,
    zone: dt.tzinfo,
    folder: Path,
) -> str:
    """The text of a job file in `folder`, with the tables that there is advice for."""
    tables, dated = (
        "table" + "s" * (len(advice) > 1),
        [entries[n] for n in advice if advice[n].dated],
    )
    lines = [
        f"# Written by `dfestimate init` from the {tables} as of {as_of:%Y-%m-%d %H:%M} UTC.",
        "# Schedule `dfestimate run` on this file. To accept a change, add --rebaseline once.",
        f"name: {_flow(_literal(name))}",
        "history: history.db",
        "reports: [report.html]",
    ]
    if dated:
        lines.append(f"time_zone: {_flow(str(zone))}")
    if any(not is_database(e.sources[0]) and e.settings.get("engine") != "spark" for e in dated):
        lines.append("state: .dfestimate  # a cache, so that a run reads only new files")
    lines.append("tables:")
    for table, own in advice.items():
        lines += [f"  {_flow(table)}:", *_entry(entries[table], folder), *_checks(own.lines)]
    return "\n".join([*lines, ""])


def _entry(entry: Entry, folder: Path) -> Iterator[str]:
    sources = [_portable(source, folder) for source in entry.sources]
    yield f"    source: {_flow(sources if sources[1:] else sources[0])}"
    for key, value in entry.settings.items():
        written = _without_secrets(value, "ADDRESS_TOKEN") if key == "address" else _literal(value)
        yield f"    {key}: {_flow(written)}"
    yield "    checks:"


def _checks(lines: Sequence[Line]) -> Iterator[str]:
    said = None
    for why, check, on, _ in lines:
        if why != said:
            wrapped = textwrap.wrap(printable(said := why), _WIDTH - len(_INDENT) - 2)
            yield from (f"{_INDENT}# {text}" for text in wrapped)
        if check is not None:
            start = _INDENT + ("" if on else "# ")
            text = f"{start}-"
            for piece in _pieces(_literal(check)):
                if len(text) + len(piece) >= _WIDTH and not text.endswith("-"):
                    yield text
                    text = f"{start}  "
                text += f" {piece}"
            yield text


def _pieces(check: dict[str, Any]) -> list[str]:
    """The check as YAML, cut where a line may break: between its keys, columns and values."""
    (name, columns), *others = check.items()
    if isinstance(columns, dict):
        pieces, (opening, closing) = [_flow({k: v})[1:-1] for k, v in columns.items()], "{}"
    elif isinstance(columns, list):
        pieces, (opening, closing) = list(map(_flow, columns)), "[]"
    else:
        pieces, opening, closing = [_flow(columns)], "", ""
    pieces[0] = f"{{{name}: {opening}{pieces[0]}"
    pieces[-1] += closing
    for key, value in others:
        if key == "values":
            first, *rest = map(_flow, value)
            pieces += [f"values: [{first}", *rest]
            pieces[-1] += "]"
        else:
            pieces.append(_flow({key: value})[1:-1])
    return [*(f"{piece}," for piece in pieces[:-1]), f"{pieces[-1]}}}"]


def name_of(source: str) -> str:
    """The last part of a path or URL that is a name."""
    source = re.sub(r"/metadata/[^/]*\.json$", "", source)
    parts = reversed(re.split(r"[/\\]", redact(source).partition("?")[0]))
    stems = (part.partition(".")[0] for part in parts)
    # Of orders_*.csv the name is orders, but of part-*.csv that of its folder.
    names = (re.sub(r"^(part|data)?[-_]?\*$|[-_ ]?\*$", "", stem) for stem in stems)
    return next((name for name in names if name and not re.search(r"[*\[@]|=$", name)), "table")


def _portable(source: str, folder: Path) -> str:
    """The source as seen from the job's folder, and with variables for its passwords."""
    if match := DATABASE_FILE.fullmatch(source):
        return match[1] + _portable(match[2], folder)
    if "://" in source:
        return _without_secrets(source, "DB_PASSWORD" if is_database(source) else "SOURCE_PASSWORD")
    if not source.startswith("~") and not os.path.isabs(source):
        source = os.path.relpath(os.path.abspath(source), os.path.realpath(folder))
    return str(_literal(source))


def _without_secrets(url: str, variable: str) -> str:
    first, *rest = _literal(redact(url)).split(HIDDEN)
    names = (variable if i == 1 else f"{variable}_{i}" for i in count(1))
    return str(first + "".join(f"${{{next(names)}}}{part}" for part in rest))


def _literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    return value.replace("${", "$${") if isinstance(value, str) else value


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        # Only double quotes keep a line break on one line.
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, None if text.isprintable() else '"'
        )


_Dumper.add_representer(str, _Dumper.represent_text)


def _flow(value: object) -> str:
    """A value as YAML on one line."""
    text = yaml.dump(
        [value],
        Dumper=_Dumper,
        default_flow_style=True,
        allow_unicode=True,
        sort_keys=False,
        width=math.inf,
    )
    return str(text).strip()[1:-1]
