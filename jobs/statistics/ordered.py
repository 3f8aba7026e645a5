"""What the statistics of ordered values share: numbers and times that are stored as text."""

import datetime as dt
from dataclasses import replace
from typing import Any, Self

from ...connectors import aggregates
from ...connectors.expressions.literals import literal_of, parse_text
from ...connectors.expressions.tree import LOOSE, Call, Computed, Family, Ref
from ...connectors.plan import EVERY_ROW, Label, Rate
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
    """Numbers and times do not sort as their text does."""
    if (stored := family_of(connector, label)) not in LOOSE:
        return label
    family, ref = meant(connector, label), Ref(label, (), stored)
    if family is Family.DECIMAL:
        number = Call("number", (replace(ref, family=Family.NUMERAL),), family)
        return Computed(f"{label} as a number", number)
    time = Call("timestamp", (ref,), Family.TIMESTAMP)
    if family is Family.DATE:
        return Computed(f"{label} as a date", Call("date", (time,), family))
    return Computed(f"{label} as a time", time) if family is Family.TIMESTAMP else label


def meant(connector: Any, label: Label) -> Family | None:
    """The family that a column's values stand for. Where no type tells, its ends do."""
    family = family_of(connector, label)
    if family is Family.STAMP:
        return Family.DATE if declared_of(connector, label) is Family.DATE else Family.TIMESTAMP
    if family not in (None, Family.UNTYPED):
        return Family.DECIMAL if family is Family.NUMERAL else family
    # The head of a file may be empty in a column whose later rows hold numbers.
    found = connector.measure(aggregates.Extremes(label), 0)
    if not (isinstance(found.least, str) and isinstance(found.greatest, str)):
        return literal_of(found.least).family if isinstance(found.least, dt.date) else family
    for wanted in (Family.DECIMAL, Family.DATE):
        try:
            ends = {parse_text(end, wanted).family for end in (found.least, found.greatest)}
        except ValueError:
            continue
        return Family.TIMESTAMP if wanted is Family.DATE and ends != {wanted} else wanted
    return family
