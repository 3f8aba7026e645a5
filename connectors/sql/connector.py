"""The connector for a table or view: it shares out a plan's measures among statements."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, TypeVar

from ...estimators.errors import DataError, OptionError
from ..base import Capabilities, Column, Connector, Selection, choose_blocks, progress
from ..blame import Blame
from ..expressions.tree import Family, Node
from ..local.fetched import Fetched, Loaders
from ..local.reduction import BlockChoice
from ..plan import EVERY_ROW, Aggregate, Label, Measure, Request, answered
from ..pushdown.forms import KeyedForm, Partner
from ..pushdown.tasks import SIZE, Task, halving, named
from .blaming import RowFinder
from .blocks import BLOCK, blocks_in, pages_of
from .database import TIMEOUT, Database, Source
from .dialects.relations import Field
from .dialects.session import Hints
from .fetching import fetch
from .rows import Columns, TableRows
from .statement import SqlTask, Statement, is_anti_join, lists_repeats

T = TypeVar("T")

MOST_COLUMNS = 1600
"""Of one statement. PostgreSQL allows 1,664, and SQLite 2,000."""
SMALL_PAGES = 2048
"""A table of so few pages is counted even when blocks are sampled."""
RATE_SLACK = 1.05
"""How far a rate that rests on a guessed size may fall short."""

_KEY_COLUMNS = 32
"""What a grouping by key is charged, since MySQL joins at most 61 of them."""
_ROWS_PER_PAGE = 291
_HEAD_ROWS, _FEW_VALUES = 20_000, 200


class SqlConnector(Connector):
    """A table or view of PostgreSQL, MySQL, MariaDB, SQLite or DuckDB.

    Args:
        source: A SQLAlchemy URL or Engine.
        table: Its name, unquoted. Without `schema` it may be ``schema.table``.
        timeout: Seconds that one statement may take, or None for the server's own limit.
    """

    plans = True

    def __init__(
        self,
        source: Source,
        table: str | None,
        *,
        schema: str | None = None,
        timeout: float | None = TIMEOUT,
    ) -> None:
        for option, name in (("table", table), ("schema", schema)):
            if name is not None and not (isinstance(name, str) and name and "\0" not in name):
                raise OptionError(f"{option} must be a name, not {name!r}")
        self.database = Database(source, timeout)
        paged = self.database.dialect.has_pages
        self.capabilities = Capabilities(nulls=True, blocks=paged, keys_apart=True)
        self._schema, self._name = schema, table
        if table is None:
            self.database.find(schema, table)

    def __repr__(self) -> str:
        return f"SqlConnector({self.database.shown!r}, {self._name!r})"

    def snapshot(self) -> AbstractContextManager[object]:
        return self.database.session()

    def columns(self) -> list[Column]:
        with self._open() as table:
            fields = table.relation.fields.values()
            return _once(table, "columns", lambda: list(map(table.describe, fields)))

    def accept(self, expression: Node) -> None:
        self.database.dialect.spelling.write(expression, str)

    def rows(self) -> int | None:
        with self._open() as table:
            return _sizes(table).get(None)

    def joins(self, columns: Sequence[Label], other: Selection, theirs: Sequence[Label]) -> bool:
        """Between families the database would round, or refuse."""
        there = other.connector
        if not (isinstance(there, SqlConnector) and self.database.is_same(there.database)):
            return False
        with self._open() as a, self._open(there) as b:
            pairs = zip(map(a.field, columns), map(b.field, theirs), strict=True)
            return all(_alike(x, y) for x, y in pairs)

    def favours_every_row(self, measure: Measure) -> bool:
        """A sample saves grouping, not reading. The first rows show whether the keys are few."""
        with self._open() as table, suppress(DataError):
            task = _task(table, measure, 1.0)
            if not isinstance(form := task.form, KeyedForm):
                return True
            # A view may do all its work before it gives a first row.
            if form.partner or not (table.session.hashes_groups and table.relation.addressed):
                return False
            keys = ", ".join(f"{sql} AS {name}" for name, sql in task.rows.columns.items())
            head = f"SELECT {keys} FROM {table.source(measure.where)} LIMIT {_HEAD_ROWS}"
            sql = f"SELECT count(*) FROM (SELECT DISTINCT * FROM ({head}) h) d"
            [[values]] = _once(table, sql, lambda: table.session.attempt(sql, Hints()))
            return bool(values <= _FEW_VALUES)
        return False

    def most_values(self, label: Label) -> int | None:
        with self._open() as table:
            return table.field(label).most

    def blocks(self) -> int | None:
        with self._open() as table:
            return None if (pages := _pages(table)) is None else blocks_in(pages)

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        with self._open() as table:
            pages, measure = _pages(table), Measure(request)
            assert pages is not None, "ask `blocks` first"
            if pages <= SMALL_PAGES:
                self._run(_counting(table, [measure]), seed)
            choice = BlockChoice(blocks_in(pages), read, self.rows())
            rows = TableRows(table, measure, 1.0)
            rows.block, rows.places = rows.column(BLOCK), {i + 1: i for i in range(read)}
            task = Task(measure, rows, request.block_form(rows, choice))
            source = pages_of(table, pages, choose_blocks(choice.blocks, read, seed))
            return answered(self._run([task], seed, source)[task])

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        """Exact measures go first, and count the rows for those that draw a sample."""
        measures = list(map(Measure.of, requests))
        with self._open() as table:
            if len(measures) == 1 and (found := self._sample_and_count(table, measures[0], seed)):
                return [found]
            sizes, pages = _sizes(table), _pages(table)
            most = 2**63 if pages is None or table.relation.divided else pages * _ROWS_PER_PAGE
            answers: dict[Any, Any] = {}

            def tasks_for(rates: dict[int, float]) -> dict[int, SqlTask]:
                tasks = {}
                for place, rate in rates.items():
                    try:
                        tasks[place] = _task(table, measures[place], rate)
                    except DataError as error:
                        answers[place] = error
                return tasks

            exact = tasks_for({i: 1.0 for i, m in enumerate(measures) if _rate(m, most) >= 1})
            totals = [t for t in exact.values() if not isinstance(t.form, KeyedForm)]
            scanned = any(not task.measure.by for task in totals)
            exact = {
                place: task
                for place, task in exact.items()
                if not (is_anti_join(task) or (scanned and lists_repeats(task)))
            }
            later = {i: m for i, m in enumerate(measures) if not (i in exact or i in answers)}
            found = self._run([*exact.values(), *_counting(table, [*later.values()])], seed)
            failed = {task.measure.where: found[task] for task in found if task.form is SIZE}
            answers |= {i: failed[m.where] for i, m in later.items() if m.where not in sizes}
            rates = {i: _rate(m, sizes[m.where]) for i, m in later.items() if i not in answers}
            drawn = tasks_for(rates)
            for task in drawn.values():
                task.size = sizes[task.measure.where]
            found |= self._run([*drawn.values()], seed)
            answers |= {i: found[task] for i, task in (exact | drawn).items()}
        return [answers[place] for place in range(len(measures))]

    def failing_rows(self, where: Node | None, blames: Sequence[Blame], limit: int) -> Any:
        with self._open() as table:
            return RowFinder(self, table, self._other).find(blames, limit)

    def fetched(self, where: Node | None) -> Selection:
        def query(labels: Sequence[Label], rate: float, seed: int) -> Loaders:
            with self._open() as table:
                yield from fetch(table, where, labels, rate, seed)

        return Selection(Fetched(self, query))

    def _run(
        self, tasks: Sequence[SqlTask], seed: int, source: str | None = None
    ) -> dict[SqlTask, Any]:
        found: dict[SqlTask, Any] = {}
        for batch in _batches(tasks):
            progress.get()(len(found), len(tasks))
            answers = halving(lambda own: Statement(own, seed, self._other).answer(source), batch)
            for task, answer in zip(batch, answers, strict=True):
                found[task] = named(answer, task.measure)
                if task.form is SIZE and not isinstance(answer, DataError):
                    _sizes(task.rows.table)[task.measure.where] = answer
            progress.get()(len(found), len(tasks))
        return found

    def _sample_and_count(self, table: Columns, measure: Measure, seed: int) -> Any:
        """Where a rough size settles the rate, the sample need not wait for the exact one."""
        pages, rate = _pages(table) or 0, measure.aggregate.uniform_rate
        if pages <= SMALL_PAGES or None in _sizes(table) or not measure.plain:
            return None
        if rate in (None, EVERY_ROW):
            return None
        guess = table.session.guess_rows(table.relation, pages)
        chance = _rate(measure, guess)
        if chance >= 1 or _rate(measure, guess * 4 // 5) > chance * RATE_SLACK:
            return None
        with suppress(DataError):
            task = _task(table, measure, chance)
            if not isinstance(form := task.form, KeyedForm) or form.named != 0 or form.totals:
                return None
            groups, size = Statement([task], seed, self._other).answer_and_count(guess * chance)
            task.size = _sizes(table)[None] = size
            return task.summary(groups) if _rate(measure, size) <= chance * RATE_SLACK else None
        return None

    def _other(self, partner: Partner) -> Columns:
        assert isinstance(partner.table.connector, SqlConnector)
        with self._open(partner.table.connector) as table:
            return table

    @contextmanager
    def _open(self, other: "SqlConnector | None" = None) -> Iterator[Columns]:
        """Another table comes through this connection too, so that both are of one snapshot."""
        name = (other or self)._schema, (other or self)._name
        with self.database.session() as session:
            if name not in session.known:
                session.known[name] = Columns(session, self.database.find(*name))
            yield session.known[name]


def _alike(a: Field, b: Field) -> bool:
    return a.family is b.family and (a.family is not Family.OTHER or a.type == b.type)


def _rate(measure: Measure, rows: int) -> float:
    return 1.0 if measure.by else measure.aggregate.share(rows)


def _task(table: Columns, measure: Measure, rate: float) -> SqlTask:
    rows = TableRows(table, measure, rate)
    return Task(measure, rows, measure.aggregate.form(rows), rate)


def _counting(table: Columns, measures: Sequence[Measure]) -> list[SqlTask]:
    """One task for each filter whose rows are yet to be counted."""
    unknown = {m.where: m for m in measures if m.where not in _sizes(table)}
    return [Task(m, TableRows(table, m, 1.0), SIZE) for m in unknown.values()]


def _batches(tasks: Sequence[SqlTask]) -> Iterator[list[SqlTask]]:
    """Totals share a statement, and so do samples. All rows by key are too many to copy."""
    shared: dict[object, list[SqlTask]] = {}
    for task in tasks:
        form, measure = task.form, task.measure
        exact = measure.by or measure.aggregate.share(2**63) >= 1
        alone = isinstance(form, KeyedForm) and (exact or is_anti_join(task))
        shared.setdefault(task if alone or task.rows.random else measure.by, []).append(task)
    for own in shared.values():
        start = width = 0
        for place, task in enumerate(own):
            keyed, filtered = isinstance(task.form, KeyedForm), task.measure.where is not None
            cost = max(len(task.rows.columns), len(task.form.parts), _KEY_COLUMNS * keyed)
            if (width := width + cost + (filtered or task.rate < 1)) > MOST_COLUMNS and place:
                yield own[start:place]
                start, width = place, cost + 1
        yield own[start:]


def _sizes(table: Columns) -> dict[Node | None, int]:
    """The rows that each filter keeps, where they were counted in this snapshot."""
    return _once(table, "sizes", dict)


def _pages(table: Columns) -> int | None:
    return _once(table, "pages", lambda: table.session.pages(table.relation))


def _once(table: Columns, fact: str, find: Callable[[], T]) -> T:
    known = table.session.known
    if (table, fact) not in known:
        known[table, fact] = find()
    value: T = known[table, fact]
    return value
