"""A table of Spark or a database, whose rows come to this process a batch at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ...estimators.samples import Ints
from ..base import Column, Connector, Selection
from ..expressions.tree import Node
from ..plan import Label
from .part import Part, Values, take_values
from .stream import StreamConnector

Loaders = Iterator[Callable[[], Part]]


@runtime_checkable
class SendsRows(Protocol):
    def fetched(self, where: Node | None) -> Selection:
        """The rows that `where` keeps, as a table on which any Reduction can run."""


@dataclass(eq=False)
class Fetched(StreamConnector):
    """Each pass is one query, which returns each row with the chance `rate`."""

    source: Connector
    query: Callable[..., Loaders]
    """Of the columns, the rate and the seed. Spark's also takes a `key` to draw by."""
    rate: float = 1.0
    seed: int = 0

    def columns(self) -> list[Column]:
        return self.source.columns()

    def parts(self, labels: Sequence[Label]) -> Loaders:
        return self.query(labels, self.rate, self.seed)


class ColumnsPart(Part):
    """Columns that need not all be Arrow's. There is at least one."""

    def __init__(self, columns: Mapping[Label, Values]) -> None:
        self.columns, self.rows = columns, len(next(iter(columns.values())))

    def take(self, label: Label, positions: Ints | None) -> Values:
        values = self.columns[label]
        return values if positions is None else take_values(values, positions)
