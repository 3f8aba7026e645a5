"""Measures that need no shuffle, as observed metrics of the caller's own action."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...estimators.errors import DataError, OptionError
from ..aggregates import Nulls
from ..expressions.tree import TRUE, Computed
from ..observed import Coverage, Observed
from ..plan import EVERY_ROW, Measure
from ..pushdown.forms import ALWAYS, KeyedForm, Total
from ..pushdown.tasks import SIZE, Task, named
from .actions import Action, Actions, can_listen
from .engine import Frame, reporting
from .entries import Entry, FrameTask, with_totals
from .metrics import Metrics
from .rows import FrameRows, Projection

_ADDITIVE, _REPEATABLE = ("count", "sum"), ("min", "max")
_ALL_ROWS = Measure(Nulls((Computed("every row", TRUE),), EVERY_ROW))


class Observer:
    """`frame` has the same rows, and counts those of the measures that it can."""

    def __init__(self, frame: Frame, measures: Sequence[Measure]) -> None:
        self._source = self.frame = frame
        self._actions = None
        with reporting("observe the frame"):
            if can_listen(frame):
                self._actions = Actions(frame)
                self.frame = self._observing([m for m in measures if _is_plain(m)])

    def _observing(self, measures: Sequence[Measure]) -> Frame:
        assert self._actions is not None
        # With a measure of all rows, the projection keeps them all.
        projection = Projection(self._source, [_ALL_ROWS, *measures])
        self._tasks, self._errors = list[FrameTask](), dict[Measure, DataError]()
        for measure in dict.fromkeys(measures):
            rows = FrameRows(projection, measure.where)
            try:
                form = measure.aggregate.form(rows)
            except DataError as error:
                self._errors[measure] = error
                continue
            if not isinstance(form, KeyedForm):
                self._tasks.append(Task(measure, rows, form))
        size = Task(_ALL_ROWS, FrameRows(projection, None), SIZE)
        self._entry = with_totals(Entry(ALWAYS, ALWAYS, ()), [size, *self._tasks])
        own = projection.frame.columns[: len(self._source.columns)]
        self._metrics = Metrics(self._entry.totals)
        frame = self._metrics.attached(projection.frame, own, self._actions.name)
        return frame.toDF(*self._source.columns)

    def observed(self) -> Observed:
        """What the actions so far have counted."""
        if self._actions is None:
            return Observed({}, 0, Coverage.PARTIAL)
        with reporting("report its observed metrics"):
            if not (actions := self._actions.so_far()):
                raise OptionError(
                    "Spark has reported no finished action on watch.frame; "
                    "write that frame first, and then ask for the report"
                )
            # A frame that the optimizer has dropped from the plan looks like an empty one.
            blank = not any(map(_rows, actions)) and any(each.drains for each in actions)
            if blank and self._source.isEmpty():
                return self._summarise(None, Coverage.ONCE)
        found = [self._summarise(*self._read(action)) for action in reversed(actions)]
        best = min(found, key=lambda each: each.coverage)
        if best.coverage < Coverage.PARTIAL and any(map(best.contradicts, found)):
            return best._replace(coverage=Coverage.CHANGING)
        return best

    def _read(self, action: Action) -> tuple[list[Any] | None, Coverage]:
        if not action.values or not _rows(action):
            return None, Coverage.PARTIAL
        values, times = self._metrics.read(action.values)
        if not action.drains or times == {1}:
            return values, Coverage.ONCE if action.drains else Coverage.PARTIAL
        with suppress(ValueError):
            # A global sort reads all of its input once more, to choose its ranges.
            [each] = times
            pairs = zip(self._entry.totals, values, strict=True)
            return [_divided(total, value, each) for total, value in pairs], Coverage.CORRECTED
        return values, Coverage.REPEATED

    def _summarise(self, values: list[Any] | None, coverage: Coverage) -> Observed:
        summaries: dict[Measure, Any] = dict(self._errors)
        for task in self._tasks:
            groups = [self._entry.group(task, (), values)] if values else []
            summaries[task.measure] = named(task.summary(groups), task.measure)
        return Observed(summaries, values[0] if values else 0, coverage)


def _is_plain(measure: Measure) -> bool:
    """Whether it is of one group, and of no other table."""
    own = measure.aggregate
    return not measure.by and not hasattr(own, "other") and own.uniform_rate == EVERY_ROW


def _rows(action: Action) -> int:
    return int(action.values[0]) if action.values else 0


def _divided(total: Total, value: Any, times: int) -> Any:
    """The total of rows that were each added so many times. ValueError if that cannot be."""
    if value is None or total.function in _REPEATABLE:
        return value
    if total.function not in _ADDITIVE:
        raise ValueError(total.function)
    if isinstance(value, float):
        return value / times
    if int(value) != value or int(value) % times:
        raise ValueError(value)
    return int(value) // times
