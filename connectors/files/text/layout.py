"""Learns from a delimited file's head where its table starts and how it is written."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby, islice

from ....estimators.errors import SourceError
from .chunks import LINE_END, MAX_COLUMNS, Chunk, count_lines, too_long
from .dialect import Dialect, Record
from .numbers import decimal_marks
from .options import CsvOptions

HEAD_ROWS = 100
_HEAD_CELLS = 50_000

_DELIMITERS = ",;\t|"
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_SEP_LINE = re.compile(rb'"?sep=([^\r\n"\x80-\xff])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    names: list[str]
    header: bytes
    """The header row as written, or nothing."""
    preamble: bytes
    """Everything above the first row of data."""
    marks: list[set[str] | None]
    """Per column, the decimal marks that make its first values numbers; None without values."""
    margins: set[str]
    """Columns with neither a name nor a value so far, as a delimiter at each row's end makes."""

    @property
    def point_is_usual(self) -> bool:
        """Whether nothing suggests a country that writes a thousand as 1.000."""
        return self.dialect.delimiter != ";" and {","} not in self.marks


def find_layout(head: Chunk, options: CsvOptions) -> Layout | None:
    """The layout, or None for a file with no text at all."""
    start, delimiter = _skip_lines(head, options.skip_rows or 0), options.delimiter
    if declared := _SEP_LINE.match(head.data):
        start, delimiter = max(start, declared.end()), delimiter or declared[1].decode()
    if not head.data[start:].strip():
        if head.last:
            return None
        raise head.error(start, too_long())
    dialect, records = _choose_dialect(head, start, delimiter, options)
    if options.has_header:
        records[0] = _widen(records)
    records = records[_find_top(head, records, options) :]
    top = records[0]
    if len(top.cells) > MAX_COLUMNS:
        raise head.error(top.start, f"more than the limit of {MAX_COLUMNS:,} columns")
    later = [cell for cell in top.cells[1:] if cell]
    padded = bool(later) and all(cell.startswith(" ") for cell in later)
    dialect = replace(dialect, padded=padded and dialect.delimiter != " ")
    written = head.data[top.start : top.end].rstrip(b"\r\n")
    if options.has_header:
        first_line = head.line + count_lines(head.data[: top.start])
        dialect.rows_end(Chunk(head.path, written + b"\n", first_line, last=True))
    if options.header is None and _looks_like_data(top):
        raise head.error(
            top.start,
            "the first row holds only numbers; pass header=False if it is data, "
            "or header=True if it names the columns",
        )
    names = [
        (options.has_header and cell.strip()) or f"column_{number}"
        for number, cell in enumerate(top.cells, 1)
    ]
    body = records[1:] if options.has_header else records
    marks = _column_marks(body, len(names), options)
    if not options.has_header:
        return Layout(dialect, names, b"", head.data[: top.start], marks, set())
    if options.header is None and (cell := _value_in_header(top, body)):
        raise head.error(
            top.start,
            f"the first row's field {cell} looks like the values below it; pass header=False if "
            "the row is data, or header=True if it names the columns",
        )
    if options.header is None and _has_units(body, len(names), options):
        lines = count_lines(head.data[: body[0].start]) + 1
        warnings.warn(
            f"{head.path}, line {lines}: counted as a row, but it may hold units; if so, remove "
            f"it, or pass skip_rows={lines} and header=False. If it is data, pass header=True",
            stacklevel=1,
        )
    columns = zip(names, top.cells, marks, strict=True)
    margins = {name for name, cell, found in columns if found is None and not cell.strip()}
    return Layout(dialect, names, written, head.data[: top.end], marks, margins)


def _widen(records: list[Record]) -> Record:
    """The header, with one more cell if only the rows below it end with a delimiter."""
    top, *rest = records
    rows = [row.cells for row in rest if row.filled]
    short = rows and all(len(row) == len(top.cells) + 1 and not row[-1].strip() for row in rows)
    return replace(top, cells=[*top.cells, ""]) if short else top


