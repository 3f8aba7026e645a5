"""One Parquet file: its footer, and reads of single columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....estimators.errors import DataError, SourceError
from ....estimators.samples import Footer, Ints
from ...local.hashing.arrow import TEXT_TYPES
from ...local.part import Values
from ..columns import conform, is_promoted, range_indexes, range_values
from ..listing.paths import reading
from ..listing.ranges import PinnedFile, RangeReader
from ..part import NULL
from ..proofs.writers import Facts, believed_facts, repeats_entries, stores_nat
from .julian import is_julian, rebased
from .pages.chunks import Chunk, describe_chunks

Batch = tuple[int, dict[str, Values]]

# PyArrow 18's buffered stream fails near the end of some chunks.
_BUFFER = 0 if pa.__version__.startswith("18.") else 2**20


@dataclass(frozen=True)
class Stored:
    """A column as one file holds it."""

    field: pa.Field
    leaves: Sequence[int]
    """By position: Arrow would take the name "a.b" for field b of a struct a."""
    flat: bool
    int96: bool
    wanted: pa.DataType | None = None
    """The table's type, where it may differ in more than width."""
    nat: bool = False
    """A missing time may be stored as NumPy's NaT."""
    is_text: bool = False
    """Arrow can leave its values in their dictionary, which saves copying them."""
    julian: bool = False

    @property
    def type(self) -> pa.DataType:
        return self.field.type if self.wanted is None else self.wanted

    def finish(self, decode: Callable[[str], Values]) -> Values:
        """The values, from a function that reads them with INT96 in a given unit."""
        values = decode("ns")
        if self.nat:
            values = pc.if_else(pc.equal(values.cast(pa.int64()), -(2**63)), None, values)
        if self.int96 and self.flat:
            values = _unwrapped(values, decode)
        if self.julian:
            values = rebased(values)
        return values if self.wanted is None else conform(values, self.wanted)

    def from_statistics(self, stored: Sequence[Any]) -> Values:
        """The values of bounds as a footer holds them."""
        kind = getattr(self.field.type, "value_type", self.field.type)
        if pa.types.is_decimal(kind):
            stored = [Decimal(f"{digits}e{-kind.scale}") for digits in stored]
        elif pa.types.is_timestamp(kind) and kind.tz:
            # Python compares two times of one zone by their clocks, which repeat an hour.
            kind = pa.timestamp(kind.unit, "UTC")
        return self.finish(lambda _: pa.array(stored, kind))


