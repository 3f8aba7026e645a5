"""ORC files, and Arrow's own: Feather and IPC streams."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import NamedTuple

import pyarrow as pa
from pyarrow import feather, ipc

from ...estimators.samples import Ints
from ..base import Column
from ..local.part import Part, Values, take_arrow
from ..plan import Label
from .columns import describe, match_by_name, range_indexes, range_values
from .connector import FileConnector
from .listing.files import Files
from .listing.paths import reading

# Small batches are joined, since each part has a fixed cost.
_ROWS_PER_PART = 2**18


class Head(NamedTuple):
    schema: pa.Schema
    ranges: Mapping[str, range]

    @property
    def fields(self) -> list[pa.Field]:
        return [*self.schema, *(pa.field(name, pa.int64()) for name in self.ranges)]


class BatchFilesConnector(FileConnector):
    """Files of Arrow batches. Columns are matched as in Parquet."""

    def __init__(self, files: Files) -> None:
        self.files, self.notes = files, files.notes

    def with_files(self, files: Files) -> "BatchFilesConnector":
        return type(self)(files)

    def stores(self, key: str) -> bool:
        return any(
            name.lower() == key.lower() for head in self._heads for name in head.schema.names
        )

    @abstractmethod
    def head(self, source: pa.NativeFile) -> Head: ...

    @abstractmethod
    def batches(self, source: pa.NativeFile, places: list[int]) -> Iterator[pa.RecordBatch]:
        """All rows, with at least the columns at these places."""

    @cached_property
    def _heads(self) -> list[Head]:
        heads = []
        for path in self.files.paths:
            with self._open(path) as source:
                heads.append(self.head(source))
        return heads

    @cached_property
    def _matched(self) -> tuple[dict[str, str], list[dict[str, pa.Scalar]]]:
        return match_by_name([head.fields for head in self._heads], self.files)

    def columns(self) -> list[Column]:
        labels, keys = self._matched
        fields = (
            [field.with_name(labels[field.name]) for field in head.fields]
            + [pa.field(key, value.type) for key, value in constants.items()]
            for head, constants in zip(self._heads, keys, strict=True)
        )
        return describe(fields, self.files.keys)

    def label_of(self, name: Label) -> Label:
        return self._matched[0].get(name, name) if isinstance(name, str) else name

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        (spelt, keys), path, head = self._matched, self.files.paths[place], self._heads[place]
        names = {i: name for i, name in enumerate(head.schema.names) if spelt[name] in labels}
        with self._open(path) as source:
            start = 0
            for table in _joined(self.batches(source, list(names) or [0])):
                columns = {spelt[name]: table.column(name) for name in names.values()}
                for name, index in head.ranges.items():
                    columns[spelt[name]] = range_values(index[start : start + len(table)])
                yield partial(_BatchPart, path, len(table), columns, keys[place])
                start += len(table)

    def reading_of(self, place: int) -> object:
        spelt, keys = self._matched
        return [spelt[field.name] for field in self._heads[place].fields], keys[place]

    @contextmanager
    def _open(self, path: str) -> Iterator[pa.NativeFile]:
        with reading(path), self.files.filesystem.open_input_file(path) as source:
            yield source


class OrcConnector(BatchFilesConnector):
    def head(self, source: pa.NativeFile) -> Head:
        from pyarrow import orc

        return Head(orc.ORCFile(source).schema, {})

    def batches(self, source: pa.NativeFile, places: list[int]) -> Iterator[pa.RecordBatch]:
        from pyarrow import orc

        file = orc.ORCFile(source)
        names = [file.schema.names[place] for place in places]
        # ORC would take the name "a.b" for field b of a struct a.
        chosen = None if any("." in name or "`" in name for name in names) else names
        return (file.read_stripe(stripe, chosen) for stripe in range(file.nstripes))


class IpcConnector(BatchFilesConnector):
    def head(self, source: pa.NativeFile) -> Head:
        magic = source.read_at(4, 0)
        if magic == b"FEA1":
            return Head(feather.read_table(source).schema, {})
        schema = (ipc.open_file if magic == b"ARRO" else ipc.open_stream)(source).schema
        if b'"range"' not in (schema.metadata or {}).get(b"pandas", b""):
            return Head(schema, {})
        rows = sum(batch.num_rows for batch in self.batches(source, [0]))
        return Head(schema, range_indexes(schema, rows))

    def batches(self, source: pa.NativeFile, places: list[int]) -> Iterator[pa.RecordBatch]:
        magic, options = source.read_at(4, 0), ipc.IpcReadOptions(included_fields=places)
        source.seek(0)
        if magic == b"FEA1":
            yield from feather.read_table(source, places).to_batches()
        elif magic == b"ARRO":
            file = ipc.open_file(source, options=options)
            yield from map(file.get_batch, range(file.num_record_batches))
        else:
            yield from ipc.open_stream(source, options=options)


class _BatchPart(Part):
    def __init__(
        self, path: str, rows: int, columns: dict[str, Values], constants: dict[str, pa.Scalar]
    ) -> None:
        self.rows, self.columns, self.constants = rows, columns, constants
        with reading(path):
            # Arrow trusts a file's offsets, and a damaged one would crash the process.
            for values in columns.values():
                values.validate(full=True)

    def take(self, label: Label, positions: Ints | None) -> Values:
        if label in self.columns:
            return take_arrow(self.columns[str(label)], positions)
        rows = self.rows if positions is None else len(positions)
        return pa.repeat(self.constants.get(str(label)), rows)

    def is_constant(self, label: Label) -> bool:
        return label not in self.columns


def _joined(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, rows = [], 0
    for batch in batches:
        held.append(batch)
        if (rows := rows + batch.num_rows) >= _ROWS_PER_PART:
            yield pa.Table.from_batches(held)
            held, rows = [], 0
    if held:
        yield pa.Table.from_batches(held)
