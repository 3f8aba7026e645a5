"""One statement, which reads the table once and answers some tasks from those rows."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from ...estimators.errors import DataError
from ..base import count_pass
from ..expressions.tree import FLOATS, TIMES, Family, any_of
from ..plan import MOST_GROUPS
from ..pushdown.forms import ALWAYS, KeyedForm, Partner, Total, both, rank_columns, when
from ..pushdown.tasks import Group, Task, by_class
from .dialects.session import Hints, Row
from .rows import Columns, TableRows, restored

SAMPLE = "dfestimate_sample"

_LARGEST_SORT = 1_000_000
_FIXED = {Family.INTEGER, *TIMES}

SqlTask = Task[TableRows]


class Branch(NamedTuple):
    """A query of SAMPLE, whose columns are v0, v1 and so on."""

    sql: str
    width: int
    read: Callable[[Sequence[Row]], dict[SqlTask, list[Group]]]


class Statement:
    """Its tasks have the same `by`. `other` finds a partner's table in this snapshot."""

    def __init__(
        self, tasks: Sequence[SqlTask], seed: int, other: Callable[[Partner], Columns]
    ) -> None:
        self.tasks, self.seed, self.other = tasks, seed, other
        self.table, self.session = tasks[0].rows.table, tasks[0].rows.session
        self.rate = max(task.rate for task in tasks)
        self.where = any_of([task.measure.where for task in tasks])
        self._filter, first = self.table.write(self.where), tasks[0]
        self.by = [first.rows.value(label, may_fail=False) for label in first.measure.by]
        self.families = list(map(first.rows.family, first.measure.by))

    def answer(self, source: str | None = None) -> list[Any]:
        """Each task's summary. `source` is what follows FROM, if not the table itself."""
        task, form = self.tasks[0], self.tasks[0].form
        if isinstance(form, KeyedForm) and form.among is not None:
            tests = task.rows.among(task.measure.aggregate.labels, form.among)
            branches = [self._keyed(task, form, test) for test in tests]
            # Composite keys of two batches may bring the same row, which counts once.
            found = {repr(row): row for b in branches for row in self._run([b])[0]}
            return [task.summary(branches[0].read([*found.values()])[task] if found else [])]
        flat = [task for task in self.tasks if not isinstance(task.form, KeyedForm)]
        branches = [self._keyed(t, t.form) for t in self.tasks if isinstance(t.form, KeyedForm)]
        branches += [self._flat(flat)] if flat else []
        groups: dict[SqlTask, list[Group]] = {}
        for branch, rows in zip(branches, self._run(branches, source), strict=True):
            groups |= branch.read(rows)
        return [task.summary(groups[task]) for task in self.tasks]

    def answer_and_count(self, expected: float) -> tuple[list[Group], int]:
        """For one KeyedForm of classes alone: one process counts the table, and one samples it."""
        [task] = self.tasks
        assert isinstance(task.form, KeyedForm)
        branch = self._keyed(task, task.form, expected=expected)
        # Only branches of the same types can run side by side.
        own = ", ".join(f"CAST(v{i} AS bigint)" for i in range(branch.width))
        count = ", ".join(["CAST(0 AS bigint)"] * (branch.width - 1) + ["count(*)"])
        body = f"SELECT {own} FROM ({branch.sql}) b UNION ALL SELECT {count}"
        sql = f"{self._head(body)}\n{body} FROM {self.table.source(None)}"
        count_pass()
        count_pass()
        rows = self.session.attempt(sql, Hints(side_by_side=True))
        return branch.read([r for r in rows if r[0]])[task], next(r[-1] for r in rows if not r[0])

    def _run(self, branches: Sequence[Branch], source: str | None = None) -> list[list[Row]]:
        body, several = branches[0].sql, len(branches) > 1
        if several:
            # Unlike a union, this lets each branch keep the types of its columns.
            tags = " UNION ALL ".join(f"SELECT {i} AS tag" for i in range(len(branches)))
            joins = (f"LEFT JOIN ({b.sql}) b{i} ON tag = {i}" for i, b in enumerate(branches))
            body = "\n".join([f"SELECT * FROM ({tags}) tags", *joins])
        ordered = (self.rate < 1 or self._random) and not self.table.relation.addressed
        count_pass()
        rows = self.session.attempt(
            f"{self._head(body, source)}\n{body}", Hints(len(branches), ordered)
        )
        if not several:
            return [rows]
        found, start = [], 1
        for tag, branch in enumerate(branches):
            own = (row[start : start + branch.width] for row in rows if row[0] == tag)
            found.append([row for row in own if row[0] is not None])
            start += branch.width
        return found

    @property
    def _random(self) -> bool:
        return any(task.rows.random for task in self.tasks)

    def _head(self, body: str, source: str | None = None) -> str:
        session, relation = self.session, self.table.relation
        columns = {name: sql for task in self.tasks for name, sql in task.rows.columns.items()}
        values = [f"{sql} AS {name}" for name, sql in columns.items()] or ["1 AS one"]
        select = f"SELECT {', '.join(values)} FROM {source or self.table.source(self.where)}"
        if self.rate < 1 or self._random:
            clause = session.tablesample(relation, self.rate, self.seed) if self.rate < 1 else ""
            values.append(f"{session.place(relation)} AS place")
            rows = f"SELECT {', '.join(values)} FROM {self.table.source(self.where, clause)}"
            names = [*columns] or ["one"]
            names += [f"{session.uniform(self.seed, 0)} AS chance"] if self._random else []
            drawn = f"WHERE {session.uniform(self.seed, 1)} < {session.real(self.rate)}"
            drawn = drawn if self.rate < 1 and not clause else ""
            fence = session.fence
            select = f"SELECT {', '.join(names)} FROM ({rows} {fence}) r {drawn} {fence}"
        if self._random or body.count(SAMPLE) > 1:
            return session.materialized(SAMPLE, select)
        return f"WITH {SAMPLE} AS ({select})"

    def _kept(self, task: SqlTask, sql: str = "") -> str:
        """The condition on the task's rows in SAMPLE, less what the value `sql` already heeds."""
        rows, tests = task.rows, []
        if rows.filter != self._filter and sql not in rows.guarded:
            tests.append(rows.column(rows.filter))
        if task.rate < self.rate:
            tests.append(f"{rows.chance()} < {rows.real(task.rate / self.rate)}")
        return both(*tests)

    def _total(self, task: SqlTask, total: Total) -> str:
        return total.of(when(self._kept(task, total.sql), total.sql))

    def _flat(self, tasks: Sequence[SqlTask]) -> Branch:
        """Conditional aggregates."""
        session, places = self.session, {"count(*)": 0}

        def place(task: SqlTask, total: Total) -> tuple[int, Family | None]:
            family = task.rows.families.get(total.sql) if total.function in ("min", "max") else None
            sql = session.portable(self._total(task, total), family)
            return places.setdefault(sql.replace("count(1)", "count(*)"), len(places)), family

        drawn = {task: place(task, Total("count", "1"))[0] for task in tasks}
        parts = {task: {part: place(task, part) for part in task.form.parts} for task in tasks}
        centres = [f"{self._total(t, c)} AS {n}" for t in tasks for n, c in t.rows.centres.items()]
        source = f"{SAMPLE}, (SELECT {', '.join(centres)} FROM {SAMPLE}) c" if centres else SAMPLE
        if self.by:
            source += f" GROUP BY {', '.join(self.by)} LIMIT {MOST_GROUPS + 1}"

        def groups(task: SqlTask, rows: Sequence[Row], keys: Sequence[Row]) -> list[Group]:
            own = parts[task].items()
            return [
                Group(key, row[drawn[task]], {part: restored(row[i], f) for part, (i, f) in own})
                for row, key in zip(rows, keys, strict=True)
            ]

        def read(rows: Sequence[Row]) -> dict[SqlTask, list[Group]]:
            if len(rows) > MOST_GROUPS and len({task.rows.filter for task in tasks}) > 1:
                # Each filter may keep few enough of them.
                raise DataError("too many groups")
            keys = [list(map(restored, row[len(places) :], self.families)) for row in rows]
            return {task: groups(task, rows, keys) for task in tasks}

        return _branch([*places, *map(session.portable, self.by, self.families)], source, read)

    def _keyed(
        self, task: SqlTask, form: KeyedForm, test: str = ALWAYS, *, expected: float = math.inf
    ) -> Branch:
        """Group by key, and then by class. The database spills what does not fit."""
        session, keys = self.session, [f"k{i}" for i in range(len(form.keys))]
        by = [f"b{i}" for i in range(len(self.by))]
        totals = {name: f"t{i}" for i, name in enumerate(form.totals)}
        each = SimpleNamespace(keys=keys, times="times", matches="matches", **totals)
        missing = f"CASE WHEN {' OR '.join(map(task.rows.is_null, keys))} THEN 1 ELSE 0 END"
        classes, sums = {"missing": missing, **form.classes(each)}, form.sums(each)
        ids = [f"x{i}" for i in range(len(classes))]
        columns = [*by, "times", *map("{} AS {}".format, classes.values(), ids)]
        columns += [f"{sql} AS s{i}" for i, sql in enumerate(sums)]
        families = [task.rows.families.get(key) for key in form.keys]
        named, place = [], "1"
        if form.picked:
            place = f"CASE WHEN {form.picked} THEN 1 ELSE 2 END"
        elif form.named:
            within = f"PARTITION BY {', '.join(by)}" if by else ""
            place = f"row_number() OVER ({within} ORDER BY times DESC, {', '.join(keys)})"
        if form.named != 0:
            columns += [*keys, f"{place} AS place"]
            named = [when(f"place <= {form.named}" if form.named else ALWAYS, c) for c in keys]
            ids.append(when(f"place <= {form.named or 1}", "place"))
        rank = f"dense_rank() OVER (ORDER BY {', '.join(by)})" if by else "1"
        outputs = [rank, "count(*)", "sum(times)", *ids]
        outputs += [task.rows.float_sum("").of(f"s{i}") for i in range(len(sums))]
        outputs += map(session.portable, by, self.families)
        outputs += map(partial(session.portable, texts=True), named, families)
        merged = self._by_key(task, form, test, self._sorts(task, form, expected))
        if form.picked:
            merged = f"SELECT m.*, {', '.join(rank_columns(by, keys, keys))} FROM ({merged}) m"
        grouping = ", ".join([*by, *ids, *named])
        source = f"(SELECT {', '.join(columns)} FROM ({merged}) g) c GROUP BY {grouping}"

        def line(row: Row) -> tuple[int, Row, SimpleNamespace]:
            rank, count, rows, *rest = row
            found = SimpleNamespace(keys=count, rows=int(rows), key=None)
            vars(found).update(zip(classes, map(int, rest), strict=False))
            found.sums, values = rest[len(ids) :][: len(sums)], rest[len(ids) + len(sums) :]
            if named and rest[len(classes)]:
                found.key = list(map(restored, values[len(by) :], families))
            return rank, list(map(restored, values, self.families)), found

        branch = _branch(outputs, source, lambda rows: {task: by_class(map(line, rows))})
        few = f"SELECT * FROM ({branch.sql}) f WHERE v0 <= {MOST_GROUPS + 1}"
        return branch._replace(sql=few) if by else branch

    def _sorts(self, task: SqlTask, form: KeyedForm, expected: float) -> bool:
        """Sorting beats hashing on short keys that fit in memory, or that seldom repeat."""
        families = set(map(task.rows.family, task.measure.aggregate.labels))
        fits = expected <= _LARGEST_SORT and families <= {*_FIXED, *FLOATS, Family.TEXT}
        single = form.mostly_single and not self.by and families <= _FIXED
        return self.session.sorts_keys and (fits or single)

    def _by_key(self, task: SqlTask, form: KeyedForm, test: str, sort: bool) -> str:
        """One row for each group and key."""
        columns = [f"{sql} AS b{i}" for i, sql in enumerate(self.by)]
        columns += [f"{sql} AS k{i}" for i, sql in enumerate(form.keys)]
        grouping, keys = ", ".join(str(i + 1) for i in range(len(columns))), ", ".join(form.keys)
        columns.append("count(*) AS times")
        columns += [f"{total.of(total.sql)} AS t{i}" for i, total in enumerate(form.parts)]
        source = f"{SAMPLE} WHERE {both(self._kept(task), test)}"
        source = f"(SELECT * FROM {source} ORDER BY {keys}) s" if sort else source
        select = f"SELECT {', '.join(columns)}"
        if (partner := form.partner) is None:
            if task.size is not None and lists_repeats(task):
                missing = map(task.rows.is_null, form.keys)
                grouping += f" HAVING count(*) > 1 OR {' OR '.join(missing)}"
            return f"{select} FROM {source} GROUP BY {grouping} {self.session.fence}"
        other, names = self.other(partner), [f"o{i}" for i in range(len(form.keys))]
        values = (self.session.value(other.field(label)) for label in partner.labels)
        listed = ", ".join(map("{} AS {}".format, values, names))
        theirs = f"(SELECT {listed} FROM {other.source(partner.table.where)}) o"
        if is_anti_join(task):
            equal = " AND ".join(map("{} = {}".format, names, form.keys))
            alone = f"NOT EXISTS (SELECT 1 FROM {theirs} WHERE {equal})"
            return f"{select}, 0 AS matches FROM {source} AND {alone} GROUP BY {grouping}"
        # Both sides are counted by key first, so the join's own rows are never made.
        right = f"SELECT {', '.join(names)}, count(*) AS n FROM {theirs} GROUP BY {grouping}"
        equal = " AND ".join(f"k{i} = {name}" for i, name in enumerate(names))
        return (
            f"SELECT a.*, coalesce(n, 0) AS matches FROM ({select} FROM {source} "
            f"GROUP BY {grouping}) a LEFT JOIN ({right}) b ON {equal}"
        )


def is_anti_join(task: SqlTask) -> bool:
    """Only the rows without a match are read back, so another task must count all."""
    partner = task.form.partner if isinstance(task.form, KeyedForm) else None
    return bool(partner and not partner.counts and task.rate >= 1 and task.rows.session.anti_joins)


def lists_repeats(task: SqlTask) -> bool:
    """Where the rows are counted anyway, a key's single values need not be classed."""
    form = task.form
    single = isinstance(form, KeyedForm) and form.mostly_single and not form.named
    return single and not task.measure.by and task.rows.session.sorts_keys


def _branch(outputs: Sequence[str], source: str, read: Callable[..., Any]) -> Branch:
    listed = ", ".join(f"{sql} AS v{i}" for i, sql in enumerate(outputs))
    return Branch(f"SELECT {listed} FROM {source}", len(outputs), read)
