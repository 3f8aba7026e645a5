"""Writes a first job file from a profile, with limits that the table meets with room to spare."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from ...connectors.passwords import HIDDEN, redact
from ...connectors.sources import is_database
from ...estimators.errors import DataError
from ..profile_result import ColumnProfile, Profile
from ..statistics import STATISTICS
from .loading import DATABASE_FILE

LEAST_KEY_ROWS = 100
"""In a smaller table, values may all differ by chance."""

_HEAD = """\
# Written by `dfestimate init`. The limits leave room around today's data: tighten the ones that
# matter, delete the rest, and schedule `dfestimate run` on this file.
history: history.db
reports: [report.html]
tables:
"""


def suggest_job(profile: Profile, source: str, settings: Mapping[str, Any], folder: Path) -> str:
    """The text of a job file in `folder`. `settings` are the table's keys besides its source."""
    checks = [f"      - {_flow(check)}" for column in profile for check in _checks(column)]
    if not checks:
        raise DataError(f"no column could be profiled: {profile.columns[0].error}")
    name = settings.get("table") or _table_name(re.sub(r"/metadata/[^/]*\.json$", "", source))
    lines = [f"  {_flow(name)}:", f"    source: {_flow(_portable(source, folder))}"]
    for key, value in settings.items():
        written = _without_secrets(value, "ADDRESS_TOKEN") if key == "address" else _literal(value)
        lines.append(f"    {key}: {_flow(written)}")
    skipped = [
        f"      # {json.dumps(str(c.column))} is left out" for c in profile if not c.distinct
    ]
    return _HEAD + "\n".join([*lines, "    checks:", *checks, *skipped, ""])


def _checks(column: ColumnProfile) -> Iterator[dict[str, Any]]:
    found = {name: estimate for name, estimate in column.estimates.items() if estimate}
    if not (count := column.distinct):
        return
    is_key = "likely key" in column.flags and (count.rows >= LEAST_KEY_ROWS or not count.exact)
    for name, kind in STATISTICS.items():
        if (limits := kind.suggest(found, is_key)) is not None:
            yield {name: _literal(str(column.column)), **limits}


def _table_name(source: str) -> str:
    parts = reversed(re.split(r"[/\\]", redact(source).partition("?")[0]))
    stems = (part.partition(".")[0] for part in parts if not re.search(r"[*\[@]", part))
    return next(filter(None, stems), "table")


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
