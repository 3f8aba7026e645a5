"""JSON Lines files. Each key at the top of an object is a column."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ....estimators.errors import SourceError
from ....estimators.samples import Ints
from ...base import Column
from ...local.hashing import as_objects
from ...local.part import Part, Values, take_arrow
from ...local.stream import StreamConnector
from ...requests import Label
from ..listing import Files
from .chunks import MAX_COLUMNS, Chunk, last_line_end, open_reader
from .decoding import check_encoding
from .records import Records

_HEAD_LINES = 10_000
"""Lines that are searched for keys at first, shared among the files."""
_LEAST_LINES = 20

_ARROW_TYPES: dict[frozenset[type], pa.DataType] = {
    frozenset(): pa.null(),
    frozenset({int}): pa.int64(),
    frozenset({float}): pa.float64(),
    frozenset({int, float}): pa.float64(),
    frozenset({str}): pa.string(),
    frozenset({bool}): pa.bool_(),
}

Kinds = dict[str, set[type]]
"""Each key, with the types that its values were seen to have."""


class JsonLinesConnector(StreamConnector):
    """Values keep their JSON types. An absent key is a missing value."""

    def __init__(self, files: Files, encoding: str | None = None) -> None:
        self.files, self.encoding = files, check_encoding(encoding)
        self._searched = False

    @cached_property
    def _kinds(self) -> Kinds:
        kinds: Kinds = {}
        lines = max(_HEAD_LINES // len(self.files.paths), _LEAST_LINES)
        for path in self.files.paths:
            with open_reader(self.files, path, self.encoding) as reader:
                head = reader.head(lines)
            whole = Chunk(path, head.data.removesuffix(b"\x1a") + b"\n", head.line)
            _learn(kinds, Records(whole).objects(slice(lines)), path)
        return kinds

    def columns(self) -> list[Column]:
        if not self._kinds and not self._searched:
            self.search_columns()
        if not self._kinds:
            raise SourceError(f"{self.files.paths[0]} is empty, so its columns are unknown")
        numeric = {key: bool(kinds) and kinds <= {int, float} for key, kinds in self._kinds.items()}
        for values in self.files.partitions:
            numeric |= {key: False for key in values if key not in numeric}
        return [Column(*pair) for pair in numeric.items()]

    def search_columns(self) -> list[Column]:
        if not self._searched:
            for chunk, _ in self._chunks():
                records = Records(chunk)
                if not records.fit(self._types(self._kinds)):
                    _learn(self._kinds, records.objects(slice(None)), chunk.path)
            self._searched = True
        return self.columns()

    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        types = self._types(map(str, labels))
        for chunk, constants in self._chunks():
            # A key that a folder gives fills the gaps of the stored one, which Arrow cannot do.
            plain = {key: kind for key, kind in types.items() if key not in constants}
            yield partial(_JsonPart, chunk, plain, constants, self._kinds)

    def _types(self, keys: Iterable[str]) -> dict[str, pa.DataType]:
        """For those of the keys whose values seem plain."""
        kinds = {key: frozenset(self._kinds[key]) for key in keys if key in self._kinds}
        return {key: _ARROW_TYPES[seen] for key, seen in kinds.items() if seen in _ARROW_TYPES}

    def _chunks(self) -> Iterator[tuple[Chunk, Mapping[str, str | None]]]:
        for path, constants in zip(self.files.paths, self.files.partitions, strict=True):
            with open_reader(self.files, path, self.encoding) as reader:
                for chunk in reader.chunks(lambda window: last_line_end(window.data)):
                    yield chunk, constants


class _JsonPart(Part):
    def __init__(
        self,
        chunk: Chunk,
        types: Mapping[str, pa.DataType],
        constants: Mapping[str, str | None],
        stored: Kinds,
    ) -> None:
        self.records, self.constants, self.stored = Records(chunk), constants, stored
        self.rows = len(self.records)
        self.plain = self.records.columns(types)
        self._parsed: tuple[Ints | None, list[dict[str, Any]]] | None = None

    def take(self, label: Label, positions: Ints | None) -> Values:
        key, default = str(label), self.constants.get(str(label))
        if key in self.plain:
            return take_arrow(self.plain[key], positions)
        if key not in self.stored:
            constant = pa.scalar(default, pa.string())
            return pa.repeat(constant, self.rows if positions is None else len(positions))
        if self._parsed is None or self._parsed[0] is not positions:
            lines = slice(None) if positions is None else positions
            self._parsed = positions, list(self.records.objects(lines))
        return as_objects(record.get(key, default) for record in self._parsed[1])


def _learn(kinds: Kinds, records: Iterable[Mapping[str, Any]], path: str) -> None:
    seen: set[tuple[str, type]] = set()
    for record in records:
        if not seen.issuperset(zip(record, map(type, record.values()), strict=True)):
            for key, value in record.items():
                seen.add((key, type(value)))
                kinds.setdefault(key, set()).update([] if value is None else [type(value)])
            if len(kinds) > MAX_COLUMNS:
                raise SourceError(f"{path} has more than the limit of {MAX_COLUMNS:,} keys")
