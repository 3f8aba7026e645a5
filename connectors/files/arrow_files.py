"""ORC files, and Arrow's own: Feather and IPC streams."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import repeat

import pyarrow as pa
from pyarrow import feather, ipc

from ..base import Column
from ..local.part import Part
from ..plan import Label
from .columns import describe, labelled, range_indexes, range_values
from .connector import StreamedFiles
from .listing.paths import reading
from .part import FilePart

# Small batches are joined, since each part has a fixed cost.
_ROWS_PER_PART = 2**18

Head = tuple[pa.Schema, Mapping[str, range]]
"""What a file stores, and its pandas indexes that are only a range."""


class BatchFilesConnector(StreamedFiles):
    """Files of Arrow batches."""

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

    def fields(self) -> list[list[pa.Field]]:
        return list(map(_fields, self._heads))

    def columns(self) -> list[Column]:
        labels, keys = self.matched
        return describe(map(labelled, self.fields(), repeat(labels), keys), self.files.keys)

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        (spelt, keys), (schema, ranges) = self.matched, self._heads[place]
        names = {i: name for i, name in enumerate(schema.names) if spelt[name] in labels}
        with self._open(path := self.files.paths[place]) as source:
            start = 0
            for table in _joined(self.batches(source, list(names) or [0])):
                columns = {spelt[name]: table.column(name) for name in names.values()}
                for name, index in ranges.items():
                    columns[spelt[name]] = range_values(index[start : start + len(table)])
                yield partial(_validated, path, FilePart(len(table), columns, keys[place]))
                start += len(table)

    def reading_of(self, place: int) -> object:
        spelt, keys = self.matched
        return [spelt[field.name] for field in _fields(self._heads[place])], keys[place]

    @contextmanager
    def _open(self, path: str) -> Iterator[pa.NativeFile]:
        with reading(path), self.files.filesystem.open_input_file(path) as source:
            yield source


class OrcConnector(BatchFilesConnector):
    def head(self, source: pa.NativeFile) -> Head:
        from pyarrow import orc

        return orc.ORCFile(source).schema, {}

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
            return feather.read_table(source).schema, {}
        schema = (ipc.open_file if magic == b"ARRO" else ipc.open_stream)(source).schema
        if b'"range"' not in (schema.metadata or {}).get(b"pandas", b""):
            return schema, {}
        rows = sum(batch.num_rows for batch in self.batches(source, [0]))
        return schema, range_indexes(schema, rows)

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


def _fields(head: Head) -> list[pa.Field]:
    return [*head[0], *(pa.field(name, pa.int64()) for name in head[1])]


def _validated(path: str, part: FilePart) -> Part:
    """Arrow trusts a file's offsets, and a damaged one would crash the process."""
    with reading(path):
        for values in part.columns.values():
            values.validate(full=True)
    return part


def _joined(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, rows = [], 0
    for batch in batches:
        held.append(batch)
        if (rows := rows + batch.num_rows) >= _ROWS_PER_PART:
            yield pa.Table.from_batches(held)
            held, rows = [], 0
    if held:
        yield pa.Table.from_batches(held)