def _looks_like_data(top: Record) -> bool:
    # pandas numbers the columns that have no names.
    counted = top.filled == [str(number) for number in range(len(top.filled))]
    return not counted and len(top.filled) == len(top.cells) and bool(decimal_marks(top.filled))


def _value_in_header(top: Record, body: list[Record]) -> int:
    """The number, from 1, of a field that is a date or number as its column is, or else 0."""
    cells = [cell.strip() for cell in top.cells]
    rows = [[c.strip() for c in row.cells] for row in body if len(row.cells) == len(cells)]
    whole = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,4}", cell)]
    # Wide tables name their columns by years or by a count, and pandas names one 0.
    years = all(1800 <= number <= 2200 for number in whole)
    counted = whole == [0] or (
        len(whole) > 1 and whole == list(range(whole[0], whole[0] + len(whole)))
    )
    for i, cell in enumerate(cells):
        below = [row[i] for row in rows if row[i]]
        if not (cell and below) or (re.fullmatch(r"[0-9]{1,4}", cell) and (years or counted)):
            continue
        dates = all(_DATE.match(text) for text in (cell, *below))
        if dates or (re.search("[0-9]", cell) and decimal_marks([cell, *below])):
            return i + 1
    return 0


def _skip_lines(head: Chunk, count: int) -> int:
    ends = [0, *(match.end() for match in islice(LINE_END.finditer(head.data), count))]
    if len(ends) <= count and head.data:
        raise SourceError(f"{head.path}: skip_rows={count} passes the end of the file or its head")
    return ends[-1]


def _choose_dialect(
    head: Chunk, start: int, delimiter: str | None, options: CsvOptions
) -> tuple[Dialect, list[Record]]:
    """The delimiter that gives a run of rows one width, and the head's records under it."""

    def split(delimiter: str) -> tuple[Dialect, list[Record]]:
        dialect = Dialect(delimiter, options.quote, options.escape)
        text_start = len(head.data) - len(head.data[start:].lstrip(b"\r\n"))
        # Without a header, leading empty lines are rows of a one-column file.
        records = dialect.records(head.data, text_start if options.has_header else start)
        kept, cells = list[Record](), 0
        for record in islice(records, HEAD_ROWS):
            kept.append(record)
            if (cells := cells + len(record.cells)) > _HEAD_CELLS:
                break
        return dialect, kept

    if delimiter:
        return split(delimiter)
    named = "\t" if re.search(r"\.(tsv|tab)(\.\w+)?$", head.path, re.IGNORECASE) else None
    usual = named or (";" if options.decimal == "," else ",")
    splits = {mark: split(mark) for mark in _DELIMITERS if mark.encode() in head.data}
    if options.decimal == "," and "," in splits and len(splits[","][1][0].cells) == 1:
        del splits[","]
    scores = {mark: _score(records, mark == usual) for mark, (_, records) in splits.items()}
    best = [mark for mark, score in scores.items() if score and score == max(scores.values())]
    if not best or named in best:
        return splits.get(usual) or split(usual)
    if len(best) > 1:
        choices = " or ".join(f"delimiter={mark!r}" for mark in best)
        raise SourceError(f"{head.path}: more than one delimiter fits; pass {choices}")
    return splits[best[0]]


def _score(records: list[Record], usual: bool) -> float:
    rows = [record for record in records if record.filled]
    width = _width(records)
    if width == 1 or not rows:
        return 0
    fits = [len(row.cells) == width and row.well_quoted for row in rows]
    # Lists such as a|b|c in a one-column file have no header to match, and ragged widths.
    if not usual and not fits[0] and True in fits and not all(fits[fits.index(True) : -1]):
        return 0
    # An unbroken run counts most: decimal commas and a title with a comma fit, but not the header.
    run = max(len(list(group)) * fit for fit, group in groupby(fits))
    return (run + sum(fits) / HEAD_ROWS) / len(rows)


