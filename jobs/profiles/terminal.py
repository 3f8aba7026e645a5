"""A profile as lines of text that fit a terminal."""

import datetime as dt
import math
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rich.cells import cell_len, set_cell_size

from . import wording
from .column import ColumnProfile
from .wording import figure, percent, show

_BLOCKS, _ASCII = " ▁▂▃▄▅▆▇█", " ._-:=+*#"
_GAP, _SPARK = 2, 13
_NUMERIC = ("missing", "distinct", "median", "mean", "zeros", "negative")
# From the last to be left out.
_PRIORITY = (
    "column",
    "type",
    "missing",
    "distinct",
    "range",
    "values",
    "median",
    "mean",
    "zeros",
    "negative",
    "shape",
)
_ORDER = (*_PRIORITY[:5], "median", "mean", "zeros", "negative", "values", "shape")
_LEAST = {"column": 12, "range": 24, "values": 8}
_ENOUGH = (("column", 18), ("values", _SPARK), ("column", 28), ("range", 32), ("values", 20))


def lines(columns: Sequence[ColumnProfile], width: int) -> list[str]:
    """A table with as many figures as fit, and the flags below it."""
    widths = _widths([_cells(column, _SPARK) for column in columns], width)
    heads = [head for head in _ORDER if head in widths]
    rows = (_cells(column, min(widths.get("values", _SPARK), _SPARK)) for column in columns)
    table = [dict(zip(heads, heads, strict=True)), *rows]
    cells = ((_fitted(row[head], head, widths[head]) for head in heads) for row in table)
    flags = [
        line
        for text in _flags(columns)
        for line in textwrap.wrap(text, max(width, 20), subsequent_indent="    ")
    ]
    return [*((" " * _GAP).join(row).rstrip() for row in cells), *[""] * bool(flags), *flags]


def _widths(rows: Sequence[dict[str, str]], width: int) -> dict[str, int]:
    """Of each heading that has something to show, and fits."""
    filled = (head for head in _PRIORITY if head == "column" or any(row[head] for row in rows))
    full = {head: max(len(head), *(cell_len(row[head]) for row in rows)) for head in filled}
    widths, room = dict[str, int](), width + _GAP
    for head, wanted in full.items():
        least = min(wanted, _LEAST.get(head, wanted))
        if least + _GAP <= room or not widths:
            widths[head], room = least, room - least - _GAP
        # What was cut gets room before any further figure does.
        for cut, enough in _ENOUGH if head == "values" else ():
            room = _widen(widths, cut, min(full.get(cut, 0), enough), room)
    for head in _LEAST:
        room = _widen(widths, head, full.get(head, 0), room)
    return widths


def _widen(widths: dict[str, int], head: str, wanted: int, room: int) -> int:
    if head in widths and (more := min(wanted - widths[head], room)) > 0:
        widths[head] += more
        return room - more
    return room


def _fitted(text: str, head: str, width: int) -> str:
    if cell_len(text) <= width:
        return text.rjust(width) if head in _NUMERIC else set_cell_size(text, width)
    # A value may be cut, but its share and the end of a name tell it from the next.
    tail = f" {text.rpartition(' ')[2]}" if head in ("values", "shape") else ""
    tail = text[-(width // 3) :] if head == "column" and text.isascii() else tail
    kept = width - 2 - len(tail)
    return f"{set_cell_size(text, kept)}..{tail}" if kept >= 3 else " " * width


def _cells(column: ColumnProfile, spark: int) -> dict[str, str]:
    is_text, is_key = column.min_length is not None, wording.is_id(column)
    form = _form(column)
    lengths = wording.span(column.min_length, column.max_length)
    lengths += " char" if lengths in ("1", "~1") else " chars"
    ends = wording.span(column.minimum, column.maximum, form)
    # Times of one day, which would not fit with the word between them.
    ends = re.sub(r"(?<= \d\d:\d\d) to ", "-", ends)
    bars = _spark(column, spark) if column.histogram[1:] else ""
    return {
        "column": wording.name_of(column),
        "type": column.type or "",
        "missing": figure(column.null_share, percent),
        "distinct": wording.distinct(column.distinct),
        "range": lengths if is_text else ends,
        "median": figure(None if is_key else column.quantiles.get(0.5), form),
        "mean": figure(None if is_key else column.mean, form),
        "zeros": figure(column.zero_share, percent),
        "negative": figure(column.negative_share, percent),
        "values": bars or "".join(map(wording.frequent, wording.repeated(column)[:1])),
        "shape": "".join(map(wording.frequent, column.shapes[:1])),
    }


def _form(column: ColumnProfile) -> Callable[[Any], str]:
    """Times show their days, unless all are of one day. Long numbers are rounded."""
    least, greatest = (getattr(end, "value", None) for end in (column.minimum, column.maximum))
    if isinstance(least, dt.datetime) and isinstance(greatest, dt.datetime):
        if least.date() != greatest.date():
            return lambda time: str(time.date())
        return lambda time: f"{time.date()} {time:%H:%M}" if time == least else f"{time:%H:%M}"
    long = len(wording.span(column.minimum, column.maximum)) > _LEAST["range"]
    if long and column.sum is not None and f"{least:.4g}" != f"{greatest:.4g}":
        return lambda number: f"{float(number):.4g}" if abs(number) >= 1e6 else show(number)
    return show


def _spark(column: ColumnProfile, width: int) -> str:
    """Bars are merged until they fit. A tail stays a bar of its own."""
    shares = [bar.share.value for bar in column.histogram if not bar.tail]
    ends = (column.histogram[0], column.histogram[-1])
    first, last = ([bar.share.value] * bar.tail for bar in ends)
    each = max(math.ceil(len(shares) / max(width - len(first) - len(last), 1)), 1)
    runs = (shares[start : start + each] for start in range(0, len(shares), each))
    merged = [sum(run) * each / len(run) for run in runs]
    tallest, marks = max(merged, default=0) or 1, _marks()
    heights = (min(share / tallest, 1) for share in (*first, *merged, *last))
    return "".join(marks[math.ceil(height * (len(marks) - 1))] for height in heights)


def _marks() -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _BLOCKS if _BLOCKS.encode(encoding, "replace").decode(encoding) == _BLOCKS else _ASCII


def _flags(columns: Sequence[ColumnProfile]) -> Iterator[str]:
    named: dict[str, list[str]] = {}
    for column in columns:
        if remarks := wording.remarks(column):
            yield f"{wording.name_of(column)}: {'; '.join(remarks)}"
        for flag in wording.plain_flags(column):
            named.setdefault(flag, []).append(wording.name_of(column))
    yield from (f"{flag}: {', '.join(names)}" for flag, names in sorted(named.items()))
