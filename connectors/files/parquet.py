"""Parquet files, whose row groups are blocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ...estimators.errors import DataError
from ...estimators.samples import Footer, SumSample
from ..base import BlockResult, Capabilities, Column, Connector, Result, choose_blocks, only
from ..local.blocks import Layout
from ..local.part import Part
from ..local.plan import Plan
from ..local.stream import run
from ..requests import Count, Label, Request, Sum
from .columns import describe
from .listing import Files
from .parquet_file import ParquetFile
from .parquet_parts import BatchPart, GroupPart
from .parquet_table import open_table

_ROWS_PER_PART = 2**19
# A row group beyond this is read in batches, so that memory stays bounded.
_LARGEST_WHOLE_GROUP = 2**22

Piece = tuple[ParquetFile, list[int]]
"""Row groups of one file that are read together."""


class ParquetConnector(Connector):
    """Files may differ in their columns and types. A column that a file lacks is null there."""

    capabilities = Capabilities(nulls=True)

    def __init__(self, files: Files) -> None:
        self.files, self.notes = files, files.notes

    @cached_property
    def _table(self) -> tuple[list[ParquetFile], dict[str, str]]:
        return open_table(self.files)

    @property
    def opened(self) -> list[ParquetFile]:
        return self._table[0]

    @cached_property
    def _groups(self) -> list[tuple[ParquetFile, int]]:
        return [(file, group) for file in self.opened for group in range(len(file.group_rows))]

    def columns(self) -> list[Column]:
        schema = self.files.schema
        return describe([file.fields for file in self.opened] if schema is None else [list(schema)])

    def label_of(self, name: Label) -> Label:
        return self._table[1].get(name, name) if isinstance(name, str) else name

    def rows(self) -> int:
        return sum(sum(file.group_rows) for file in self.opened)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        pieces = [(file, groups) for file in self.opened for groups in _cut(file.stored_rows)]
        results = self.reduce(Plan.of_rows(requests, seed, self.rows()), pieces)
        for i, (request, result) in enumerate(zip(requests, results, strict=True)):
            if isinstance(request, Sum) and isinstance(result, SumSample) and result.strata:
                results[i] = replace(result, value_range=self._value_range(request.column))
        return results

    def reduce(self, plan: Plan, pieces: list[Piece]) -> list[Any]:
        """Run the plan on these row groups. A subclass may do so elsewhere."""
        return run(plan, (load for piece in pieces for load in _loaders(plan, *piece)))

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

    def _value_range(self, label: Label) -> tuple[float, float] | None:
        footers = [f for f in self._footers(label, set()) if f.rows and f.missing != f.rows]
        if not footers or any(f.minimum is None or f.maximum is None for f in footers):
            return None
        return min(float(f.minimum) for f in footers), max(float(f.maximum) for f in footers)


def _loaders(plan: Plan, file: ParquetFile, groups: list[int]) -> Iterator[Callable[[], Part]]:
    if plan.by_blocks or all(file.stored_rows[g] <= _LARGEST_WHOLE_GROUP for g in groups):
        yield partial(GroupPart, file, groups)
        return
    for group in groups:
        for batch in file.batches(group, list(map(str, plan.labels)), _ROWS_PER_PART):
            yield partial(BatchPart, file, *batch)


def _cut(group_rows: list[int]) -> list[list[int]]:
    """Runs of row groups: small ones are read together."""
    runs: list[list[int]] = []
    size = 0
    for group, rows in enumerate(group_rows):
        if not runs or size + rows > _ROWS_PER_PART:
            runs.append([])
            size = 0
        size += rows
        runs[-1].append(group)
    return runs
