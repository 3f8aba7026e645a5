"""Rows of one Parquet file, as the kernels see them."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import pyarrow as pa

from ....estimators.errors import DataError
from ....estimators.samples import Ints, Route
from ...local.missing import count_missing, is_missing
from ...local.part import Entries, Part, Values, take_arrow
from ...requests import Label
from ..proofs.dictionaries import from_dictionaries
from .file import ParquetFile, Stored
from .pages.chunks import Chunk

ROWS_PER_PART = 2**19
_ROWS_PER_BATCH = 2**17


class GroupPart(Part):
    """Reads one column at a time, so that a wide table needs no more memory than a narrow one."""

    def __init__(self, file: ParquetFile, groups: list[int]) -> None:
        self.file, self.groups = file, groups
        self.rows = sum(file.group_rows[group] for group in groups)
        self._last: dict[Label, Values] = {}

    def take(self, label: Label, positions: Ints | None) -> Values:
        if self.is_constant(label):
            return self.file.constant(
                str(label), self.rows if positions is None else len(positions)
            )
        if label not in self._last:
            self._last = {label: self.file.read(self.groups, str(label))}
        return take_arrow(self._last[label], positions)

    def is_constant(self, label: Label) -> bool:
        return label not in self.file.columns and label not in self.file.ranges


class BatchPart(Part):
    def __init__(self, file: ParquetFile, rows: int, columns: dict[str, Values]) -> None:
        self.file, self.rows, self.columns = file, rows, columns

    def take(self, label: Label, positions: Ints | None) -> Values:
        name = str(label)
        column = self.columns[name] if name in self.columns else self.file.constant(name, self.rows)
        return take_arrow(column, positions)


class ChunksPart(GroupPart):
    """Answers from the footer where it can, then from dictionaries, and decodes the rest."""

    def entries(self, labels: Sequence[Label]) -> Iterator[Entries]:
        [label], file = map(str, labels), self.file
        if label not in file.columns and label not in file.ranges:
            value = file.constant(label, min(self.rows, 1))
            missing = bool(is_missing(value).any())
            yield Entries([value[: int(not missing)]], self.rows * missing, Route.METADATA)
            return
        chunks = self._chunks(label)
        routes = [first_route(file, chunk) for chunk in chunks]
        settled, coded, rest = (
            [c for c, r in zip(chunks, routes, strict=True) if r is route] for route in Route
        )
        if settled:
            yield _from_statistics(file.columns[label], settled)
        if coded:
            found, left = from_dictionaries(file, file.columns[label], coded)
            yield from found
            rest += left
        yield from self._decoded(label, sorted(c.group for c in rest) if chunks else self.groups)

    def missing(self, label: Label) -> tuple[int, Route]:
        chunks = self._chunks(str(label))
        if chunks and all(counts_nulls(self.file, str(label), chunk) for chunk in chunks):
            return sum(chunk.nulls or 0 for chunk in chunks), Route.METADATA
        found = [(e.nulls + count_missing(e.columns[0]), e.route) for e in self.entries([label])]
        return sum(n for n, _ in found), max((r for _, r in found), default=Route.METADATA)

    def _chunks(self, label: str) -> list[Chunk]:
        chunks = self.file.chunks(label)
        return [] if chunks is None else [chunks[group] for group in self.groups]

    def _decoded(self, label: str, groups: list[int]) -> Iterator[Entries]:
        for run in cut_groups(groups, self.file.stored_rows, _ROWS_PER_BATCH):
            if self.file.stored_rows[run[0]] <= _ROWS_PER_BATCH:
                yield Entries([self.file.read(run, label)])
            else:
                batches = self.file.batches(run[0], [label], _ROWS_PER_BATCH)
                yield from (Entries([columns[label]]) for _, columns in batches)


def first_route(file: ParquetFile, chunk: Chunk) -> Route:
    """The cheapest way to a chunk's values that its footer does not rule out."""
    if chunk.nulls is None or not file.is_intact(chunk.group):
        return Route.ROWS
    if chunk.listed is not None:
        return Route.METADATA
    return Route.ROWS if chunk.coded is False else Route.DICTIONARY


def counts_nulls(file: ParquetFile, label: str, chunk: Chunk) -> bool:
    """A footer does not count NaN."""
    kind = file.columns[label].field.type
    kind = getattr(kind, "value_type", getattr(kind, "storage_type", kind))
    known = chunk.nulls is not None and file.is_intact(chunk.group)
    return known and (not pa.types.is_floating(kind) or chunk.nulls == chunk.rows)


def cut_groups(
    groups: Iterable[int], costs: Sequence[float], most: int = ROWS_PER_PART
) -> list[list[int]]:
    """Runs of row groups: those that cost few rows are read together."""
    runs: list[list[int]] = []
    size = 0.0
    for group in groups:
        if not runs or size + costs[group] > most:
            runs.append([])
            size = 0
        size += costs[group]
        runs[-1].append(group)
    return runs


def _from_statistics(column: Stored, chunks: Sequence[Chunk]) -> Entries:
    kind = column.field.type
    stored = list({value for chunk in chunks for value in chunk.listed or ()})
    if pa.types.is_decimal(kind):
        stored = [Decimal(f"{digits}e{-kind.scale}") for digits in stored]
    try:
        values = pa.array(stored, kind) if stored else pa.nulls(0)
    except (OverflowError, pa.ArrowException):
        raise DataError("its statistics do not fit its type; the file is damaged") from None
    return Entries([values], sum(chunk.nulls or 0 for chunk in chunks), Route.METADATA)
