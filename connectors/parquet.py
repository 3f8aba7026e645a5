"""Parquet files, whose row groups are blocks."""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby

import pyarrow as pa

from ..estimators.errors import DataError
from ..estimators.samples import Footer, Ints, SumSample
from .base import BlockResult, Column, Result, choose_blocks
from .files import Files
from .local.blocks import Layout
from .local.numbers import is_number_type
from .local.part import Part, Values, take_arrow
from .local.plan import Plan
from .local.stream import StreamConnector, run
from .parquet_file import ParquetFile
from .requests import Count, Label, Request, Sum

_ROWS_PER_PART = 2**19
# A row group beyond this is read in batches, so that memory stays bounded.
_LARGEST_WHOLE_GROUP = 2**22
_FOOTER_THREADS = 8


class ParquetConnector(StreamConnector):
    """Files may differ in their columns and types. A column that a file lacks is null there."""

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

    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        for file in self._files:
            for _, run_of_groups in groupby(_cut(file.group_rows), lambda pair: pair[0]):
                groups = [group for _, group in run_of_groups]
                if file.group_rows[groups[0]] <= _LARGEST_WHOLE_GROUP:
                    yield partial(_GroupPart, file, groups)
                else:
                    for batch in file.batches(groups[0], labels, _ROWS_PER_PART):
                        yield partial(_BatchPart, file, batch)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        results = super().scan(requests, seed)
        for i, (request, result) in enumerate(zip(requests, results, strict=True)):
            if isinstance(request, Sum) and isinstance(result, SumSample) and result.strata:
                results[i] = replace(result, value_range=self._value_range(request.column))
        return results

    def blocks(self) -> int:
        return len(self._groups)

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        chosen = choose_blocks(self.blocks(), read, seed)
        plan = Plan.of_blocks(request, seed, Layout(self.blocks(), read, self.rows()))
        groups = [self._groups[block] for block in chosen]
        [result] = run(plan, (partial(_GroupPart, file, [group]) for file, group in groups))
        if isinstance(result, DataError):
            raise result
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


class _GroupPart(Part):
    """Reads one column at a time, so that a wide table needs no more memory than a narrow one."""

    def __init__(self, file: ParquetFile, groups: list[int]) -> None:
        self.file, self.groups = file, groups
        self.rows = sum(file.group_rows[group] for group in groups)
        self._last: dict[Label, Values] = {}

    def take(self, label: Label, positions: Ints | None) -> Values:
        if label not in self._last:
            self._last = {label: self.file.read(self.groups, str(label))}
        return take_arrow(self._last[label], positions)


class _BatchPart(Part):
    def __init__(self, file: ParquetFile, batch: pa.RecordBatch) -> None:
        self.file, self.batch, self.rows = file, batch, batch.num_rows

    def take(self, label: Label, positions: Ints | None) -> Values:
        stored = label in self.batch.schema.names
        column = self.batch.column(label) if stored else self.file.constant(str(label), self.rows)
        return take_arrow(column, positions)


def _cut(group_rows: list[int]) -> Iterator[tuple[int, int]]:
    """(part, row group) pairs: small row groups are read together."""
    part = size = 0
    for group, rows in enumerate(group_rows):
        if size + rows > _ROWS_PER_PART:
            part, size = part + 1, 0
        size += rows
        yield part, group


def _typed(partitions: list[dict[str, str | None]]) -> list[dict[str, str | int | None]]:
    """A Hive key is an integer only if every value is written as one, so 007 and 7 stay apart."""
    text = {
        key
        for values in partitions
        for key, value in values.items()
        if value is not None and not re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value)
    }
    return [
        {key: value if key in text or value is None else int(value) for key, value in values.items()}
        for values in partitions
    ]
