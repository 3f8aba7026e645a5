"""A measure on its way through an engine, and the summary of what comes back."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Generic, NamedTuple, TypeVar

from ...estimators.errors import DataError
from ..expressions.tree import TRUE, labels_of
from ..local.naming import naming
from ..plan import Measure, answered
from .forms import Derived, Form, Found, KeyedForm, Rows

R = TypeVar("R", bound=Rows)
T = TypeVar("T")

SIZE = Form({}, lambda found: found.rows)
"""The number of rows that a filter keeps."""
_CHANGED_DEVIATIONS = 7


class Group(NamedTuple):
    key: Sequence[Any]
    drawn: int
    found: Any
    """The value of each Total, or the lines of a KeyedForm."""


@dataclass(eq=False)
class Task(Generic[R]):
    measure: Measure
    rows: R
    form: Form
    rate: float = 1.0
    size: int | None = None
    """The rows that the filter keeps, where the task does not see them all."""
    keep: float = 1.0

    def summary(self, groups: Iterable[Group]) -> Any:
        """Or its DataError. Without `by` there is one group, or none if no row was drawn."""
        try:
            if self.measure.by:
                return self.measure.grouped((g.key, self._read(g)) for g in groups if g.drawn)
            return self._read(next(iter(groups), Group((), 0, None)))
        except DataError as error:
            return error

    def _read(self, group: Group) -> Any:
        form, drawn = self.form, group.drawn
        if self.rate >= 1 and self.size is not None:
            drawn = self.size
        found = Found(rows=self._rows(drawn), sampled_rows=drawn, rate=self.rate, keep=self.keep)
        if isinstance(form, KeyedForm):
            found.lines = group.found or []
        else:
            values = group.found or {p: 0 if "count" in p.function else None for p in form.parts}
            for name, total in form.totals.items():
                if isinstance(total, Derived):
                    setattr(found, name, total.combine(*map(values.get, total.parts)))
                else:
                    setattr(found, name, values[total])
        return form.read(found)

    def _rows(self, drawn: int) -> int:
        if self.rate >= 1 or self.size is None:
            return drawn
        expected = self.size * self.rate
        if abs(drawn - expected) > _CHANGED_DEVIATIONS * (math.sqrt(expected) + 1):
            # The source changed after it was counted, and the sample is of its new state.
            return round(drawn / self.rate)
        return max(self.size, drawn)


def by_class(lines: Iterable[tuple[int, Sequence[Any], SimpleNamespace]]) -> list[Group]:
    """From each line with its group's rank and key, which a collation may spell in several ways."""
    groups: dict[int, tuple[Sequence[Any], list[SimpleNamespace]]] = {}
    for rank, key, line in lines:
        groups.setdefault(rank, (key, []))[1].append(line)
    return [Group(key, sum(line.rows for line in own), own) for key, own in groups.values()]


def halving(run: Callable[[Sequence[T]], list[Any]], batch: Sequence[T]) -> list[Any]:
    """If a value defeats the batch, halve it until the one to blame is alone with its error."""
    try:
        return run(batch)
    except DataError as error:
        if len(batch) == 1:
            return [error]
    half = len(batch) // 2
    return halving(run, batch[:half]) + halving(run, batch[half:])


def named(summary: Any, measure: Measure) -> Any:
    """A DataError that names no column gets the measure's."""
    # A count of rows has no column of its own, so its error is the filter's.
    own = [label for label in measure.labels if getattr(label, "node", None) != TRUE]
    try:
        with naming(*(own or labels_of(measure.where) or measure.labels)):
            return answered(summary)
    except DataError as error:
        return error