def _width(records: list[Record]) -> int:
    """The width of the table: the commonest, unless a wider one ends the head."""
    widths = [len(record.cells) for record in records if record.filled] or [len(records[0].cells)]
    counts = Counter(widths)
    # A short table may have fewer rows than its title has lines.
    if len(widths) > 2 and widths[-1] == widths[-2] == max(widths) and len(widths) < 20:
        return widths[-1]
    return max(counts, key=lambda width: (counts[width], width))


def _find_top(head: Chunk, records: list[Record], options: CsvOptions) -> int:
    """The position of the header, or without one of the first row, below any title lines."""
    width = _width(records)
    if not options.has_header:
        return next(i for i, r in enumerate(records) if r.filled or len(r.cells) == width)
    first = next((i for i, record in enumerate(records) if record.filled), 0)
    if width == 1 and options.skip_rows is None:
        _refuse_title_of_one_column(head, records[first:])
    if options.skip_rows is not None or _is_full_header(records[first], width):
        return first
    fits = len(records[first].cells) == width
    below = (i for i in range(first + 1, len(records)) if _may_be_header(records[i], width, fits))
    top = next(below, None)
    if top is not None and _has_title(records[first:top], records[top:], options):
        return top
    if top is None or (fits and len(records[first].filled) > 1):
        return first
    above, title = (count_lines(head.data[: records[i].start]) for i in (first, top))
    raise head.error(
        records[first].start,
        f"this line has {len(records[first].filled)} field(s) and most below it have {width}. Pass "
        f"skip_rows={title} if it is a title; if it is the header, pass "
        + (f"skip_rows={above}" if fits else "the right delimiter"),
    )


def _refuse_title_of_one_column(head: Chunk, records: list[Record]) -> None:
    """No width tells its title from its header, but a word between a gap and numbers does."""
    words = [i for i, record in enumerate(records) if not decimal_marks(record.filled)]
    if len(words) < 2 or sum(bool(record.filled) for record in records[words[-1] + 1 :]) < 2:
        return
    above = records[words[-1] - 1].filled
    if words[-1] < 10 and (not above or above[0].startswith("#")):
        first, last = (count_lines(head.data[: records[i].start]) for i in (0, words[-1]))
        raise head.error(
            records[0].start,
            f"pass skip_rows={last} if this line is a title, or skip_rows={first} if it is not",
        )


def _has_units(body: list[Record], width: int, options: CsvOptions) -> bool:
    """Whether the first row holds only words, and only above columns of numbers."""
    if width == 1 or len(body) < 4 or len(body[0].cells) != width:
        return False
    below = _column_marks(body[1:], width, options)
    cells = zip(_column_marks(body[:1], width, options), below, strict=True)
    units = [not own and bool(others) for own, others in cells if own is not None]
    return bool(units) and all(units)


def _is_full_header(record: Record, width: int) -> bool:
    """Spreadsheets pad a title to the table's width, so most of its cells are empty."""
    return len(record.cells) == width and (
        2 * len(record.filled) > width or not record.cells[0].strip()
    )


def _may_be_header(record: Record, width: int, strict: bool) -> bool:
    return len(record.cells) == width and 2 * len(record.filled) > width * strict + 2 * (not strict)


def _has_title(title: list[Record], table: list[Record], options: CsvOptions) -> bool:
    """Whether the lines above a table are beyond doubt no part of it."""
    header, *body = table
    words = [not decimal_marks([cell]) for cell in header.filled]
    if not words[0]:
        return False
    if not title[-1].filled or all(line.cells[0].startswith("#") for line in title):
        return all(words) or len(title[0].cells) != len(header.cells)
    return all(words) and any(_column_marks(body, len(header.cells), options))


def _column_marks(body: list[Record], width: int, options: CsvOptions) -> list[set[str] | None]:
    rows = [record.cells for record in body if len(record.cells) == width]
    missing = set(options.null_values)
    columns = (
        [row[i] for row in rows if row[i].strip() and row[i].strip() not in missing]
        for i in range(width)
    )
    return [decimal_marks(texts) if texts else None for texts in columns]
