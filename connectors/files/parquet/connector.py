"""Parquet files, whose row groups are blocks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import Any

import pyarrow as pa

from ....estimators.samples import Footer, SumSample
from ...aggregates import Nulls
from ...base import Column, Connector, choose_blocks, count_pass
from ...expressions.tree import Computed, Node, any_of
from ...local.part import Part
from ...local.pipeline import Pipeline
from ...local.reduction import BlockChoice, Locale
from ...local.sketches.value_sets import Span
from ...local.stream import Fold, run_with_hints
from ...plan import (
    EVERY_ROW,
    SKETCH_LIMIT,
    STATE_LIMIT,
    Aggregate,
    Label,
    Measure,
    Request,
    answered,
)
from ..columns import describe
from ..connector import FileConnector
from ..listing.files import Files
from ..listing.partitions import typed_keys
from ..part import FilePart
from ..proofs.columns import Piece, StoredColumn
from ..proofs.parts import ChunksPart, FooterPart, ProvingPart, RowsNeededError, prune_groups
from .file import ParquetFile
from .pages.blocks import PagedConnector
from .pages.thrift import MalformedError
from .parts import ROWS_PER_PART, GroupPart, cut_groups
from .table import open_table

# A row group beyond this is read in batches, so that memory stays bounded.
_LARGEST_GROUP = 2**22
_MOST_DICTIONARY_VALUES = 2**22
# Columns are read apart anyway, so more passes cost nothing and bound the memory of the sets.
_SETS_PER_PASS = 4
# From so many, sorted row groups give better bounds than their pages, which have no footers.
_ENOUGH_GROUPS = 20

Opener = Callable[[ParquetFile, list[int]], Part]


class ParquetConnector(FileConnector):
    """Files may differ in their columns and types. A column that a file lacks is null there."""

    room = SKETCH_LIMIT

    def __init__(self, files: Files) -> None:
        super().__init__(files)
        self._columns: dict[Label, StoredColumn] = {}
        self._known: dict[Measure, Any] = {}

    @cached_property
    def _table(self) -> tuple[list[ParquetFile], dict[str, str]]:
        return open_table(self.files)

    @property
    def opened(self) -> list[ParquetFile]:
        return self._table[0]

    @cached_property
    def _groups(self) -> list[tuple[ParquetFile, int]]:
        return [(file, group) for file in self.opened for group in file.groups]

    def columns(self) -> list[Column]:
        return list(self._described)

    @cached_property
    def _described(self) -> list[Column]:
        schema = self.files.schema
        if schema is not None:
            return describe([list(schema)])
        return describe([file.fields for file in self.opened], self.files.keys)

    def label_of(self, name: Label) -> Label:
        return self._table[1].get(name, name) if isinstance(name, str) else name

    def rows(self) -> int:
        return sum(file.group_rows[group] for file, group in self._groups)

    def only(self, places: Sequence[int]) -> "ParquetConnector":
        return self._copy(self.files.only(places), None)

    def among(self, places: Sequence[int]) -> "ParquetConnector":
        return self._copy(self.files.only(places), [self.opened[place] for place in places])

    def _copy(self, files: Files, opened: list[ParquetFile] | None) -> "ParquetConnector":
        """A subclass may know more, such as its scheduler. Without `opened` it reads footers."""
        other = copy(self)
        other.files, other._columns, other._known = files, {}, {}
        for cached in ("_table", "_groups", "_described"):
            vars(other).pop(cached, None)
        if opened is not None:
            other._table = opened, self._table[1]
        return other

    def stores(self, key: str) -> bool:
        """A stored copy of the folder's value does no harm."""
        label, keys = str(self.label_of(key)), self.files.partitions
        return any(
            label in file.columns and not _repeats(file, label, values[key])
            for file, values in zip(self.opened, keys, strict=True)
        )

    def narrow(self, where: Node) -> "tuple[ParquetConnector, Node | None]":
        if not self.shortcuts:
            return self, where
        opened, rest = prune_groups(self.opened, where)
        return self._copy(self.files, opened), rest

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        return file_parts(self.opened[place], labels, self.opener)

    @property
    def opener(self) -> Opener:
        return ProvingPart if self.shortcuts else GroupPart

    def reading_of(self, place: int) -> object:
        file = self.opened[place]
        columns = [(label, c.leaves, str(c.type)) for label, c in file.columns.items()]
        keys = [(key, str(value.type), str(value)) for key, value in file.constants.items()]
        # The members of a struct may be matched by ids, which its type does not show.
        nested = [c.wanted for c in file.columns.values() if c.wanted is not None and not c.flat]
        ids = [pa.schema([("c", kind)]).serialize().to_pybytes() for kind in nested]
        return columns, keys, list(file.ranges), ids

    def pieces(self) -> list[Piece]:
        return [(f, run) for f in self.opened for run in cut_groups(f.groups, f.stored_rows)]

    def stored(self, label: Label) -> StoredColumn:
        if label not in self._columns:
            self._columns[label] = StoredColumn(self.opened, str(label))
        return self._columns[label]

    def most_values(self, label: Label) -> int | None:
        return self.stored(label).most_values() if self.shortcuts else None

    def favours_every_row(self, measure: Measure) -> bool:
        if super().favours_every_row(measure):
            return True
        if not (self.shortcuts and measure.plain and len(measure.labels) == 1):
            return False
        return self.stored(measure.labels[0]).has_few_values or self.skips_rows(measure)

    def knows(self, measure: Measure) -> bool:
        """Tried on parts that refuse to read a page. What they find is kept for `scan`."""
        aggregate = measure.aggregate
        if not (self.shortcuts and aggregate.cached and aggregate.work < 1):
            return self.skips_rows(measure) and self.stored(measure.labels[0]).in_footers
        if measure not in self._known:
            self._known[measure], fold = None, Fold(self.pipeline([measure], 0))
            with suppress(RowsNeededError):
                for position, piece in enumerate(self.pieces()):
                    fold.add(fold.pipeline.chunk(FooterPart(*piece), position))
                [self._known[measure]] = fold.pipeline.finalize(fold.result())
        return self._known[measure] is not None

    def skips_rows(self, measure: Measure) -> bool:
        """Whether footers and dictionaries are likely to list all that it needs."""
        return self._is_light(measure) and self.stored(measure.labels[0]).listed

    def _is_light(self, measure: Measure) -> bool:
        """Whether a list of one column's values would answer it."""
        own = measure.aggregate
        listing = isinstance(own, Nulls) or (measure.is_set and not getattr(own, "proven", False))
        single = measure.plain and len(own.labels) == 1 and own.uniform_rate == EVERY_ROW
        return self.shortcuts and listing and single

    def roomy(self, measure: Measure, among: int) -> Measure:
        if not measure.plain:
            return super().roomy(measure, among)
        room = STATE_LIMIT if self.rows() <= STATE_LIMIT else self.room
        room = _MOST_DICTIONARY_VALUES if self.skips_rows(measure) else room
        return measure.asking(measure.aggregate.with_room(room))

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        measures = list(map(Measure.of, requests))
        unknown = [measure for measure in measures if not self.knows(measure)]
        if unknown:
            count_pass()
        answers = {m: found for m in measures if (found := self._known.get(m)) is not None}
        rest = [measure for measure in dict.fromkeys(measures) if measure not in answers]
        where = any_of([measure.where for measure in rest])
        table = self if where is None else self.narrow(where)[0]
        for batch, pieces, opener in table._readings(rest):
            pipeline = table.pipeline([self.roomy(m, len(batch)) for m in batch], seed)
            answers.update(zip(batch, table.reduce(pipeline, pieces, opener), strict=True))
        return [self._with_range(measure, answers[measure]) for measure in measures]

    def _readings(
        self, measures: Sequence[Measure]
    ) -> Iterator[tuple[list[Measure], list[Piece], Opener]]:
        """The measures that are read together. No column is decoded for two of these."""
        decoded = {label for m in measures if not self._is_light(m) for label in m.sources}
        apart = all(measure.plain and len(measure.labels) == 1 for measure in measures)
        batches: list[list[Measure]] = [[]]
        for measure in measures:
            label = measure.labels[0]
            if self.skips_rows(measure) or (self._is_light(measure) and label not in decoded):
                yield [measure], self.stored(label).pieces(measure.is_set), ChunksPart
                continue
            full = apart and sum(each.is_set for each in batches[-1]) >= _SETS_PER_PASS
            batches += [[]] if full and batches[-1][-1].labels != measure.labels else []
            batches[-1].append(measure)
        yield from ((batch, self.pieces(), self.opener) for batch in batches if batch)

    def execute(self, pipeline: Pipeline) -> list[Any]:
        count_pass()
        return self.reduce(pipeline, self.pieces(), self.opener)

    def reduce(self, pipeline: Pipeline, pieces: list[Piece], opener: Opener) -> list[Any]:
        """Run the pipeline on these row groups. A subclass may do so elsewhere."""

        def loaders() -> Iterator[Callable[[], Part]]:
            if pipeline.by_blocks or opener is ChunksPart:
                return (partial(opener, *piece) for piece in pieces)
            return chain.from_iterable(_loaders(pipeline.labels, *p, opener) for p in pieces)

        def span(label: Label) -> Span | None:
            if isinstance(label, Computed):
                return None
            column = self.stored(label)
            return None if opener is ChunksPart and column.is_short_list else column.span()

        def ordered(label: Label) -> bool:
            sliced = any(rows > _LARGEST_GROUP for file in self.opened for rows in file.stored_rows)
            return not (sliced or isinstance(label, Computed)) and self.stored(label).is_ordered()

        return run_with_hints(
            pipeline, loaders, Locale(span, ordered) if self.shortcuts else Locale()
        )

    def in_pages(self, labels: Sequence[Label]) -> Connector | None:
        if any(len(file.groups) < len(file.stored_rows) for file in self.opened):
            return None
        footers = self._footers(labels[0], set()) if len(labels) == 1 else ()
        if len(footers) < _ENOUGH_GROUPS or not _in_order(footers):
            with suppress(MalformedError):
                return PagedConnector(self, self.opened, list(map(str, labels)), footers)
        return None

    def blocks(self) -> int:
        return len(self._groups)

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        chosen, labels = choose_blocks(self.blocks(), read, seed), request.labels
        pipeline = Pipeline.of_blocks(request, seed, BlockChoice(self.blocks(), read, self.rows()))
        pieces = [(file, [group]) for file, group in map(self._groups.__getitem__, chosen)]
        result = answered(self.reduce(pipeline, pieces, GroupPart)[0])
        return replace(result, footers=() if labels[1:] else self._footers(labels[0], set(chosen)))

    def _footers(self, label: Label, chosen: set[int]) -> tuple[Footer, ...]:
        return tuple(
            file.footer(str(label), group, block in chosen)
            for block, (file, group) in enumerate(self._groups if self.shortcuts else ())
        )

    def _with_range(self, measure: Measure, summary: Any) -> Any:
        """The footers' ends make the bounds of a sampled sum guaranteed."""
        if not (isinstance(summary, SumSample) and summary.strata and measure.plain):
            return summary
        footers = [
            f for f in self._footers(measure.labels[0], set()) if f.rows and f.missing != f.rows
        ]
        if not footers or any(f.minimum is None or f.maximum is None for f in footers):
            return summary
        ends = min(float(f.minimum) for f in footers), max(float(f.maximum) for f in footers)
        return replace(summary, value_range=ends)