class ParquetFile:
    """Its table fills in `columns`, `constants` and `ranges`, by label."""

    def __init__(self, source: PinnedFile, deleted: Ints | None = None) -> None:
        self.source, self.deleted = source, deleted
        self.path, self.size = source.path, source.stamp.size
        with source.open() as opened:
            file = pq.ParquetFile(opened)
            self.metadata, self.schema = file.metadata, file.schema_arrow
            paths = file.reader.column_paths
        leaves: dict[str, list[int]] = {}
        for leaf, names in enumerate(paths):
            leaves.setdefault(names[0], []).append(leaf)
        self.stored = [self._stored(f, leaves.get(f.name, []), paths) for f in self.schema]
        groups = range(self.metadata.num_row_groups)
        self.stored_rows: list[int] = [self.metadata.row_group(group).num_rows for group in groups]
        self._starts = [0, *accumulate(self.stored_rows)]
        self.groups = list(groups)
        """Those that no predicate has pruned."""
        self.group_rows = self.stored_rows
        """Less the deleted ones."""
        if deleted is not None:
            self.group_rows = (np.diff(self._starts - deleted.searchsorted(self._starts))).tolist()
        self.columns: dict[str, Stored] = {}
        self.constants: Mapping[str, pa.Scalar] = {}
        self.ranges = range_indexes(self.schema, self._starts[-1])
        self.fields: list[pa.Field] = []
        """Of all three, with repeated labels repeated."""
        self._chunks: dict[int, list[Chunk]] = {}
        self._believed: dict[int, list[Facts]] = {}

    def _stored(self, field: pa.Field, leaves: list[int], paths: list[list[str]]) -> Stored:
        column = self.metadata.schema.column
        timed = "timestamp" in str(field.type)
        int96 = timed and any(column(leaf).physical_type == "INT96" for leaf in leaves)
        flat = len(leaves) == 1 == len(paths[leaves[0]]) and not pa.types.is_nested(field.type)
        long_time = pa.types.is_temporal(field.type) and field.type.bit_width == 64
        text = flat and field.type in TEXT_TYPES and not repeats_entries(self.metadata, leaves[0])
        nat = long_time and stores_nat(self.metadata)
        dated = flat and (int96 or field.type == pa.date32() or bool(getattr(field.type, "tz", "")))
        julian = dated and is_julian(self.metadata.metadata or {}, int96=int96)
        return Stored(field, leaves, flat, int96, nat=nat, is_text=text, julian=julian)

    def holds(self, label: object) -> bool:
        """If not, all its rows have one of the `constants`, or null."""
        return label in self.columns or label in self.ranges

    def read(self, groups: list[int], label: str) -> Values:
        spans = [self._starts[group : group + 2] for group in groups]
        if label in self.ranges:
            index = self.ranges[label]
            return pa.chunked_array([range_values(index[start:stop]) for start, stop in spans])
        column = self.columns[label]
        coded = self._is_coded(label, groups)
        values = column.finish(partial(self._decode, groups, column.leaves, coded))
        self._expect(sum(self.stored_rows[group] for group in groups), len(values))
        return self._alive(values, spans)

    def batches(self, group: int, labels: Sequence[str], size: int) -> Iterator[Batch]:
        """The rows and the stored columns of each slice of a row group."""
        start, stop = self._starts[group : group + 2]
        streams = {
            label: self.stream(group, self.columns[label], size, self._is_coded(label, [group]))
            for label in labels
            if label in self.columns
        }
        for first in range(start, stop, size):
            last = min(first + size, stop)
            columns = {label: next(stream, ()) for label, stream in streams.items()}
            for values in columns.values():
                self._expect(last - first, len(values))
            columns |= {k: range_values(r[first:last]) for k, r in self.ranges.items()}
            rows = last - first - len(self._dead(first, last))
            yield rows, {k: self._alive(v, [[first, last]]) for k, v in columns.items()}

    def chunks(self, label: str) -> list[Chunk] | None:
        """One per row group, if the column is stored and not nested. They count deleted rows."""
        column = self.columns.get(label)
        if column is None or not column.flat or pa.types.is_null(column.field.type):
            return None
        [leaf] = column.leaves
        if leaf not in self._chunks:
            # The ends as stored would be of another type than the values.
            kind = pa.null() if is_promoted(column.field.type, column.type) else column.field.type
            with reading(self.path):
                self._chunks[leaf] = describe_chunks(self.metadata, leaf, kind, self._facts(column))
        return self._chunks[leaf]

    def _is_coded(self, label: str, groups: list[int]) -> bool:
        chunks = self.chunks(label) if self.columns[label].is_text else None
        return chunks is not None and all(chunks[group].likely_coded for group in groups)

    def is_intact(self, group: int) -> bool:
        """Whether none of its rows is deleted."""
        return self.group_rows[group] == self.stored_rows[group]

    def _facts(self, column: Stored) -> list[Facts]:
        if (leaf := column.leaves[0]) not in self._believed:
            with reading(self.path):
                self._believed[leaf] = believed_facts(self.metadata, leaf, column.field)
        return self._believed[leaf]

    def footer(self, label: str, group: int, read: bool) -> Footer:
        rows = self.group_rows[group]
        missing = low = high = None
        # Text may be cut inside a character, and Python cannot hold every time.
        with suppress(ValueError, OverflowError, pa.ArrowException):
            if label in self.ranges:
                index = self.ranges[label][self._starts[group] : self._starts[group + 1]]
                missing, (low, high) = 0, sorted((index[0], index[-1])) if rows else (None, None)
            elif label not in self.columns:
                low = high = self.constants.get(label, NULL).as_py()
                missing = rows if low is None else 0
            elif (column := self.columns[label]).flat and self.is_intact(group):
                missing, ends = self._facts(column)[group]
                low, high = column.from_statistics(ends).to_pylist() if ends else (None, None)
        if low != low:
            low = high = None
        return Footer(rows=rows, missing=missing, minimum=low, maximum=high, read=read)

    def open(self) -> AbstractContextManager[pa.NativeFile]:
        return self.source.open()

    @contextmanager
    def range_reader(self) -> Iterator[RangeReader]:
        with self.open() as source:
            yield RangeReader(self.source, source)

    def _decode(self, groups: list[int], leaves: Sequence[int], coded: bool, unit: str) -> Values:
        with self.open() as source:
            kept = leaves if coded else None
            reader = open_reader(source, unit, metadata=self.metadata, read_dictionary=kept)
            return _checked(reader.read_row_groups(groups, leaves, use_threads=False).column(0))

    def stream(
        self, group: int, column: Stored, size: int, coded: bool, sparing: bool = False
    ) -> Iterator[Values]:
        """A row group's stored values, `size` at a time. With `coded`, text stays in codes.

        An object store is asked for the whole chunk at once, unless `sparing`.
        """
        at_once = not (sparing or self.source.local or self.source.small)

        def slices(source: pa.NativeFile, unit: str) -> Iterator[Values]:
            kept = column.leaves if coded and column.is_text else None
            options = {"buffer_size": _BUFFER, "pre_buffer": at_once, "read_dictionary": kept}
            reader, held = open_reader(source, unit, metadata=self.metadata, **options), list[Any]()
            for batch in reader.iter_batches(size, [group], column.leaves, use_threads=False):
                # Arrow ends a batch early where a dictionary changes or text passes 2 GB.
                joined = pa.chunked_array([*held, _checked(batch.column(0))])
                if len(joined) >= size:
                    yield joined[:size]
                    joined = joined[size:]
                held = joined.chunks if len(joined) else []
            yield from [pa.chunked_array(held)] if held else ()

        with self.open() as source:
            units = {unit: slices(source, unit) for unit in ("ns", "us")[: 1 + column.int96]}
            for values in zip(*units.values(), strict=True):
                yield column.finish(dict(zip(units, values, strict=True)).__getitem__)

    def _dead(self, start: int, stop: int) -> Ints:
        if self.deleted is None:
            return np.empty(0, np.int64)
        return self.deleted[slice(*self.deleted.searchsorted([start, stop]))] - start

    def _alive(self, values: Values, spans: Sequence[Sequence[int]]) -> Values:
        if self.deleted is None:
            return values
        keep, done = np.ones(len(values), bool), 0
        for start, stop in spans:
            keep[done + self._dead(start, stop)] = False
            done += stop - start
        return values.filter(keep)

    def _expect(self, promised: int, found: int) -> None:
        if found != promised:
            raise SourceError(
                f"cannot read {self.path}: its footer promises {promised} rows where {found} are"
            )


