"""Parquet files, whose row groups are blocks."""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ...estimators.errors import DataError
from ...estimators.samples import Footer, SumSample
from ..base import BlockResult, Capabilities, Column, Connector, Result, choose_blocks, only
from ..local.blocks import Layout
from ..local.numbers import is_number_type
from ..local.part import Part
from ..local.plan import Plan
from ..local.stream import run
from ..requests import Count, Label, Request, Sum
from .listing import Files
from .parquet_file import BatchPart, GroupPart, ParquetFile

_ROWS_PER_PART = 2**19
# A row group beyond this is read in batches, so that memory stays bounded.
_LARGEST_WHOLE_GROUP = 2**22
_FOOTER_THREADS = 8

Piece = tuple[ParquetFile, list[int]]
"""Row groups of one file that are read together."""


class ParquetConnector(Connector):
    """Files may differ in their columns and types. A column that a file lacks is null there."""

    capabilities = Capabilities(nulls=True)

    def __init__(self, files: Files) -> None:
        self.files = files

    @cached_property
    def _files(self) -> list[ParquetFile]:
        load = partial(ParquetFile, self.files.filesystem)
        with ThreadPoolExecutor(_FOOTER_THREADS) as pool:
            return list(pool.map(load, self.files.paths, _typed(self.files.partitions)))

    @cached_property
    def _groups(self) -> list[tuple[ParquetFile, int]]:
        return [(file, group) for file in self._files for group in range(len(file.group_rows))]

    def columns(self) -> list[Column]:
        numeric: dict[str, set[bool]] = {}
        repeated: dict[str, int] = {}
        for file in self._files:
            for field in file.fields:
                kinds = numeric.setdefault(field.name, set())
                if not pa.types.is_null(field.type):
                    kinds.add(is_number_type(field.type))
            repeated |= file.repeated
        return [
            Column(name, kinds == {True})
            for name, kinds in numeric.items()
            for _ in range(repeated.get(name, 1))
        ]

    def rows(self) -> int:
        return sum(sum(file.group_rows) for file in self._files)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        pieces = [(file, groups) for file in self._files for groups in _cut(file.group_rows)]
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
    if plan.by_blocks or file.group_rows[groups[0]] <= _LARGEST_WHOLE_GROUP:
        yield partial(GroupPart, file, groups)
    else:
        for batch in file.batches(groups[0], plan.labels, _ROWS_PER_PART):
            yield partial(BatchPart, file, batch)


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


def _typed(partitions: list[dict[str, str | None]]) -> list[dict[str, str | int | None]]:
    """A Hive key is an integer only if every value is written as one, so 007 and 7 stay apart."""
    text = {
        key
        for values in partitions
        for key, value in values.items()
        if value is not None and not re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value)
    }
    return [
        {
            key: value if key in text or value is None else int(value)
            for key, value in values.items()
        }
        for values in partitions
    ]