def _in_order(footers: Sequence[Footer]) -> bool:
    try:
        ends = sorted((f.minimum, f.maximum) for f in footers if f.rows and f.missing != f.rows)
        return all(a[1] <= b[0] for a, b in pairwise(ends))
    except TypeError:
        return False


def _repeats(file: ParquetFile, label: str, text: str | None) -> bool:
    """Whether the footers show that every row holds the folder's value."""
    kind = {label: file.columns[label].type}
    if pa.types.is_timestamp(kind[label]):
        # A folder may name only the day, though these rows are all at midnight.
        return False
    value = typed_keys([{label: text}], kind)[0][label].as_py()
    footers = (file.footer(label, group, False) for group in file.groups)
    return all(
        each.missing == each.rows
        if value is None
        else each.missing == 0 and each.minimum == value == each.maximum
        for each in footers
        if each.rows
    )


def file_parts(
    file: ParquetFile, labels: Sequence[Label], opener: Opener
) -> Iterator[Callable[[], Part]]:
    for groups in cut_groups(file.groups, file.stored_rows):
        yield from _loaders(labels, file, groups, opener)


def _loaders(
    labels: Sequence[Label], file: ParquetFile, groups: list[int], opener: Opener
) -> Iterator[Callable[[], Part]]:
    if all(file.stored_rows[group] <= _LARGEST_GROUP for group in groups):
        yield partial(opener, file, groups)
        return
    for group in groups:
        for batch in file.batches(group, list(map(str, labels)), ROWS_PER_PART):
            yield partial(FilePart, *batch, file.constants)
