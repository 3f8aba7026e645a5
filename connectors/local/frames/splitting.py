"""Divides the rows of a frame in this process into frames of the same kind."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....estimators.samples import Ints
from ...base import Connector
from ...blame import FAILED_CHECKS, Blame, Repeated, free_name
from ...expressions.tree import Call, Computed, Native, Node, Ref
from ...plan import Label
from ..blaming import RepeatTest, RowTest, marks, sides, sources_of
from ..part import ArrowPart, Part, Values, take_arrow


class Frame(ABC):
    lazy = False

    @abstractmethod
    def part(self, labels: Sequence[Label]) -> Part:
        """All of its rows."""

    @abstractmethod
    def columns_at(self, places: Ints) -> list[Values]:
        """Every column of these rows, whatever its label."""

    @abstractmethod
    def take(self, places: Ints, names: pa.Array | None = None) -> Any:
        """These rows, with `names` as one more column."""

    def split(self, where: Node | None, tests: Sequence[RowTest]) -> tuple[Any, Any]:
        marked = marks(self.part(sources_of(where, tests)), where, tests)
        good, bad = sides(marked)
        return self.take(good), self.take(bad, marked.take(bad))


@dataclass
class PandasFrame(Frame):
    frame: Any

    def part(self, labels: Sequence[Label]) -> Part:
        from .pandas import PandasPart, arrays_of

        return PandasPart(arrays_of(self.frame, labels) or {None: self.frame.index})

    def columns_at(self, places: Ints) -> list[Values]:
        rows = self.frame.take(places)
        columns = [rows] if rows.ndim == 1 else [rows.iloc[:, i] for i in range(rows.shape[1])]
        return [PandasFrame(column).part([0]).take(0, None) for column in columns]

    def take(self, places: Ints, names: pa.Array | None = None) -> Any:
        rows = self.frame.take(places)
        return rows if names is None else with_names(rows, np.fromiter(names.to_pylist(), object))


def with_names(frame: Any, names: Any) -> Any:
    """A pandas frame or series, with a last column of the failed checks."""
    frame = frame.to_frame() if frame.ndim == 1 else frame.copy(deep=False)
    name, below = free_name(FAILED_CHECKS, frame.columns), [""] * (frame.columns.nlevels - 1)
    frame.insert(frame.shape[1], (name, *below) if below else name, names, True)
    return frame


@dataclass
class _ArrowFrame(Frame):
    table: Any

    def part(self, labels: Sequence[Label]) -> Part:
        return ArrowPart(self.table)

    def columns_at(self, places: Ints) -> list[Values]:
        taken = ((take_arrow(column, places), column.type) for column in self.table.columns)
        return [own if own.type == kind else own.cast(kind) for own, kind in taken]

    def take(self, places: Ints, names: pa.Array | None = None) -> Any:
        rows = type(self.table).from_arrays(self.columns_at(places), schema=self.table.schema)
        name = free_name(FAILED_CHECKS, rows.schema.names)
        return rows if names is None else rows.append_column(name, names)


@dataclass
class _PolarsFrame(Frame):
    frame: Any
    widened: Any
    """With a column for each of Polars' own expressions."""

    def __post_init__(self) -> None:
        self.lazy = not hasattr(self.frame, "height")

    def part(self, labels: Sequence[Label]) -> Part:
        from .polars import PolarsPart

        return PolarsPart(self.widened)

    def columns_at(self, places: Ints) -> list[Values]:
        part = self.part(self.frame.columns)
        return [part.take(label, places) for label in self.frame.columns]

    def take(self, places: Ints, names: pa.Array | None = None) -> Any:
        import polars as pl

        rows, name = self.frame[places], free_name(FAILED_CHECKS, self.frame.columns)
        return rows if names is None else rows.hstack([pl.Series(name, names)])

    def split(self, where: Node | None, tests: Sequence[RowTest]) -> tuple[Any, Any]:
        """A lazy frame's rows are judged in the query that gives them."""
        import polars as pl

        from .polars import PolarsPart

        if not self.lazy:
            return super().split(where, tests)
        every, width = self.widened.collect_schema().names(), len(self.frame.collect_schema())
        labels = list(map(str, sources_of(where, tests))) or every[:1]

        def marked(columns: Sequence[pl.Series]) -> pl.Series:
            part = PolarsPart(pl.DataFrame(dict(zip(labels, columns, strict=True))))
            return pl.Series(marks(part, where, tests))

        # By place, since a name such as "*" or "^a$" would be taken for a pattern.
        names = pl.map_batches(
            [pl.nth(every.index(label)) for label in labels],
            marked,
            return_dtype=pl.List(pl.String),
            is_elementwise=not any(isinstance(test, RepeatTest) for test in tests),
        )
        name = free_name(FAILED_CHECKS, every)
        rows = self.widened.with_columns(names.alias(name)).drop(every[width:])
        failed = pl.col(name).list.len()
        return rows.filter(failed == 0).drop(name), rows.filter(failed > 0)


def frame_of(connector: Any, widened: Any) -> Frame | None:
    """`widened` is the connector after `without_natives`."""
    if _is(connector, "pandas", "PandasConnector"):
        return PandasFrame(connector.frame)
    if _is(connector, "arrow", "ArrowConnector"):
        return _ArrowFrame(connector.table)
    if _is(connector, "polars", "PolarsConnector", "LazyPolarsConnector"):
        return _PolarsFrame(connector.frame, widened.frame)
    return None


def _is(connector: Connector, engine: str, *names: str) -> bool:
    """Without importing the engine."""
    module = sys.modules.get(f"{__package__}.{engine}")
    return module is not None and isinstance(connector, tuple(getattr(module, n) for n in names))


def without_natives(
    connector: Connector, where: Node | None, blames: Sequence[Blame]
) -> tuple[Connector, Node | None, list[Blame]]:
    """Polars computes its own expressions, which are then columns like any other."""
    names: dict[Native, str] = {}

    def stored(node: Any) -> Any:
        if isinstance(node, Native):
            connector.accept(node)
            return Ref(names.setdefault(node, f"expression {len(names)} of a check"))
        return replace(node, args=(*map(stored, node.args),)) if isinstance(node, Call) else node

    def labels(own: Sequence[Label]) -> tuple[Label, ...]:
        return tuple(Computed(c, stored(c.node)) if isinstance(c, Computed) else c for c in own)

    def rewritten(blame: Blame) -> Blame:
        rule = replace(blame.rule, columns=labels(blame.rule.columns))
        rule = replace(rule, by=labels(rule.by)) if isinstance(rule, Repeated) else rule
        return Blame(blame.name, stored(blame.where), rule)

    where, found = stored(where), list(map(rewritten, blames))
    if not names:
        return connector, where, found
    from .polars import _running

    widened: Any = copy(connector)
    with _running():
        added = (node.expression.alias(name) for node, name in names.items())
        widened.frame = widened.frame.with_columns(added)
    return widened, where, found
