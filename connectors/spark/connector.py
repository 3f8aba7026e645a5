"""The connector for a frame: who answers a plan, and at which rates its measures draw."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from typing import Any

from ...estimators.errors import DataError, OptionError, SourceError
from ..aggregates.failures import failing_rows
from ..base import Capabilities, Column, Connector, Selection, count_pass, derive_seed, progress
from ..blame import Blame
from ..expressions.tree import Node, natives
from ..files.parquet.plain_scan import PlainFiles
from ..local.fetched import Fetched
from ..local.reduction import BlockChoice
from ..plan import EVERY_ROW, MOST_GROUPS, Aggregate, Label, Measure, Rate, Request, answered
from ..pushdown.forms import KeyedForm
from ..pushdown.tasks import SIZE, Task, halving, named
from . import batches, blaming
from .engine import Frame, by_position, reporting
from .entries import FrameTask
from .fetching import fetch
from .file_scan import BLOCK, FileScan, fewest_rows
from .plain_scan import PlainScan
from .rows import FrameRows, Projection
from .running import collect
from .stack import Stack
from .values import INTEGERS, Field

# One task reads such a table sooner than two stages are scheduled.
_SERIAL_ROWS, _SERIAL_FILES = 100_000, 64
_PILOT_VALUES = 1024
_GLANCE_ROWS, _GLANCE_FROM = 5 * MOST_GROUPS, 2**22
_MOST_VALUES = {"boolean": 2, "byte": 2**8, "short": 2**16}
_BAD_VALUE = re.compile(
    r"\[(CAST_|\w*ARITHMETIC_|NUMERIC_|DIVIDE_|DATETIME_|CANNOT_PARSE|INVALID_(ARRAY|FORMAT|PARAM))"
)
_BAD_TYPE = re.compile(r"\[(DATATYPE_MISMATCH|GROUP_EXPRESSION_TYPE)")


class SparkConnector(Connector):
    capabilities = Capabilities(nulls=True, recomputes=True)
    plans = True

    def __init__(self, frame: Frame, files: FileScan | None = None) -> None:
        """`files` is for callers who know more than the frame's plan shows."""
        self.frame, self._given_files = frame, files
        self._snapshots, self._plain = 0, PlainScan(frame)
        self._sizes: dict[Node | None, int] = {}

    def columns(self) -> list[Column]:
        return [field.describe() for field in self._fields]

    def accept(self, expression: Node) -> None:
        for node in natives(expression):
            if node.engine != "pyspark":
                raise OptionError(f"a {node.engine} expression needs a frame of that engine")
            with reporting("apply the expression"):
                _ = self.frame.select(node.expression).schema

    def rows(self) -> int | None:
        known = self._files.rows if self._files and self.shortcuts else None
        return self._sizes.get(None) if known is None else known

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """The rounds of one job share a list of the files and the counts of the rows."""
        if not self._snapshots:
            vars(self).pop("_files", None)
            vars(self).pop("_fewest_rows", None)
            self._plain = PlainScan(self.frame)
        self._snapshots += 1
        try:
            yield
        finally:
            self._snapshots -= 1
            if not self._snapshots:
                self._sizes = {}

    def held(self) -> AbstractContextManager[object]:
        return batches.held(self.frame)

    def joins(self, columns: Sequence[Label], other: Selection, theirs: Sequence[Label]) -> bool:
        """Spark would round a large whole number to match it with a float, or refuse the types."""
        there = other.connector
        # The files that the command line reads may hold their values in forms of our own.
        if (
            type(there) is not SparkConnector
            or there.frame.sparkSession is not self.frame.sparkSession
        ):
            return False
        with reporting():
            ours, others = Projection.of(self.frame, columns), Projection.of(there.frame, theirs)
        return all(
            a.type == b.type
            or {a.kind, b.kind} <= set(INTEGERS)
            or (a.kind == b.kind == "decimal" and a.type.scale == b.type.scale)
            for a, b in zip(map(ours.field, columns), map(others.field, theirs), strict=True)
        )

    def knows(self, measure: Measure) -> bool:
        return (files := self._files_for([measure])) is not None and files.knows(measure)

    def favours_every_row(self, measure: Measure) -> bool:
        flags = {field.label for field in self._fields if field.kind == "boolean"}
        return flags.issuperset(measure.labels) or self.stand_in([measure]) is not None

    def stand_in(self, measures: Sequence[Measure]) -> Connector | None:
        files = self._files_for(measures)
        if files is None or not all(map(files.favours_every_row, measures)):
            return None
        return files if files.fits_the_client(measures) else None

    def most_values(self, label: Label) -> int | None:
        if self.shortcuts and (files := self._files_of([label])) is not None:
            return files.most_values(label)
        return _MOST_VALUES.get(next(f.kind for f in self._fields if f.label == label))

    def blocks(self) -> int | None:
        return len(self._files.files) if self._files and self._files.names_files() else None

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        assert self._files is not None
        choice, measure = (
            BlockChoice(len(self._files.files), read, self._files.rows),
            Measure(request),
        )
        with reporting():
            frame, places = self._files.choose(read, seed)
            rows = FrameRows(Projection(frame, [measure]), None, seed)
            rows.block, rows.places = rows.value(BLOCK), places
            share = None if choice.rows is None else choice.rows * read / choice.blocks
            task = Task(measure, rows, request.block_form(rows, choice))
            count_pass()
            found = Stack([task], share).run()
            self._files.confirm(read, seed)
        return answered(task.summary(found[task]))

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        measures, sound = list(map(Measure.of, requests)), False

        def attempt(batch: Sequence[Measure]) -> list[Any]:
            nonlocal sound
            try:
                with reporting():
                    return self._answer(batch, seed)
            except SourceError as error:
                if _BAD_TYPE.search(str(error)) and "Analysis" in type(error.__cause__).__name__:
                    raise DataError(str(error)) from error
                stored = all(m.where is None and not m.computed for m in measures)
                if stored or not _BAD_VALUE.search(str(error)):
                    raise
                # The frame itself may be what fails.
                sound = sound or self._computes(measures)
                raise DataError(str(error)) from error

        progress.get()(0, 1)
        with self.snapshot():
            found = halving(attempt, measures) if measures else []
        progress.get()(1, 1)
        return list(map(named, found, measures))

    def split(self, where: Node | None, blames: Sequence[Blame]) -> tuple[Frame, Frame]:
        with reporting("apply the checks"):
            return blaming.split(self, self.frame, where, blames)

    def failing_rows(self, where: Node | None, blames: Sequence[Blame], limit: int) -> Any:
        if not self._is_native and (files := self._files_of([])) is not None:
            return failing_rows(Selection(files, where), blames, limit)
        count_pass()
        with reporting():
            return blaming.failing_rows(self, self.frame, where, blames, limit)

    def fetched(self, where: Node | None) -> Selection:
        if not self._is_native and (files := self._files_of([])) is not None:
            return Selection(files, where)
        return Selection(Fetched(self, partial(fetch, self.frame, where)))

    def _answer(self, measures: Sequence[Measure], seed: int) -> list[Any]:
        projection, answers = Projection(self.frame, measures), dict[int, Any]()
        tasks: dict[int, FrameTask] = {}
        for place, measure in enumerate(measures):
            try:
                tasks[place] = self._task(projection, measure, seed)
            except DataError as error:
                answers[place] = error
        self._thin(list(tasks.values()), seed)
        answers |= zip(tasks, self._run(list(tasks.values())), strict=True)
        # The frame has far fewer rows than its plan suggests, and now we know how many.
        short = [i for i, t in tasks.items() if t.size and _rate(t.measure).at(t.size) > t.rate]
        if short:
            answers |= zip(short, self._answer([measures[i] for i in short], seed), strict=True)
        return [answers[place] for place in range(len(measures))]

    def _task(self, projection: Projection, measure: Measure, seed: int) -> FrameTask:
        rate, where = _rate(measure), measure.where
        if measure.by and self._has_too_many_groups(measure):
            raise measure.too_many_groups()
        size = self.rows() if where is None else self._sizes.get(where)
        guessed = size is None and not rate.fixed
        chance = rate.at(self._fewest_rows if guessed else size or 0)
        rows = FrameRows(projection, where, seed, chance)
        form = measure.aggregate.form(rows)
        # Footers are counted at once, and keys that go to the client must be few.
        listed = isinstance(form, KeyedForm) and form.named is None
        if guessed and (listed or (where is None and self._columnar)):
            self._run([Task(measure, FrameRows(Projection(self.frame, [measure]), where), SIZE)])
            return self._task(projection, measure, seed)
        return Task(measure, rows, form, chance, size if chance < 1 else None)

    def _run(self, tasks: Sequence[FrameTask]) -> list[Any]:
        """Where a sample's table is of unknown size, the same query counts it."""
        if not tasks:
            return []
        unsized = [task for task in tasks if task.rate < 1 and task.size is None]
        counters = {
            (where := t.measure.where): Task(t.measure, FrameRows(t.rows.projection, where), SIZE)
            for t in unsized
        }
        few = self._columnar and self._files and len(self._files.files) <= _SERIAL_FILES
        serial = bool(few) and (self.rows() or _SERIAL_ROWS + 1) <= _SERIAL_ROWS
        sizes = [t.size * t.rate for t in tasks if t.size is not None and t.rate < 1]
        drawn = sum(sizes) if len(sizes) == len(tasks) else None
        count_pass()
        found = Stack([*tasks, *counters.values()], drawn, serial=serial).run()
        for task in (*counters.values(), *(task for task in tasks if task.form is SIZE)):
            self._sizes[task.measure.where] = task.summary(found[task])
        for task in unsized:
            task.size = self._sizes[task.measure.where]
        return [task.summary(found[task]) for task in tasks]

    def _thin(self, tasks: Sequence[FrameTask], seed: int) -> None:
        """Columnar files cost less to read for a pilot than all their keys cost to shuffle."""
        rows, pilots = (self._columnar and self.rows()) or 0, {}
        for task in tasks:
            most = task.form.most if isinstance(task.form, KeyedForm) else None
            if most and rows > 4 * most and task.measure.plain and task.rate >= 1:
                fields = map(task.rows.field, task.measure.labels)
                if all(field.hashable for field in fields):
                    own = FrameRows(task.rows.projection, task.measure.where, derive_seed(seed, 1))
                    form = KeyedForm({}, _keys, keys=list(map(own.digest, task.measure.labels)))
                    keep = min(_PILOT_VALUES / most, 0.25)
                    pilots[task, most] = Task(task.measure, own, form, keep=keep)
        for (task, most), keys in zip(pilots, self._run(list(pilots.values())), strict=True):
            if keys > most:
                task.keep, task.size = most / keys, rows

    def _has_too_many_groups(self, measure: Measure) -> bool:
        """From the first rows of a large scan of files. Any other frame would be computed twice."""
        large = self._files is not None and (self.rows() or _GLANCE_FROM) >= _GLANCE_FROM
        if not large or measure.where is not None or measure.partitions:
            return False
        rows = FrameRows(Projection.of(self.frame, measure.by), None)
        head = rows.projection.frame.selectExpr(*map(rows.value, measure.by)).limit(_GLANCE_ROWS)
        return bool(collect(head.distinct().selectExpr("count(1)"))[0][0] > MOST_GROUPS)

    def _computes(self, measures: Sequence[Measure]) -> bool:
        read = {label for measure in measures for label in measure.sources}
        counts = [f"count({field.sql})" for field in self._fields if field.label in read]
        count_pass()
        with reporting():
            return bool(collect(by_position(self.frame).selectExpr("count(1)", *counts)))

    def _files_for(self, measures: Sequence[Measure]) -> PlainFiles | None:
        nodes = (n for m in measures for n in (m.where, *(label.node for label in m.computed)))
        joined = any(hasattr(measure.aggregate, "other") for measure in measures)
        if joined or any(map(natives, nodes)) or not self.shortcuts:
            return None
        return self._files_of(list(dict.fromkeys(c for m in measures for c in m.sources)))

    def _files_of(self, labels: Sequence[Label]) -> PlainFiles | None:
        with reporting():
            return self._plain.files_of(labels)

    @property
    def _columnar(self) -> bool:
        return self._files is not None and self._files.columnar

    @cached_property
    def _is_native(self) -> bool:
        """Whether the frame holds the table's values as they are, and not in forms of our own."""
        return True

    @cached_property
    def _fewest_rows(self) -> int:
        return fewest_rows(self.frame) if self.shortcuts else 0

    @cached_property
    def _fields(self) -> list[Field]:
        with reporting():
            return [Field(f"c{i}", f.dataType, f.name) for i, f in enumerate(self.frame.schema)]

    @cached_property
    def _files(self) -> FileScan | None:
        with reporting():
            return self._given_files or FileScan.of(self._plain)


def _rate(measure: Measure) -> Rate:
    return EVERY_ROW if measure.by else measure.aggregate.uniform_rate or EVERY_ROW


def _keys(found: Any) -> float:
    return float(sum(line.keys for line in found.lines if not line.missing) / found.keep)
