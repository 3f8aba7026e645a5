"""Parquet files, whose row groups are blocks."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property, partial
from itertools import chain
from typing import Any

import pyarrow as pa

from ....estimators.errors import DataError
from ....estimators.samples import Ends, Footer, Route, SumSample
from ...base import BlockResult, Capabilities, Column, Connector, Result, choose_blocks, only
from ...expressions.tree import TIMES, View
from ...local.blocks import Layout
from ...local.part import Part
from ...local.plan import Plan
from ...local.sketches.value_sets import OutsideSpanError
from ...local.stream import run
from ...requests import (
    EVERY_ROW,
    SKETCH_LIMIT,
    STATE_LIMIT,
    Count,
    Extremes,
    Label,
    Nulls,
    Request,
    Sum,
    is_bounded,
    with_room,
)
from ..columns import describe
from ..connector import FileConnector
from ..listing.files import Files
from ..listing.partitions import typed_keys
from ..proofs.columns import Piece, StoredColumn
from ..proofs.row_groups import prune_groups
from ..proofs.writers import is_known
from .file import ParquetFile
from .pages.blocks import PagedConnector
from .parts import ROWS_PER_PART, BatchPart, ChunksPart, GroupPart, cut_groups
from .table import open_table

# A row group beyond this is read in batches, so that memory stays bounded.
_LARGEST_WHOLE_GROUP = 2**22
_MOST_DICTIONARY_VALUES = 2**22
# Columns are read apart anyway, so more passes cost nothing and bound the memory of the sets.
_SETS_PER_PASS = 4

Opener = Callable[[ParquetFile, list[int]], Part]


class ParquetConnector(FileConnector):
    """Files may differ in their columns and types. A column that a file lacks is null there."""

    capabilities = Capabilities(nulls=True, decodes=True)
    room = SKETCH_LIMIT
    """The values that a set keeps at the least."""

    def __init__(self, files: Files) -> None:
        self.files, self.notes = files, files.notes
        self._columns: dict[Label, StoredColumn] = {}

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

    def with_files(self, files: Files) -> "ParquetConnector":
        other = self._with_table(None)
        other.files = files
        return other

    def stores(self, key: str) -> bool:
        """A stored copy of the folder's value does no harm."""
        label, keys = str(self.label_of(key)), self.files.partitions
        return any(
            label in file.columns and not _repeats(file, label, values[key])
            for file, values in zip(self.opened, keys, strict=True)
        )

    def view(self, view: View) -> Connector:
        table, rest = self, view.where
        if view.where is not None:
            opened, rest = prune_groups(self.opened, view.where)
            table = self._with_table((opened, self._table[1]))
        if rest is None and not view.computed:
            return table
        return FileConnector.view(table, View(rest, view.computed))

    def _with_table(
        self, table: tuple[list[ParquetFile], dict[str, str]] | None
    ) -> "ParquetConnector":
        other = copy(self)
        other._columns = {}
        for cached in ("_table", "_groups", "_described"):
            vars(other).pop(cached, None)
        if table is not None:
            other._table = table
        return other

    def execute(self, plan: Plan) -> list[Any]:
        return self.reduce(plan, self._pieces())

    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        return file_parts(self.opened[place], labels)

    def reading_of(self, place: int) -> object:
        file = self.opened[place]
        columns = [(label, c.leaves, str(c.type)) for label, c in file.columns.items()]
        keys = [(key, str(value.type), str(value)) for key, value in file.constants.items()]
        # The members of a struct may be matched by ids, which its type does not show.
        nested = [c.wanted for c in file.columns.values() if c.wanted is not None and not c.flat]
        ids = [pa.schema([("c", kind)]).serialize().to_pybytes() for kind in nested]
        return columns, keys, list(file.ranges), ids

    def _pieces(self) -> list[Piece]:
        return [(f, run) for f in self.opened for run in cut_groups(f.groups, f.stored_rows)]

    def stored(self, label: Label) -> StoredColumn:
        if label not in self._columns:
            self._columns[label] = StoredColumn(self.opened, str(label))
        return self._columns[label]

    def whole(self, request: Request) -> Connector | None:
        if is_bounded(request) or self.rows() <= STATE_LIMIT:
            return self
        if len(request.labels) > 1:
            return None
        column = self.stored(request.labels[0])
        return self if column.has_few_values or (_is_light(request) and column.listed) else None

    def most_values(self, label: Label) -> int | None:
        return self.stored(label).most_values()

    def skips_rows(self, request: Request) -> bool:
        """Whether footers and dictionaries are likely to answer it."""
        return _is_light(request) and self.stored(request.labels[0]).is_settled(request)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        decoded = {label for r in requests if not _is_light(r) for label in r.labels}
        answers: dict[Request, Any] = {}
        passes: list[list[Request]] = [[]]
        for request in requests:
            if isinstance(request, Extremes) and (ends := self._ends(request.column)):
                answers[request] = ends
                continue
            if self.skips_rows(request) or (
                _is_light(request) and request.labels[0] not in decoded
            ):
                pieces = self.stored(request.labels[0]).pieces(request)
                [answers[request]] = self._pass([request], seed, pieces, ChunksPart)
                continue
            if _is_set(request) and sum(map(_is_set, passes[-1])) == _SETS_PER_PASS:
                passes.append([])
            passes[-1].append(request)
        for batch in filter(None, passes):
            pieces = self._pieces()
            answers.update(zip(batch, self._pass(batch, seed, pieces, GroupPart), strict=True))
        for request, result in answers.items():
            if isinstance(request, Sum) and isinstance(result, SumSample) and result.strata:
                answers[request] = replace(result, value_range=self._value_range(request.column))
        return [answers[request] for request in requests]

    def _pass(
        self, requests: Sequence[Request], seed: int, pieces: list[Piece], opener: Opener
    ) -> list[Any]:
        room = max(self.room, STATE_LIMIT if self.rows() <= STATE_LIMIT else 0)
        sets = [self.stored(r.labels[0]) if _is_light(r) and _is_set(r) else None for r in requests]
        roomy = [
            with_room(request, _MOST_DICTIONARY_VALUES if column and column.listed else room)
            for request, column in zip(requests, sets, strict=True)
        ]
        plan = Plan.of_rows(roomy, seed, self.rows())
        try:
            return self.reduce(plan.within([c.span() if c else None for c in sets]), pieces, opener)
        except OutsideSpanError:
            return self.reduce(plan, pieces, opener)

    def reduce(self, plan: Plan, pieces: list[Piece], opener: Opener = GroupPart) -> list[Any]:
        """Run the plan on these row groups. A subclass may do so elsewhere."""
        whole = plan.by_blocks or opener is ChunksPart
        loaders = ([partial(opener, *p)] if whole else _loaders(plan.labels, *p) for p in pieces)
        return run(plan, chain.from_iterable(loaders))

    def in_pages(self, labels: Sequence[Label]) -> Connector | None:
        if any(len(file.groups) < len(file.stored_rows) for file in self.opened):
            return None
        footers = self._footers(labels[0], set()) if len(labels) == 1 else ()
        return PagedConnector.of(self, self.opened, list(map(str, labels)), footers)

    def blocks(self) -> int:
        return len(self._groups)

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        chosen = choose_blocks(self.blocks(), read, seed)
        plan = Plan.of_blocks(request, seed, Layout(self.blocks(), read, self.rows()))
        groups = [self._groups[block] for block in chosen]
        result = only(self.reduce(plan, [(file, [group]) for file, group in groups]))
        footers = self._footers(plan.labels[0], set(chosen)) if len(plan.labels) == 1 else ()
        blocks: BlockResult = replace(result, footers=footers)
        return blocks

    def _footers(self, label: Label, chosen: set[int]) -> tuple[Footer, ...]:
        return tuple(
            file.footer(str(label), group, block in chosen)
            for block, (file, group) in enumerate(self._groups)
        )

    def _ends(self, label: Label) -> Ends | None:
        """From the footers, for types whose bounds no writer cuts short."""
        family = next((column.family for column in self.columns() if column.label == label), None)
        if family not in TIMES or not all(is_known(file.metadata) for file in self.opened):
            return None
        footers = [footer for footer in self._footers(label, set()) if footer.rows]
        held = [footer for footer in footers if footer.missing != footer.rows]
        ends = [end for footer in held for end in (footer.minimum, footer.maximum)]
        kinds = {(type(end), getattr(end, "tzinfo", None) is None) for end in ends}
        if len(kinds) != 1 or not isinstance(ends[0], date) or self.files.deleted:
            return None
        if any(footer.missing is None for footer in footers):
            return None
        rows, missing = self.rows(), sum(footer.missing or 0 for footer in footers)
        sizes = {"rows": rows, "sampled_rows": rows, "missing": missing}
        return Ends(**sizes, least=min(ends), greatest=max(ends), route=Route.METADATA)

    def _value_range(self, label: Label) -> tuple[float, float] | None:
        footers = [f for f in self._footers(label, set()) if f.rows and f.missing != f.rows]
        if not footers or any(f.minimum is None or f.maximum is None for f in footers):
            return None
        return min(float(f.minimum) for f in footers), max(float(f.maximum) for f in footers)


