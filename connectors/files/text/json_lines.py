"""JSON Lines files. Each key at the top of an object is a column."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

import pyarrow as pa

from ....estimators.errors import SourceError
from ....estimators.samples import Ints
from ...base import Column
from ...local.hashing.keys import as_objects
from ...local.part import Part, Values, take_arrow
from ...plan import Label
from ..columns import spellings
from ..connector import FileConnector
from ..listing.files import Files
from ..listing.partitions import typed_keys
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


class JsonLinesConnector(FileConnector):
    """Values keep their JSON types. An absent key is a missing value."""

    def __init__(self, files: Files, encoding: str | None = None) -> None:
        self.files, self.encoding = files, check_encoding(encoding)
        self.notes, self._searched = files.notes, False
        self._names: dict[str, set[str]] = {path: set() for path in files.paths}

    def with_files(self, files: Files) -> "JsonLinesConnector":
        return JsonLinesConnector(files, self.encoding)

    def stores(self, key: str) -> bool:
        return key.lower() in map(str.lower, self._kinds)

    @cached_property
    def _kinds(self) -> Kinds:
        kinds: Kinds = {}
        lines = max(_HEAD_LINES // len(self.files.paths), _LEAST_LINES)
        for path in self.files.paths:
            with open_reader(self.files, path, self.encoding) as reader:
                head = reader.head(lines)
            whole = Chunk(path, head.data.removesuffix(b"\x1a") + b"\n", head.line)
            records = Records(whole)
            if head.last and len(records) == 1 and not self.files.declared:
                refuse_table_in_one_object(next(records.objects(slice(1))), path)
            self._names[path] |= _learn(kinds, records.objects(slice(lines)), path)
        return kinds

    @cached_property
    def _labels(self) -> dict[str, str]:
        order = {name: place for place, name in enumerate(self._kinds)}
        stored = (sorted(names, key=order.__getitem__) for names in self._names.values())
        return spellings([*stored, *self.files.partitions])

    @cached_property
    def _keys(self) -> list[dict[str, pa.Scalar]]:
        stored = {self._labels[name]: kind for name, kind in self._types(self._kinds).items()}
        keys = [{self._labels[k]: v for k, v in each.items()} for each in self.files.partitions]
        return typed_keys(keys, {**self.files.key_types, **stored})

    def label_of(self, name: Label) -> Label:
        return self._labels.get(name, name) if isinstance(name, str) else name

    def columns(self) -> list[Column]:
        if not self._kinds and not self._searched:
            self.search_columns()
        if not self._kinds:
            raise SourceError(f"{self.files.paths[0]} is empty, so its columns are unknown")
        seen: Kinds = {}
        for name, kinds in self._kinds.items():
            seen.setdefault(self._labels[name], set()).update(kinds)
        for key, value in (pair for keys in self._keys for pair in keys.items()):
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
            for stale in ("_labels", "_keys"):
                vars(self).pop(stale, None)
        return self.columns()

    def reading_of(self, place: int) -> object:
        # A key that was not met at first is read only once a search has found it.
        names = sorted((name, self._labels[name]) for name in self._names[self.files.paths[place]])
        return self.encoding, names, self._keys[place], self._searched

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        keys = self._keys[place]
        for chunk in self._chunks(self.files.paths[place]):
            own = {self._labels[name]: name for name in self._names[chunk.path]}
            names = {label: own.get(str(label), str(label)) for label in labels}
            # A key that a folder gives fills the gaps of the stored one, which Arrow cannot do.
            plain = self._types(name for label, name in names.items() if label not in keys)
            yield partial(_JsonPart, chunk, names, plain, keys, self._kinds)

    def _types(self, keys: Iterable[str]) -> dict[str, pa.DataType]:
        """For those of the keys whose values seem plain."""
        kinds = {key: frozenset(self._kinds[key]) for key in keys if key in self._kinds}
        return {key: _ARROW_TYPES[seen] for key, seen in kinds.items() if seen in _ARROW_TYPES}

    def _chunks(self, path: str) -> Iterator[Chunk]:
        with open_reader(self.files, path, self.encoding) as reader:
            yield from reader.chunks(lambda window: last_line_end(window.data))


class _JsonPart(Part):
    def __init__(
        self,
        chunk: Chunk,
        names: Mapping[Label, str],
        types: Mapping[str, pa.DataType],
        constants: Mapping[str, pa.Scalar],
        stored: Kinds,
    ) -> None:
        self.records, self.constants, self.stored = Records(chunk), constants, stored
        self.rows, self.names = len(self.records), names
        self.plain = self.records.columns(types)
        self._parsed: tuple[Ints | None, list[dict[str, Any]]] | None = None

    def is_constant(self, label: Label) -> bool:
        return self.names[label] not in self.plain and self.names[label] not in self.stored

    def take(self, label: Label, positions: Ints | None) -> Values:
        key, constant = self.names[label], self.constants.get(str(label), pa.scalar(None))
        if key in self.plain:
            return take_arrow(self.plain[key], positions)
        if key not in self.stored:
            return pa.repeat(constant, self.rows if positions is None else len(positions))
        if self._parsed is None or self._parsed[0] is not positions:
            lines = slice(None) if positions is None else positions
            self._parsed = positions, list(self.records.objects(lines))
        default = constant.as_py()
        return as_objects(record.get(key, default) for record in self._parsed[1])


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
