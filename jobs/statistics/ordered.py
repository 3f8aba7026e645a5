"""What the statistics of ordered values share: numbers and times that are stored as text."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from ...connectors import aggregates
from ...connectors.expressions.literals import literal_of, parse_text
from ...connectors.expressions.tree import LOOSE, TIMES, Call, Computed, Family, Ref
from ...connectors.plan import EVERY_ROW, Label, Rate
from ...estimators.errors import DataError
from ..arguments import Cols, declared_of, family_of
from .base import Round, Statistic


class Ordered(Statistic):
    """Of one column. By default no sample can bound it, so it takes every row."""

    composite = False

    def on(self, connector: Any, cols: Cols) -> Self:
        [label] = (bound := super().on(connector, cols)).columns
        return replace(bound, columns=(typed(connector, label),))

    def default_rate(self) -> Rate:
        return EVERY_ROW

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        return Round(EVERY_ROW)


def typed(connector: Any, label: Label) -> Label:
    """Numbers and times do not sort as their text does. Text with an offset is given in UTC."""
    if family_of(connector, label) not in LOOSE:
        return label
    if (family := meant(connector, label)) is Family.DECIMAL:
        number = Call("number", (Ref(label, (), Family.NUMERAL),), family)
        return Computed(f"{label} as a number", number)
    if family is Family.DATE:
        return Computed(
            f"{label} as a date", Call("date", (as_time(connector, label).node,), family)
        )
    return as_time(connector, label) if family in TIMES else label


def as_time(connector: Any, label: Label) -> Computed:
    own = label.node if isinstance(label, Computed) else Ref(label, (), family_of(connector, label))
    return Computed(f"{label} as a time", Call("timestamp", (own,), Family.TIMESTAMP))


def meant(connector: Any, label: Label) -> Family | None:
    """The family that a column's values stand for."""
    family = declared_of(connector, label)
    if family in (None, Family.UNTYPED):
        return of_ends(connector, label) or family
    return Family.DECIMAL if family is Family.NUMERAL else family


def of_ends(connector: Any, label: Label) -> Family | None:
    """Whether its ends are times, or spell numbers or times. It takes a pass.

    The head of a file would not do: it may be empty in a column whose later rows hold numbers.
    """
    [found] = connector.scan([aggregates.Extremes(label)], 0)
    if isinstance(found, DataError):
        return None
    if not (isinstance(found.least, str) and isinstance(found.greatest, str)):
        return literal_of(found.least).family if isinstance(found.least, dt.date) else None
    for wanted in (Family.DECIMAL, Family.DATE):
        with suppress(ValueError):
            ends = {parse_text(end, wanted).family for end in (found.least, found.greatest)}
            return next((own for own in (Family.INSTANT, Family.TIMESTAMP) if own in ends), wanted)
    return None
