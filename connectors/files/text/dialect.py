"""The grammar of a delimited file: where its fields and rows end."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .chunks import LINE_END, MAX_COLUMNS, Chunk, last_line_end


@dataclass(frozen=True)
class Record:
    start: int
    end: int
    cells: list[str]
    """Without their quotes, but with the spaces round them."""
    well_quoted: bool = True

    @cached_property
    def filled(self) -> list[str]:
        return [text for cell in self.cells if (text := cell.strip())]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quote: str
    escape: str
    padded: bool = False
    """Spaces follow the delimiters, and are no part of the values."""

    def rows_end(self, chunk: Chunk) -> int:
        """Where the last whole row ends.

        Arrow reads on past a quote that is never closed, and so would merge rows. This refuses.
        """
        data = chunk.data
        end = last_line_end(data)
        if not any(mark and mark.encode() in data for mark in (self.quote, self.escape)):
            return end
        if self._pairs_up(data, end):
            return end
        row = f"{self._field}(?:{_literal(self.delimiter)}{self._field})*"
        rest = _strip_start(data[:end], rf"(?:{row}[\r\n])*")
        if rest and (chunk.last or rest == end):
            raise chunk.error(
                end - rest,
                "a quote is not closed within the row limit, or text follows it. The file may be "
                "cut short; if its "
                "quotes are plain text pass quote='', and if it writes \\\" pass escape='\\\\'",
            )
        return end - rest

    def _pairs_up(self, data: bytes, end: int) -> bool:
        """Whether the quotes before `end` open and close whole fields: a quick, common case."""
        if self.escape or self.padded:
            return False
        text = np.frombuffer(data, np.uint8, end)
        quotes = np.flatnonzero(text == ord(self.quote))
        if len(quotes) % 2:
            return False
        edge = np.zeros(256, bool)
        edge[list(f"{self.delimiter}{self.quote}\r\n".encode())] = True
        # Position -1 is the final line end, which serves for a quote at the very start.
        return bool(edge[text[quotes[::2] - 1]].all() and edge[text[quotes[1::2] + 1]].all())

    def records(self, data: bytes, start: int) -> Iterator[Record]:
        """Split the head of a file, forgiving bad quotes, as the delimiter may be a wrong guess."""
        stop = _literal(self.delimiter)
        field = re.compile(rf"(?:({self._gap})({self._quoted}))?([^{stop}\r\n]*)({stop})?".encode())
        while start < len(data):
            position, cells, well_quoted = start, list[str](), True
            while len(cells) <= MAX_COLUMNS:
                match = field.match(data, position)
                assert match
                gap, quoted, plain, more = (group.decode() for group in match.groups(b""))
                cells.append(gap + quoted[1:-1].replace(self.quote * 2, self.quote) + plain)
                well_quoted &= not (quoted and plain.strip())
                position = match.end()
                if not more:
                    break
            line_end = LINE_END.search(data, position)
            record = Record(start, line_end.end() if line_end else len(data), cells, well_quoted)
            yield record
            start = record.end

    def unpad(self, data: bytes) -> bytes:
        if not self.padded:
            return data
        if not (self.quote and self.quote.encode() in data):
            # The usual single space goes many times faster without the expression.
            starts = [self.delimiter.encode(), b"\n", b"\r"]
            data = data.replace(starts[0] + b" ", starts[0]).lstrip(b" ")
            if not any(start + b" " in data for start in starts):
                return data
        return re.sub(f"{self._start}(?: *({self._quoted})| +)".encode(), rb"\1", data)

    def keep_plain_escapes(self, data: bytes) -> bytes:
        """Double each escape that guards nothing, as in a\\b or \\N, which Arrow would drop."""
        mark = self.escape.encode()
        if not mark or mark not in data:
            return data
        guarded = _literal(self.escape + self.quote + self.delimiter + "\r\n")
        pattern = f"{_literal(self.escape)}([{guarded}])?".encode()
        return re.sub(pattern, lambda match: mark + (match[1] or mark), data)

    def find_rows(self, data: bytes, row: bytes) -> list[tuple[int, int]]:
        """Where rows written exactly so start and end. Text inside quotes is passed over."""
        ends = [end for end in (b"\n", b"\r") if end in data]
        if not (data.startswith(row) or any(a + row + b in data for a in ends for b in ends)):
            return []
        wanted = rb"(?<![^\r\n])(" + re.escape(row) + rb")(?=[\r\n])"
        matches = re.finditer(wanted + f"|{self._start}{self._quoted}".encode(), data)
        return [match.span() for match in matches if match[1]]

    @property
    def _start(self) -> str:
        return rf"(?<![^{_literal(self.delimiter)}\r\n])"

    @property
    def _gap(self) -> str:
        return "" if self.delimiter == " " else " *"

    @property
    def _escaped(self) -> list[str]:
        return [rf"{_literal(self.escape)}[\s\S]"] if self.escape else []

    @property
    def _quoted(self) -> str:
        if not self.quote:
            return r"[^\s\S]"
        quote = _literal(self.quote)
        text = f"[^{quote}{_literal(self.escape)}]*"
        return f"{quote}{text}(?:(?:{'|'.join([quote * 2, *self._escaped])}){text})*{quote}"

    @property
    def _field(self) -> str:
        def other_than(marks: str) -> str:
            plain = f"[^{_literal(self.delimiter + self.escape + marks)}\\r\\n]"
            return f"(?:{'|'.join([plain, *self._escaped])})"

        lead, gap = (" ", " *") if self.padded else ("", "")
        plain = f"{other_than(self.quote + lead)}{other_than('')}*"
        return f"{gap}(?:{self._quoted}{self._gap}|{plain})?"


def _literal(marks: str) -> str:
    """ASCII characters in a form that both Python's and Arrow's expressions take literally."""
    return "".join(f"\\x{ord(mark):02x}" for mark in marks)


def _strip_start(data: bytes, pattern: str) -> int:
    """How many bytes follow a match at the start. RE2 needs linear time and no stack."""
    rest = pc.replace_substring_regex(pa.array([data], pa.binary()), f"^{pattern}", "")
    return int(pc.binary_length(rest)[0].as_py())
