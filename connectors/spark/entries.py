"""What each task adds to a stack, for every row that it draws."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..expressions.sql import balanced
from ..pushdown.forms import ALWAYS, KeyedForm, Total, both, when
from ..pushdown.tasks import Group, Task
from .rows import FrameRows

FrameTask = Task[FrameRows]

BITS = 62
ROWS = Total("count", "1")
_FEW_TOTALS = 24


@dataclass(eq=False)
class Entry:
    """A row of the stack: of one KeyedForm, of some totals, or a mask of counters."""

    draw: str
    condition: str
    by: Sequence[str]
    keys: Sequence[str] = ()
    totals: Sequence[Total] = ()
    form: KeyedForm | None = None
    places: Mapping[FrameTask, Mapping[Total, int]] = field(default_factory=dict)
    """Where each total of each task is found: in which of `totals`, or in which bit."""

    @property
    def is_mask(self) -> bool:
        return self.form is None and bool(self.keys)

    def group(self, task: FrameTask, key: Sequence[Any], found: Any) -> Group:
        """The task's own totals, among those that were found by their places."""
        own = {part: found[place] for part, place in self.places[task].items()}
        return Group(key, own[ROWS], own)


def entries_of(tasks: Sequence[FrameTask]) -> list[Entry]:
    """Totals are a row of the state of every key, so beside keys, counters become bits."""
    keyed = [_keyed(task, task.form) for task in tasks if isinstance(task.form, KeyedForm)]
    alike: dict[tuple[str, str, tuple[str, ...]], list[FrameTask]] = {}
    for task in tasks:
        if not isinstance(task.form, KeyedForm):
            # Groups are limited in number, so each filter has its own.
            condition = task.rows.filter if task.measure.by else ALWAYS
            alike.setdefault((task.rows.draw, condition, _by(task)), []).append(task)
    entries = []
    for scope, own in alike.items():
        few = not keyed and len(alike) == 1 and sum(len(t.form.parts) for t in own) <= _FEW_TOTALS
        counts = {t: all(part.function == "count" for part in t.form.parts) for t in own}
        if few or not any(task.form.parts for task in own):
            entries.append(with_totals(Entry(*scope), own))
            continue
        entries += _masks(scope, [task for task in own if counts[task]])
        for task in (task for task in own if not counts[task]):
            entries.append(with_totals(Entry(scope[0], task.rows.filter, scope[2]), [task]))
    return keyed + entries


def _by(task: FrameTask) -> tuple[str, ...]:
    return tuple(map(task.rows.value, task.measure.by))


def _keyed(task: FrameTask, form: KeyedForm) -> Entry:
    rows, tests = task.rows, [task.rows.filter, task.rows.thinned(form.keys, task.keep)]
    if form.among is not None:
        tests.append(rows.projection.among(rows, task.measure.aggregate.labels, form.among))
    totals = [total for total in form.totals.values() if isinstance(total, Total)]
    return Entry(rows.draw, both(*tests), _by(task), form.keys, totals, form, {task: {}})


def _guarded(task: FrameTask, condition: str) -> dict[Total, Total]:
    """Each of the task's totals, of those of an entry's rows that its filter keeps."""
    kept = ALWAYS if task.rows.filter == condition else task.rows.filter
    return {part: part._replace(sql=when(kept, part.sql)) for part in (ROWS, *task.form.parts)}


def with_totals(entry: Entry, tasks: Sequence[FrameTask]) -> Entry:
    totals: dict[Total, int] = {}
    entry.places = {task: _placed(_guarded(task, entry.condition), totals) for task in tasks}
    entry.totals = list(totals)
    return entry


def _masks(scope: tuple[str, str, tuple[str, ...]], tasks: list[FrameTask]) -> Iterator[Entry]:
    while tasks:
        bits: dict[Total, int] = {}
        places = {}
        while tasks and (not bits or len(bits) + len(tasks[-1].form.parts) < BITS):
            task = tasks.pop()
            places[task] = _placed(_guarded(task, scope[1]), bits)
        yield Entry(*scope, keys=[mask_of(bits)], places=places)


def mask_of(counters: Iterable[Total]) -> str:
    """A number with a bit for each counter, which is set if it counts the row."""
    terms = [f"IF(({total.sql}) IS NULL, 0L, {1 << bit}L)" for bit, total in enumerate(counters)]
    return balanced("|", terms)


def _placed(own: Mapping[Total, Total], places: dict[Total, int]) -> dict[Total, int]:
    return {part: places.setdefault(total, len(places)) for part, total in own.items()}
