"""What the statistics of ordered values share: numbers and times that are stored as text."""

from dataclasses import replace
from typing import Any, Self

from ...connectors.expressions.tree import LOOSE, TIMES, Call, Computed, Family, Ref
from ...connectors.plan import EVERY_ROW, Label, Rate
from ..arguments import Cols, declared_of, family_of
from .base import Round, Statistic, as_time, of_ends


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


def meant(connector: Any, label: Label) -> Family | None:
    """The family that a column's values stand for."""
    family = declared_of(connector, label)
    if family in (None, Family.UNTYPED):
        return of_ends(connector, label) or family
    return Family.DECIMAL if family is Family.NUMERAL else family
