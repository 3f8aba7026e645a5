"""Polars frames, eager and lazy."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ....estimators.errors import SourceError
from ....estimators.samples import Ints
from ...base import Column, Connector
from ...expressions.tree import Computed, Family, Native, Node, Ref, all_of, conjuncts, natives
from ...plan import Label, Measure, Request
from ..connector import LocalConnector
from ..families import column_of, most_of_type
from ..part import Part, Values, by_chunk
from ..stream import StreamConnector
from .memory import MemoryConnector

_CELLS_PER_BATCH = 2**22
_PLAIN = (pl.Int16, pl.Int32, pl.Int64, pl.UInt32, pl.UInt64, pl.Float32, pl.Float64)


class _WithExpressions(LocalConnector):
    """Polars computes its own expressions, which are then columns like any other."""

    frame: Any

    def accept(self, expression: Node) -> None:
        for node in natives(expression):
            if not _is_ours(node):
                super().accept(node)

    def narrow(self, where: Node) -> tuple[Connector, Node | None]:
        other, ours = copy(self), list(filter(_is_ours, conjuncts(where)))
        with _running():
            other.frame = self.frame.filter(*map(_expression, ours)) if ours else self.frame
        return other, all_of([node for node in conjuncts(where) if not _is_ours(node)])

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        names: dict[Node, str] = {}

        def stored(node: Node) -> Node:
            if not _is_ours(node):
                return node
            return Ref(names.setdefault(node, f"expression {len(names)} of dfestimate"))

        def label(old: Any) -> Label:
            return Computed(old, stored(old.node)) if isinstance(old, Computed) else old

        def rewritten(measure: Measure) -> Measure:
            where = all_of(list(map(stored, conjuncts(measure.where))))
            aggregate = measure.aggregate.relabelled(label)
            return replace(measure, aggregate=aggregate, where=where, by=(*map(label, measure.by),))

        measures, other = [rewritten(Measure.of(request)) for request in requests], copy(self)
        with _running():
            added = [_expression(node).alias(name) for node, name in names.items()]
            other.frame = self.frame.with_columns(added) if added else self.frame
        return super(_WithExpressions, other).scan(measures, seed)


class PolarsConnector(_WithExpressions, MemoryConnector):
    def __init__(self, frame: pl.DataFrame | pl.Series) -> None:
        self.frame = frame.to_frame() if isinstance(frame, pl.Series) else frame

    def columns(self) -> list[Column]:
        return _describe(self.frame.schema)

    def rows(self) -> int:
        return int(self.frame.height)

    def most_values(self, label: Label) -> int | None:
        return _most_of(self.frame.schema[str(label)])

    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        return PolarsPart(self.frame.slice(start, stop - start))


class LazyPolarsConnector(_WithExpressions, StreamConnector):
    capabilities = replace(StreamConnector.capabilities, recomputes=True)

    def __init__(self, frame: pl.LazyFrame) -> None:
        self.frame = frame

    def columns(self) -> list[Column]:
        with _running():
            return _describe(self.frame.collect_schema())

    def most_values(self, label: Label) -> int | None:
        with _running():
            return _most_of(self.frame.collect_schema()[str(label)])

    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        size = max(_CELLS_PER_BATCH // max(len(labels), 4), 1000)
        with _running():
            # By place, since a name such as "*" or "^a$" would be taken for a pattern.
            names = self.frame.collect_schema().names()
            chosen = self.frame.select(pl.nth(names.index(str(label))) for label in labels)
            for batch in chosen.collect_batches(chunk_size=size):
                yield partial(PolarsPart, batch)


class PolarsPart(Part):
    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self.rows = frame.height

    def take(self, label: Label, positions: Ints | None) -> Values:
        # Polars would take a name such as ^a$ for a pattern.
        series = self.frame.get_column(str(label)).alias("")
        if positions is not None and len(positions) and _is_plain(series):
            # Polars' own gather searches for the chunk of every row.
            pairs = by_chunk(series.get_chunks(), positions)
            return np.concatenate([chunk.to_numpy().take(places) for chunk, places in pairs])
        if positions is not None:
            series = series.gather(positions)
        if series.dtype in (pl.Object, pl.Int128, pl.UInt128):
            return np.fromiter(series.to_list(), object)
        return series.to_arrow(compat_level=pl.CompatLevel.newest())


def _is_plain(series: pl.Series) -> bool:
    """Whether NumPy can view it without a copy."""
    return series.dtype in _PLAIN and not series.has_nulls()


def _most_of(dtype: pl.DataType) -> int | None:
    if isinstance(dtype, pl.Enum):
        return len(dtype.categories)
    return None if (kind := _arrow_type(dtype)) is None else most_of_type(kind)


def _describe(schema: pl.Schema) -> list[Column]:
    return list(map(_column, schema.names(), schema.dtypes()))


def _column(name: str, dtype: Any) -> Column:
    if (kind := _arrow_type(dtype)) is not None:
        return column_of(name, [kind])
    return Column(name, dtype.is_integer(), family=Family.INTEGER if dtype.is_integer() else None)


@lru_cache(1024)
def _arrow_type(dtype: Any) -> pa.DataType | None:
    """None where Arrow has none: for objects and integers of 128 bits, at any depth."""
    lacking = re.search("Object|Int128", str(dtype))
    return None if lacking else pl.Series(dtype=dtype).to_arrow().type


def _is_ours(node: Node) -> bool:
    return isinstance(node, Native) and node.engine == "polars"


def _expression(node: Any) -> pl.Expr:
    expression: pl.Expr = node.expression
    return expression


@contextmanager
def _running() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, OSError) as error:
        raise SourceError(f"Polars could not run the query: {error}".splitlines()[0]) from error
