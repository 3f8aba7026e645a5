"""Which of a table's files are the newest."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from posixpath import commonpath
from typing import Any

from ....connectors.base import Connector, StoredFile
from ....estimators.errors import DataError
from ..instants import TIMELY, Calendar, OpenOrder, calendar_columns, is_end, read, role_of
from ..times import in_zone

MOST_FILES = 64

_YEAR, _PAIR = r"(?:19|20)\d\d", r"\d\d"
_IN_PATH = re.compile(
    rf"(?<![\da-f])({_YEAR}([-_/.]?){_PAIR}\2{_PAIR}(?:[-_/T]?(?:[01]\d|2[0-3])(?:[0-5]\d){{0,2}})??"
    rf"(?![\da-f]|/{_PAIR}/|[T_]\d{{6}})|{_PAIR}[-_.]{_PAIR}[-_.]{_YEAR}(?!\d)"
    rf"|{_YEAR}[-_/]?[WQ]?{_PAIR}(?![-_]?[\da-f]))"
)

Dates = dict[int, dt.datetime]
"""By a file's place in the listing."""


def newest_files(table: Connector, calendar: Calendar) -> dict[str, Connector]:
    """By name: those of the last time in their paths. Without times, the one written last."""
    files = table.stored_files()
    lax = Calendar(calendar.zone, calendar.date_format, binding=False)
    places, dated = list(range(len(files))), set[int]()
    for readings in _levels(files, lax):
        kept = set[int]()
        for dates in readings:
            last = max((dates[place] for place in places if place in dates), default=None)
            kept |= {place for place in places if dates.get(place) == last}
        # Only the first time that tells files apart decides which of them have none.
        if not dated and (len(kept) < len(places)):
            dated = set(readings[0])
        places = sorted(kept)
    undated = [place for place in range(len(files)) if place not in dated]
    chosen = sorted(places, key=lambda p: _age(files[p]), reverse=True) if dated else []
    # Such as a null folder, which a later load may have written.
    late = _last_written(files, undated)
    if chosen:
        late = [place for place in late if files[place].written() > files[chosen[0]].written()]
    root = len(commonpath([file.path for file in files] or [""]).rstrip("/")) + 1
    newest = (files[place] for place in (*chosen[:MOST_FILES], *late[:MOST_FILES]))
    return {file.path[root:]: file.open() for file in newest}


def _levels(files: Sequence[StoredFile], calendar: Calendar) -> list[list[Dates]]:
    """Each time that the paths hold, outermost first, in each way that it can be read."""
    keys = list(dict.fromkeys(key for file in files for key in file.keys))
    together = calendar_columns(keys)
    clock = [key for key in keys if role_of(key) in ("H", "M")]
    groups = [together] * bool(together) + [[key] for key in keys if key not in together]
    levels = []
    for names in groups:
        dates = _by_keys(files, names, calendar)
        if dates and clock and not set(clock) & set(names):
            dates = _by_keys(files, [*names, *clock], calendar) or dates
        levels.append(dates)
    if any(len(set(dates.values())) > 1 for level in levels for dates in level):
        return [level for level in levels if level]
    found = [[match[1] for match in _IN_PATH.finditer(file.path)] for file in files]
    for depth in range(max(map(len, found), default=0)):
        cells = {place: own[depth] for place, own in enumerate(found) if own[depth:]}
        # A few names may hold such digits by chance.
        if 2 * len(cells) >= len(files):
            levels.append(_dates(cells, ["path"], calendar))
    return [level for level in levels if level]


def _by_keys(files: Sequence[StoredFile], names: list[str], calendar: Calendar) -> list[Dates]:
    rows = {place: tuple(map(file.keys.get, names)) for place, file in enumerate(files)}
    cells = {place: row if row[1:] else row[0] for place, row in rows.items() if None not in row}
    return _dates(cells, names, calendar)


def _dates(cells: Mapping[int, Any], names: list[str], calendar: Calendar) -> list[Dates]:
    readings = []
    with suppress(DataError):
        try:
            readings = [read(set(cells.values()), names, calendar, lenient=True)]
        except OpenOrder as error:
            readings = list(error.readings)
    # Any large number could count seconds.
    readings = [r for r in readings if not r.epoch or calendar.epoch or TIMELY.search(names[0])]
    found = (
        {
            place: in_zone(time, calendar.zone)
            for place, cell in cells.items()
            if (time := reading.times.get(cell)) and not is_end(time)
        }
        for reading in readings
    )
    return [dates for dates in found if dates]


def _last_written(files: Sequence[StoredFile], places: Sequence[int]) -> list[int]:
    ordered = sorted(places, key=lambda place: _age(files[place]), reverse=True)
    if not ordered or files[ordered[0]].local or not (time := files[ordered[0]].written()):
        return ordered[:1]
    # An object store keeps whole seconds, so any file of the last one may be the newest.
    return [place for place in ordered if files[place].written() == time]


def _age(file: StoredFile) -> tuple[float, str]:
    return file.written(), re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path)
