"""Parses a run of JSON Lines: plain columns with Arrow, the others one sampled line at a time."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from ....estimators.samples import Ints
from .chunks import Chunk


class Records:
    """The lines of a chunk that are not blank."""

    def __init__(self, chunk: Chunk) -> None:
        chunk.check_text()
        if b"\r" in chunk.data:
            chunk = replace(chunk, data=chunk.data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
        self.chunk = chunk
        text = np.frombuffer(chunk.data, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        starts = np.append(0, ends + 1)[:-1]
        filled = ends > starts
        # Arrow crashes on some lines that are not objects, so none may reach it.
        for line in np.flatnonzero(filled & (text[starts] != ord("{"))):
            first = chunk.data[starts[line] : ends[line]].lstrip()[:1]
            if first not in (b"", b"{"):
                raise chunk.error(starts[line], _NOT_AN_OBJECT)
            filled[line] = bool(first)
        self._starts, self._ends = starts[filled], ends[filled]

    def __len__(self) -> int:
        return len(self._starts)

    def objects(self, positions: Ints | slice) -> Iterator[dict[str, Any]]:
        spans = zip(self._starts[positions].tolist(), self._ends[positions].tolist(), strict=True)
        for start, end in spans:
            try:
                yield _decode(self.chunk.data[start:end].decode())
            except RecursionError:
                raise self.chunk.error(start, "a value is nested too deeply") from None
            except ValueError as error:
                cause = getattr(error, "msg", "a number is too long").removesuffix(" at")
                raise self.chunk.error(start, f"not valid JSON ({cause}); {_DAMAGED}") from None

    def columns(self, types: Mapping[str, pa.DataType]) -> dict[str, pa.ChunkedArray]:
        """Check every line, and give the keys that Arrow could read exactly as these types."""
        for schema in (types, {}) if types else ({},):
            if (table := self._read(schema)) is not None:
                return {key: table.column(key) for key in schema if _is_exact(table.column(key))}
        # Python either names the faulty line, or accepts what Arrow does not.
        for _ in self.objects(slice(None)):
            pass
        return {}

    def fit(self, types: Mapping[str, pa.DataType]) -> bool:
        """Whether all keys are among these, with values of these types."""
        return bool(types) and self._read(types, others="error") is not None

    def _read(self, types: Mapping[str, pa.DataType], others: str = "ignore") -> pa.Table | None:
        if not len(self):
            return None
        reading = pa.json.ReadOptions(use_threads=False, block_size=len(self.chunk.data) + 1)
        # Without any column Arrow would not count the rows.
        schema = pa.schema(types or {"": pa.null()})
        parsing = pa.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior=others)
        try:
            table = pa.json.read_json(pa.BufferReader(self.chunk.data), reading, parsing)
        except pa.ArrowInvalid:
            return None
        return table if table.num_rows == len(self) else None


_decode = json.JSONDecoder().decode
_DAMAGED = "the file is damaged or cut short, or does not hold one object on each line"
_NOT_AN_OBJECT = (
    "not a JSON object; JSON Lines has one on each line (jq -c '.[]' makes it from an array)"
)


def _is_exact(column: pa.ChunkedArray) -> bool:
    """A large float may have been written as an integer, and rounded."""
    return column.type != pa.float64() or (pc.max(pc.abs(column)).as_py() or 0) < 2**53
