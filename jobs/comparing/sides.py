"""Each of the two tables, and how their columns pair up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from ...connectors.aggregates import Nulls
from ...connectors.aggregates.paired_rows import Drawn, DrawRows, Typed
from ...connectors.base import Connector, Selection
from ...connectors.expressions.literals import family_of_value
from ...connectors.expressions.tree import NUMBERS, TRUE, Computed, Family
from ...connectors.local.connector import LocalConnector
from ...connectors.local.fetched import ColumnsPart, Fetched, SendsRows
from ...connectors.local.missing import is_missing
from ...connectors.local.part import value_at
from ...connectors.plan import EVERY_ROW, Aggregate, Label, Rate, answered
from ...connectors.spark import SparkConnector
from ...estimators.errors import ColumnError, OptionError
from ..arguments import Cols, declared_of, family_of, resolve_column, resolve_columns

_FAMILY_RATE = Rate(rows=1000)


@dataclass(frozen=True)
class Side:
    name: str
    """As messages call it."""
    source: Selection
    local: Selection
    """The same rows, where Python is next to them."""
    key: tuple[Typed, ...] = ()
    values: tuple[Typed, ...] = ()
    """The columns that are compared, the key's first."""

    @classmethod
    def of(cls, name: str, rows: Selection) -> "Side":
        connector = rows.connector
        if isinstance(connector, SendsRows):
            return cls(name, rows, connector.fetched(rows.where))
        if not isinstance(connector, LocalConnector):
            raise OptionError(f"a {type(connector).__name__} gives no rows, only summaries")
        return cls(name, rows, rows)

    @property
    def clustered(self) -> bool:
        """Whether its parts are reduced by Dask's workers."""
        return hasattr(self.local.connector, "scheduler")

    def ask(self, *aggregates: Aggregate, seed: int = 0) -> list[Any]:
        """All in one pass."""
        measures = [self.local.measure(each, routed=True) for each in aggregates]
        return list(map(answered, self.local.connector.run(measures, seed)))

    def count(self) -> int:
        if (known := self.source.rows()) is not None:
            return known
        every = Nulls((Computed("every row", TRUE),), EVERY_ROW)
        return int(self.source.connector.ask(self.source.measure(every, routed=True), 0).rows)

    def draw(self, values: tuple[Typed, ...], rate: Rate, seed: int) -> Drawn:
        """Random rows. Spark and databases draw them, and send no others."""
        table = self.local.connector
        if isinstance(table, Fetched) and (share := rate.at(rows := self.count())) < 1:
            drawing = replace(self, local=Selection(replace(table, rate=share, seed=seed)))
            found: Drawn = drawing.ask(DrawRows((), values, seed, EVERY_ROW), seed=seed)[0]
            return replace(found, rows=max(rows, found.rows))
        return cast("Drawn", self.ask(DrawRows((), values, seed, rate), seed=seed)[0])

    def shares_a_hash(self, other: "Side") -> bool:
        """Whether both are frames of Spark, whose own hash then draws the same keys from each."""
        ours, theirs = ([column.label for column in side.key] for side in (self, other))
        # Values that Spark tells apart may be equal once they are read as these.
        loose = any(c.family in (Family.NESTED, Family.OTHER) for c in self.key)
        table = self.source.connector
        return (
            not loose and type(table) is SparkConnector and table.joins(ours, other.source, theirs)
        )

    def thinned(self, rate: float, seed: int) -> "Side":
        """The rows that such a hash draws."""
        table = cast("Fetched", self.local.connector)
        query = partial(table.query, key=[column.label for column in self.key])
        return replace(self, local=Selection(replace(table, query=query, rate=rate, seed=seed)))

    def of_sample(self, drawn: Drawn) -> "Side":
        """A table of the drawn rows, whose values already have their types."""
        part = partial(ColumnsPart, dict(enumerate(drawn.columns)))
        table = Selection(Fetched(self.source.connector, lambda *_: iter([part])))
        values = tuple(Typed(place, None) for place in range(len(self.values)))
        return Side(self.name, table, table, values[: len(self.key)], values)

    def families(self, labels: Sequence[Label], seed: int) -> list[Family | None]:
        """Where a column's type does not tell, some of its values do."""
        connector, found = self.source.connector, {}
        for label in labels:
            declared = declared_of(connector, label)
            meant = declared in (Family.NESTED, Family.BOOLEAN, Family.TEXT)
            found[label] = declared if meant else family_of(connector, label)
        if unknown := tuple(Typed(label, None) for label, own in found.items() if own is None):
            drawn = self.draw(unknown, _FAMILY_RATE, seed)
            for column, values in zip(unknown, drawn.columns, strict=True):
                places = (~is_missing(values)).nonzero()[0]
                own = {family_of_value(value_at(values, int(place))) for place in places}
                own -= {Family.INTEGER} if own & {*NUMBERS} - {Family.INTEGER} else set()
                found[column.label] = own.pop() if len(own) == 1 else None
        return [found[label] for label in labels]

    def resolved(self, cols: Cols) -> tuple[Label, ...]:
        try:
            return resolve_columns(self.source.connector, cols)
        except ColumnError as error:
            raise ColumnError(f"{self.name}: {error}") from None


def paired_labels(
    a: Connector, b: Connector
) -> tuple[dict[Label, Label], list[Label], list[Label]]:
    """The columns of both, and those of each alone. Case matters only where it must."""
    ours, theirs = (
        dict.fromkeys(resolve_column(own, [c.label]) for c in own.search_columns() if c.profiled)
        for own in (a, b)
    )
    pairs = {label: label for label in ours if label in theirs}
    spellings: dict[str, tuple[list[Label], list[Label]]] = {}
    for place, labels in enumerate((ours, theirs)):
        for label in labels.keys() - pairs.keys():
            spellings.setdefault(str(label).lower(), ([], []))[place].append(label)
    pairs |= {x[0]: y[0] for x, y in spellings.values() if len(x) == len(y) == 1}
    matched = set(pairs.values())
    return (
        {label: pairs[label] for label in ours if label in pairs},
        [label for label in ours if label not in pairs],
        [label for label in theirs if label not in matched],
    )
