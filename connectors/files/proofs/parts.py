"""Row groups that answer from their footers and dictionaries before any row is read."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np
import pyarrow as pa

from ....estimators.errors import DataError
from ....estimators.samples import Ends, Ints, Route
from ...expressions.pruning import Outcomes
from ...expressions.tree import Node, all_of, conjuncts, labels_of
from ...local.missing import count_missing, is_missing
from ...local.part import Entries, Values
from ...local.selected import outcomes_in
from ...plan import Label
from ..parquet.file import ParquetFile, Stored
from ..parquet.pages.chunks import Chunk
from ..parquet.parts import GroupPart, cut_groups
from .dictionaries import from_dictionaries, true_of_entries
from .footers import ends_in, in_group

_ROWS_PER_BATCH = 2**17


class ProvingPart(GroupPart):
    """Offers what the footers prove, and tries rules on the dictionaries."""

    def missing(self, label: Label) -> tuple[int, Route] | None:
        if self.is_constant(label):
            return self.rows * count_missing(self._first_row(label)), Route.METADATA
        chunks = self._chunks(str(label))
        if chunks and all(counts_nulls(self.file, str(label), chunk) for chunk in chunks):
            return sum(chunk.nulls or 0 for chunk in chunks), Route.METADATA
        return None

    def ends(self, label: Label) -> Ends | None:
        return ends_in(self.file, self.groups, str(label))

    def outcomes(self, condition: Node) -> Outcomes:
        found = (in_group(self.file, group, condition) for group in self.groups)
        return Outcomes(*map(any, zip(*found, strict=True)))

    def proves(self, condition: Node) -> Route | None:
        route = Route.METADATA
        for rule in conjuncts(condition):
            if groups := [g for g in self.groups if not in_group(self.file, g, rule).always]:
                if not self._by_dictionaries(rule, groups):
                    return None
                route = Route.DICTIONARY
        return route

    def _by_dictionaries(self, rule: Node, groups: list[int]) -> bool:
        labels = list(map(str, labels_of(rule)))
        if len(labels) != 1 or (stored := self.file.chunks(labels[0])) is None:
            return False
        chunks = [stored[group] for group in groups]
        coded = (c.likely_coded and first_route(self.file, c) is not Route.ROWS for c in chunks)
        return all(coded) and true_of_entries(self.file, labels[0], chunks, rule)

    def _first_row(self, label: Label) -> Values:
        """Of a constant column, if the part has any row."""
        return self.take(label, np.arange(min(self.rows, 1)))

    def _chunks(self, label: str) -> list[Chunk]:
        chunks = self.file.chunks(label)
        return [] if chunks is None else [chunks[group] for group in self.groups]


class RowsNeededError(Exception):
    """The footers do not settle a measure."""


class FooterPart(ProvingPart):
    """Reads no page."""

    def take(self, label: Label, positions: Ints | None) -> Values:
        if not self.is_constant(label):
            raise RowsNeededError
        return super().take(label, positions)

    def _by_dictionaries(self, rule: Node, groups: list[int]) -> bool:
        raise RowsNeededError


class ChunksPart(ProvingPart):
    """Lists a column's values from the footer, then from dictionaries, and decodes the rest."""

    def entries(self, labels: Sequence[Label]) -> Iterator[Entries]:
        [label], file = map(str, labels), self.file
        if self.is_constant(label):
            value = self._first_row(label)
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
        if (proven := super().missing(label)) is not None:
            return proven
        found = [(e.nulls + count_missing(e.columns[0]), e.route) for e in self.entries([label])]
        return sum(n for n, _ in found), max((r for _, r in found), default=Route.METADATA)

    def _decoded(self, label: str, groups: list[int]) -> Iterator[Entries]:
        for run in cut_groups(groups, self.file.stored_rows, _ROWS_PER_BATCH):
            if self.file.stored_rows[run[0]] <= _ROWS_PER_BATCH:
                yield Entries([self.file.read(run, label)])
            else:
                batches = self.file.batches(run[0], [label], _ROWS_PER_BATCH)
                yield from (Entries([columns[label]]) for _, columns in batches)


def prune_groups(
    files: Sequence[ParquetFile], where: Node
) -> tuple[list[ParquetFile], Node | None]:
    """Copies of the files with fewer groups, and what must still be tested row by row."""
    conditions, kept, tested = conjuncts(where), list(map(copy, files)), set[int]()
    for file in kept:
        groups, file.groups = file.groups, []
        for group in (group for group in groups if file.group_rows[group]):
            found = [outcomes_in(ProvingPart(file, [group]), node) for node in conditions]
            if all(each.true for each in found):
                file.groups.append(group)
                tested |= {place for place, each in enumerate(found) if not each.always}
    return kept, all_of([node for place, node in enumerate(conditions) if place in tested])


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


def _from_statistics(column: Stored, chunks: Sequence[Chunk]) -> Entries:
    stored = list({value for chunk in chunks for value in chunk.listed or ()})
    try:
        values = column.from_statistics(stored) if stored else pa.nulls(0)
    except (OverflowError, pa.ArrowException):
        raise DataError("its statistics do not fit its type; the file is damaged") from None
    return Entries([values], sum(chunk.nulls or 0 for chunk in chunks), Route.METADATA)