def _repeats(file: ParquetFile, label: str, text: str | None) -> bool:
    """Whether the footers show that every row holds the folder's value."""
    kind = {label: file.columns[label].type}
    value = typed_keys([{label: text}], kind)[0][label].as_py()
    footers = (file.footer(label, group, False) for group in file.groups)
    return all(
        each.missing == each.rows
        if value is None
        else each.missing == 0 and each.minimum == value == each.maximum
        for each in footers
        if each.rows
    )


def _is_set(request: Request) -> bool:
    return isinstance(request, Count) and not request.frequencies


def _is_light(request: Request) -> bool:
    """Whether it might be answered without the rows."""
    counts = _is_set(request) or isinstance(request, Nulls)
    return counts and len(request.labels) == 1 and request.uniform_rate == EVERY_ROW


def file_parts(file: ParquetFile, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
    for groups in cut_groups(file.groups, file.stored_rows):
        yield from _loaders(labels, file, groups)


def _loaders(
    labels: Sequence[Label], file: ParquetFile, groups: list[int]
) -> Iterator[Callable[[], Part]]:
    if all(file.stored_rows[group] <= _LARGEST_WHOLE_GROUP for group in groups):
        yield partial(GroupPart, file, groups)
        return
    for group in groups:
        for batch in file.batches(group, list(map(str, labels)), ROWS_PER_PART):
            yield partial(BatchPart, file, *batch)
