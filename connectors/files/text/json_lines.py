"""JSON Lines files. Each key at the top of an object is a column."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

import pyarrow as pa

from ....estimators.errors import SourceError
from ....estimators.samples import Ints
from ...base import Column
from ...expressions.tree import Ref
from ...local.hashing.keys import as_objects
from ...local.part import Part, Values
from ...plan import Label
from ..connector import StreamedFiles
from ..listing.files import Files
from ..part import NULL, FilePart
from .chunks import MAX_COLUMNS, Chunk, last_line_end, open_reader
from .decoding import check_encoding
from .json_layouts import refuse_table_in_one_object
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


class JsonLinesConnector(StreamedFiles):
    """Values keep their JSON types. An absent key is a missing value."""

    def __init__(self, files: Files, encoding: str | None = None) -> None:
        super().__init__(files, encoding=encoding)
        self.encoding, self._searched = check_encoding(encoding), False
        self._names: dict[str, set[str]] = {path: set() for path in files.paths}
        self._members: dict[Ref, set[Label]] = {}

    def fields(self) -> list[list[pa.Field]]:
        kinds = self._types(self._kinds)
        every = {name: pa.field(name, kinds.get(name, pa.null())) for name in self._kinds}
        distinct = dict.fromkeys(map(frozenset, self._names.values()))
        return [[field for name, field in every.items() if name in own] for own in distinct]

    @cached_property
    def _kinds(self) -> Kinds:
        kinds: Kinds = {}
        lines = max(_HEAD_LINES // len(self.files.paths), _LEAST_LINES)
        for path in self.files.paths:
            with open_reader(self.files, path, self.encoding) as reader:
                head = reader.head(lines)
            records = Records(Chunk(path, head.data.removesuffix(b"\x1a") + b"\n", head.line))
            if head.last and len(records) == 1 and not self.files.declared:
                refuse_table_in_one_object(next(records.objects(slice(1))), path)
            self._names[path] |= _learn(kinds, records.objects(slice(lines)), path)
        return kinds

    def columns(self) -> list[Column]:
        if not self._kinds and not self._searched:
            self.search_columns()
        if not self._kinds:
            raise SourceError(f"{self.files.paths[0]} is empty, so its columns are unknown")
        seen: Kinds = {}
        labels, folders = self.matched
        for name, kinds in self._kinds.items():
            seen.setdefault(labels[name], set()).update(kinds)
        for key, value in (pair for keys in folders for pair in keys.items()):
            seen.setdefault(key, set()).update([type(value.as_py())] if value.is_valid else [])
        numeric = {key: bool(kinds) and kinds <= {int, float} for key, kinds in seen.items()}
        return [Column(*pair) for pair in numeric.items()]

    def search_columns(self) -> list[Column]:
        if not self._searched:
            for chunk in chain.from_iterable(map(self._chunks, self.files.paths)):
                records = Records(chunk)
                names = self._names[chunk.path]
                if not records.fit(self._types(names)):
                    names |= _learn(self._kinds, records.objects(slice(None)), chunk.path)
            self._searched = True
            vars(self).pop("matched", None)
        return self.columns()

    def fields_of(self, struct: Ref, wanted: str) -> Collection[Label]:
        """The lines are read up to the first that has it."""
        found = self._members.setdefault(struct, set())
        for members in () if wanted in found else self._objects_at(struct):
            found.update(members if len(found) < MAX_COLUMNS else members.keys() & {wanted})
            if wanted in found:
                break
        if wanted not in found and self.unpruned:
            return self.unpruned.fields_of(struct, wanted) or found
        return found

    def _objects_at(self, struct: Ref) -> Iterator[dict[str, Any]]:
        keys = [name for name, label in self.matched[0].items() if label == struct.label]
        for chunk in chain.from_iterable(map(self._chunks, self.files.paths)):
            for record in Records(chunk).objects(slice(None)):
                value = next((record[key] for key in keys if key in record), None)
                for name in struct.path:
                    value = value.get(name) if isinstance(value, dict) else None
                if isinstance(value, dict):
                    yield value

    def reading_of(self, place: int) -> object:
        # A key that was not met at first is read only once a search has found it.
        spelt, keys = self.matched
        names = sorted((name, spelt[name]) for name in self._names[self.files.paths[place]])
        return self.encoding, names, keys[place], self._searched

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        (spelt, keys), path = self.matched, self.files.paths[place]
        own = {spelt[name]: name for name in self._names[path]}
        names = {label: own.get(label, label) for label in map(str, labels)}
        names = {label: name for label, name in names.items() if name in self._kinds}
        # A key that a folder gives fills the gaps of the stored one, which Arrow cannot do.
        plain = self._types(name for label, name in names.items() if label not in keys[place])
        for chunk in self._chunks(path):
            yield partial(_JsonPart, chunk, names, plain, keys[place])

    def _types(self, keys: Iterable[str]) -> dict[str, pa.DataType]:
        """For those of the keys whose values seem plain."""
        kinds = {key: frozenset(self._kinds[key]) for key in keys if key in self._kinds}
        return {key: _ARROW_TYPES[seen] for key, seen in kinds.items() if seen in _ARROW_TYPES}

    def _chunks(self, path: str) -> Iterator[Chunk]:
        with open_reader(self.files, path, self.encoding) as reader:
            yield from reader.chunks(lambda window: last_line_end(window.data))


class _JsonPart(FilePart):
    """`names` has the key of each label that is stored."""

    def __init__(
        self,
        chunk: Chunk,
        names: Mapping[str, str],
        types: Mapping[str, pa.DataType],
        constants: Mapping[str, pa.Scalar],
    ) -> None:
        self.records, self.names = Records(chunk), names
        plain = self.records.columns(types)
        columns = {label: plain[name] for label, name in names.items() if name in plain}
        super().__init__(len(self.records), columns, constants)
        self._parsed: tuple[Ints | None, list[dict[str, Any]]] | None = None

    def is_constant(self, label: Label) -> bool:
        return label not in self.names

    def take(self, label: Label, positions: Ints | None) -> Values:
        if label in self.columns or self.is_constant(label):
            return super().take(label, positions)
        if self._parsed is None or self._parsed[0] is not positions:
            lines = slice(None) if positions is None else positions
            self._parsed = positions, list(self.records.objects(lines))
        key, default = self.names[str(label)], self.constants.get(str(label), NULL).as_py()
        values = [record.get(key, default) for record in self._parsed[1]]
        mixed = {int, float} <= set(map(type, values))
        return as_objects(map(_as_float, values) if mixed else values)


def _as_float(value: Any) -> Any:
    """Arrow puts no large whole number among floats, not even one that a float holds exactly."""
    large = type(value) is int and 2**53 < abs(value) < 2**1023
    return float(value) if large and float(value) == value else value


def _learn(kinds: Kinds, records: Iterable[Mapping[str, Any]], path: str) -> set[str]:
    """Add to `kinds`, and give the keys met."""
    seen: set[tuple[str, type]] = set()
    for record in records:
        if not seen.issuperset(zip(record, map(type, record.values()), strict=True)):
            for key, value in record.items():
                seen.add((key, type(value)))
                kinds.setdefault(key, set()).update([] if value is None else [type(value)])
            if len(kinds) > MAX_COLUMNS:
                raise SourceError(f"{path} has more than the limit of {MAX_COLUMNS:,} keys")
    return {key for key, _ in seen}