def open_reader(source: pa.NativeFile, unit: str, **options: Any) -> Any:
    """INT96 is read in `unit`."""
    if "arrow_extensions_enabled" in pq.ParquetFile.__init__.__code__.co_varnames:
        # As for the schema. Without it, the UUIDs of other writers than Arrow come as bytes.
        options["arrow_extensions_enabled"] = True
    reader = pq.ParquetReader()
    reader.open(
        source, coerce_int96_timestamp_unit=unit, page_checksum_verification=True, **options
    )
    return reader


def _checked(values: Values) -> Values:
    """Arrow hands on the indices of a damaged dictionary without a look."""
    for chunk in getattr(values, "chunks", [values]) if pa.types.is_dictionary(values.type) else ():
        low, high = pc.min_max(chunk.indices).as_py().values()
        if low is not None and not 0 <= low <= high < len(chunk.dictionary):
            raise OSError("an index lies outside its dictionary")
    return values


def _unwrapped(nanos: Values, decode: Callable[[str], Values]) -> Values:
    """INT96 outside 1677 to 2262 overflows nanoseconds, and then ends in no whole microsecond."""
    ticks = np.asarray(nanos.cast(pa.int64()).fill_null(0))
    if not (ticks % 1000).any():
        return nanos
    micros = decode("us")
    coarse = np.asarray(micros.cast(pa.int64()).fill_null(0))
    if (np.abs(coarse) < 2**63 // 1000).all():
        return nanos
    # Sentinels such as 9999-12-31 23:59:59.999999999 lose digits that set no two values apart.
    if (
        pc.count_distinct(micros).as_py() == pc.count_distinct(nanos).as_py()
        and not ((ticks - coarse * 1000)[np.abs(coarse) < 2**63 // 1000]).any()
    ):
        return micros
    raise DataError("no time unit holds both its nanoseconds and its distant years; cast it first")
