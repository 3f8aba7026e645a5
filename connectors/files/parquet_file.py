"""One Parquet file: its footer, and reads of single columns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from ...estimators.errors import SourceError
from ...estimators.samples import Footer, Ints
from ..local.part import Part, Values, take_arrow
from ..requests import Label
from .listing import reading


class ParquetFile:
    def __init__(
        self, system: fs.FileSystem, path: str, partition: Mapping[str, str | int | None]
    ) -> None:
        self.system, self.path = system, path
        with reading(path), system.open_input_file(path) as source:
            self._version = self._current_version()
            file = pq.ParquetFile(source)
            self.metadata, schema = file.metadata, file.schema_arrow
            leaf_paths = file.reader.column_paths
        # By position: Arrow would take the name "a.b" for field b of a struct a.
        self.leaves: dict[str, list[int]] = {}
        for leaf, names in enumerate(leaf_paths):
            self.leaves.setdefault(names[0], []).append(leaf)
        self.flat = {names[0] for names in leaf_paths if len(names) == 1}
        self.repeated = {name: n for name, n in Counter(schema.names).items() if n > 1}
        self.partition = {key: value for key, value in partition.items() if key not in self.leaves}
        keys = (pa.field(key, pa.scalar(value).type) for key, value in self.partition.items())
        self.fields: list[pa.Field] = [*schema, *keys]
        groups = range(self.metadata.num_row_groups)
        self.group_rows: list[int] = [self.metadata.row_group(group).num_rows for group in groups]

    def read(self, groups: list[int], name: str) -> Values:
        rows = sum(self.group_rows[group] for group in groups)
        if name not in self.leaves:
            return self.constant(name, rows)
        with self._open() as reader:
            column = reader.read_row_groups(groups, self.leaves[name], use_threads=False).column(0)
        self._expect(rows, len(column))
        return column

    def batches(self, group: int, labels: Sequence[Label], size: int) -> Iterator[pa.RecordBatch]:
        leaves = [leaf for label in labels for leaf in self.leaves.get(str(label), ())]
        rows = 0
        with self._open(buffer_size=2**20) as reader:
            for batch in reader.iter_batches(size, [group], leaves):
                rows += batch.num_rows
                yield batch
        self._expect(self.group_rows[group], rows)

    def constant(self, name: str, rows: int) -> Values:
        """A Hive key's value, or null for a column that only other files have."""
        return pa.repeat(self.partition.get(name), rows)

    def footer(self, name: str, group: int, read: bool) -> Footer:
        rows = self.group_rows[group]
        missing = low = high = None
        if name not in self.leaves:
            low = high = self.partition.get(name)
            missing = rows if low is None else 0
        elif name in self.flat:
            stats = self.metadata.row_group(group).column(self.leaves[name][0]).statistics
            if stats is not None:
                missing = stats.null_count if stats.has_null_count else None
                try:
                    low, high = (stats.min, stats.max) if stats.has_min_max else (None, None)
                except (ValueError, OverflowError):
                    # Text cut inside a character, or a date that Python cannot hold.
                    low = high = None
        return Footer(rows=rows, missing=missing, minimum=low, maximum=high, read=read)

    @contextmanager
    def _open(self, buffer_size: int = 0) -> Iterator[pq.ParquetReader]:
        with reading(self.path), self.system.open_input_file(self.path) as source:
            if self._current_version() != self._version:
                raise SourceError(f"{self.path} changed while it was being read; run again")
            yield pq.ParquetFile(
                source,
                metadata=self.metadata,
                buffer_size=buffer_size,
                pre_buffer=False,
                page_checksum_verification=True,
            ).reader

    def _current_version(self) -> tuple[int, int | None]:
        info = self.system.get_file_info(self.path)
        return info.size, info.mtime_ns

    def _expect(self, promised: int, found: int) -> None:
        if found != promised:
            raise SourceError(
                f"cannot read {self.path}: its footer promises {promised} rows where {found} are"
            )


class GroupPart(Part):
    """Reads one column at a time, so that a wide table needs no more memory than a narrow one."""

    def __init__(self, file: ParquetFile, groups: list[int]) -> None:
        self.file, self.groups = file, groups
        self.rows = sum(file.group_rows[group] for group in groups)
        self._last: dict[Label, Values] = {}

    def take(self, label: Label, positions: Ints | None) -> Values:
        if label not in self._last:
            self._last = {label: self.file.read(self.groups, str(label))}
        return take_arrow(self._last[label], positions)


class BatchPart(Part):
    def __init__(self, file: ParquetFile, batch: pa.RecordBatch) -> None:
        self.file, self.batch, self.rows = file, batch, batch.num_rows

    def take(self, label: Label, positions: Ints | None) -> Values:
        stored = label in self.batch.schema.names
        column = self.batch.column(label) if stored else self.file.constant(str(label), self.rows)
        return take_arrow(column, positions)
