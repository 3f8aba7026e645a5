"""Parses a run of delimited rows, and accounts for every line that is not one."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyarrow import csv

from .chunks import LINE_END, Chunk
from .layout import Layout
from .options import CsvOptions

_MOST_SPACERS = 10
"""More rows without values in one chunk are too many to take for a spreadsheet's spacing."""

_BOM = "\ufeff".encode()
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?totals?|sum|summe|gesamt|totale|totaal|suma|итого|合計|合计", re.IGNORECASE
)


class RowParser:
    """The parser of one file."""

    def __init__(self, layout: Layout, options: CsvOptions) -> None:
        self.layout, self.options, self.dialect = layout, options, layout.dialect
        self.width = len(layout.names)

    def parse(self, chunk: Chunk, columns: Sequence[int]) -> pa.Table:
        """The text of the columns at these positions, of which there is at least one."""
        chunk.check_text()
        if chunk.last:
            chunk = self._without_footer(chunk)
        if self.width == 1:
            return self._read(replace(chunk, data=chunk.data.replace(b"\r\r\n", b"\n")), columns)
        chunk = self._without_headers(replace(chunk, data=self.dialect.unpad(chunk.data)))
        table = self._read(chunk, columns)
        if self.options.blank_rows == "keep" or not all(c.null_count for c in table.columns):
            return table
        blanks = self.dialect.find_rows(chunk.data, self._blank_row)
        if self.options.blank_rows is None and len(blanks) > _MOST_SPACERS:
            raise chunk.error(
                blanks[0][0],
                "this row and many more have no values; pass blank_rows='keep' to count them "
                "as missing, or blank_rows='skip'",
            )
        if not blanks:
            return table
        self._warn_of_blanks(chunk)
        return self._read(_erase(chunk, blanks), columns)

    @property
    def _blank_row(self) -> bytes:
        return self.dialect.delimiter.encode() * (self.width - 1)

    def _without_footer(self, chunk: Chunk) -> Chunk:
        data, footer = chunk.data, self.options.skip_footer
        for _ in range(footer or 0):
            data = data[: _last_line(data.rstrip())]
        filled = data.rstrip(b" \r\n" + self.dialect.delimiter.encode())
        if footer is None and self.width > 1:
            self._refuse_total(replace(chunk, data=filled))
        if self.options.blank_rows == "keep":
            return replace(chunk, data=data)
        line_end = LINE_END.search(data, len(filled))
        end = line_end.end() if filled and line_end else 0
        # In a table of one column, an empty line could be a row.
        if data[end:].strip(b" \r\n" if self.width > 1 else b""):
            self._warn_of_blanks(chunk)
        return replace(chunk, data=data[:end])

    def _refuse_total(self, chunk: Chunk) -> None:
        start = _last_line(chunk.data)
        last = next(self.dialect.records(chunk.data, start), None)
        label = last.filled[0] if last and last.filled else ""
        if _TOTAL.fullmatch(label.rstrip(": ")) and chunk.data.count(label.encode()) == 1:
            raise chunk.error(
                start,
                "the last row looks like a total; pass skip_footer=1 to leave it out, "
                "or skip_footer=0 if it is data",
            )

    def _without_headers(self, chunk: Chunk) -> Chunk:
        """Files that were joined end to end repeat their header, and their byte-order mark."""
        header = self.dialect.unpad(self.layout.header)
        if not header or header not in chunk.data:
            return chunk
        for row in (header, _BOM + header):
            if repeats := self.dialect.find_rows(chunk.data, row):
                _warn(chunk, "skipped repeats of the header row")
                chunk = _erase(chunk, repeats)
        return chunk

    def _read(self, chunk: Chunk, columns: Sequence[int]) -> pa.Table:
        def judge(row: Any) -> str:
            if not row.text.strip(f" \t{self.dialect.delimiter}"):
                return "skip"
            ragged.append(row)
            return "error"

        ragged: list[Any] = []
        wanted = dict.fromkeys(map(str, columns), pa.string())
        if not chunk.data:
            return pa.schema(wanted).empty_table()
        chunk = replace(chunk, data=self.dialect.keep_plain_escapes(chunk.data))
        reading = csv.ReadOptions(
            column_names=list(map(str, range(self.width))),
            block_size=len(chunk.data) + 1,
            use_threads=False,
        )
        parsing = csv.ParseOptions(
            delimiter=self.dialect.delimiter,
            quote_char=self.dialect.quote or False,
            escape_char=self.dialect.escape or False,
            newlines_in_values=True,
            ignore_empty_lines=self.width > 1 or self.options.blank_rows == "skip",
            invalid_row_handler=judge,
        )
        converting = csv.ConvertOptions(
            column_types=wanted,
            include_columns=list(wanted),
            null_values=["", *self.options.null_values],
            strings_can_be_null=True,
            check_utf8=False,
        )
        try:
            return csv.read_csv(pa.BufferReader(chunk.data), reading, parsing, converting)
        except pa.ArrowInvalid as error:
            if ragged:
                raise self._ragged(chunk, ragged[0]) from None
            raise chunk.error(0, f"the rows from here on cannot be parsed: {error}") from error

    def _ragged(self, chunk: Chunk, row: Any) -> Exception:
        found = re.search(rb"(?<![^\r\n])%b[\r\n]" % re.escape(row.text.encode()), chunk.data)
        start = found.start() if found else 0
        left = sum(bool(line.strip()) for line in chunk.data[start:].splitlines())
        problem = f"{row.actual_columns} field(s) where the table has {self.width}"
        if chunk.last and left <= 5 and row.actual_columns < self.width:
            lines = left + (self.options.skip_footer or 0)
            advice = f"the file may be cut short; if this is a footer, pass skip_footer={lines}"
        else:
            advice = (
                f"mend the row, or pass the right delimiter (now {self.dialect.delimiter!r}), "
                "quote or escape"
            )
        return chunk.error(start, f"{problem}; {advice}")

    def _warn_of_blanks(self, chunk: Chunk) -> None:
        if self.options.blank_rows is None:
            _warn(chunk, "skipped rows with no values; blank_rows='keep' counts them")


def _warn(chunk: Chunk, message: str) -> None:
    warnings.warn(f"{chunk.path}: {message}", stacklevel=1)


def _last_line(data: bytes) -> int:
    return max(data.rfind(b"\n"), data.rfind(b"\r")) + 1


def _erase(chunk: Chunk, spans: list[tuple[int, int]]) -> Chunk:
    """Empty some rows. Their line ends stay, and so do the line numbers."""
    edges = [0, *(edge for span in spans for edge in span), len(chunk.data)]
    kept = (chunk.data[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
    return replace(chunk, data=b"".join(kept))
