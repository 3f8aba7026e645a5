"""All tasks of a pass as one query, which computes the frame once and needs no cache.

Each row becomes one narrow row for each entry that draws it, numbered r. One shuffle merges
those by group and key, and a second merges the keys by class.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ..plan import MOST_GROUPS
from ..pushdown.forms import ALWAYS, NEVER, both, rank_columns, when
from ..pushdown.tasks import SIZE, Group, by_class
from .engine import Frame, aggregate
from .entries import BITS, ROWS, Entry, FrameTask, entries_of
from .rows import ROW_ID, keys_of, unfused
from .running import collect
from .values import Field

# Up to this many rows are shuffled as they are, into as few partitions as they need. Beyond it,
# merging before the shuffle pays for the session's usual 200 partitions, and absorbs skew.
_SMALL_SHUFFLE = 2**23
_ROWS_PER_TASK = 2**20
_FEW_ENTRIES = 8
_SHARDS_PER_PARTITION = 4


class Stack:
    """`drawn` is the size of the stack, if that is known.

    A `serial` frame is made one partition, so that nothing shuffles.
    """

    def __init__(
        self, tasks: Sequence[FrameTask], drawn: float | None, *, serial: bool = False
    ) -> None:
        self.tasks, self.drawn, self.serial = tasks, drawn, serial
        self.entries = entries_of(tasks)
        # Values of one type share a column, so that a wide table does not make wide rows.
        self.slots: dict[str, str] = {}
        """The NULL of each."""
        self.filled: list[dict[str, str]] = []
        """For each entry, the SQL of its slots."""
        self.totals: dict[str, str] = {}
        self.names: list[dict[str, list[str]]] = []
        """For each entry, its columns: `b` for groups, `k` for keys and `t` for totals."""

    def run(self) -> dict[FrameTask, list[Group]]:
        frame = self.tasks[0].rows.projection.frame
        frame = frame.selectExpr("*", f"monotonically_increasing_id() AS {ROW_ID}")
        frame = self._by_key(self._stacked(frame.coalesce(1) if self.serial else frame))
        merges = any(entry.keys for entry in self.entries)
        frame = self._by_class(frame) if merges else frame.selectExpr("*", "times AS size")
        if (by := self._slots("b")) and (merges or self.entries[1:]):
            rank = f"dense_rank() OVER (PARTITION BY r ORDER BY {', '.join(by)}) AS rank"
            frame = frame.selectExpr("*", rank).where(f"rank <= {MOST_GROUPS + 1}")
        elif by:
            frame = frame.limit(MOST_GROUPS + 1)
        fields = [Field(field.name, field.dataType) for field in frame.schema]
        if odd := [field for field in fields if field.kind not in ("long", "integer", "double")]:
            frame = frame.selectExpr(*(field.portable() for field in fields))
        found: dict[int, list[dict[str, Any]]] = {}
        for values in collect(frame):
            row = {field.sql: value for field, value in zip(fields, values, strict=True)}
            row |= {field.sql: field.restore(row[field.sql]) for field in odd}
            found.setdefault(row["r"], []).append(row)
        tasks = ((r, task) for r, entry in enumerate(self.entries) for task in entry.places)
        groups = {task: self._groups(r, task, found.get(r, [])) for r, task in tasks}
        if self._is_counted_sample:
            rows = sum(group.drawn for own in groups.values() for group in own)
            groups[self.tasks[1]] = [Group((), rows, {})]
        return groups

    @property
    def _is_counted_sample(self) -> bool:
        """One sample by key, and the count of the very rows that it is drawn from."""
        if len(self.tasks) != 2 or self.tasks[1].form is not SIZE or self.tasks[0].rate >= 1:
            return False
        first = self.entries[0]
        return bool(first.form and not first.form.partner) and first.condition == ALWAYS

    @property
    def _is_spread(self) -> bool:
        """One key that should be unique, and counters, which add up however rows are divided."""
        key, *others = self.entries
        few = 0 < len(others) < _FEW_ENTRIES
        if self.serial or not (few and key.form and key.form.mostly_single):
            return False
        [task] = key.places
        hashable = all(task.rows.field(label).hashable for label in task.measure.aggregate.labels)
        return hashable and all(entry.is_mask and entry.draw == ALWAYS for entry in others)

    def _spread(self, frame: Frame, tests: list[str]) -> tuple[Frame, list[str]]:
        """Shuffles narrow rows before they are stacked, since merging unique keys gains nothing."""
        key = ", ".join(self.entries[0].keys)
        partitions = frame.sparkSession.conf.get("spark.sql.shuffle.partitions")
        shards = _SHARDS_PER_PARTITION * (int(partitions) if partitions.isdecimal() else 1000)
        every = (*tests, *(sql for filled in self.filled for sql in filled.values()))
        names = {sql: f"n{i}" for i, sql in enumerate(dict.fromkeys(every)) if sql != ALWAYS}
        self.filled = [{slot: names[sql] for slot, sql in own.items()} for own in self.filled]
        columns = {name: sql for sql, name in names.items()}
        frame = frame.selectExpr(f"pmod(hash({key}), {shards}) AS shard", *_listed(columns))
        return frame.repartition("shard"), [names.get(test, ALWAYS) for test in tests]

    def _stacked(self, frame: Frame) -> Frame:
        self._share_slots(frame)
        entries = dict(enumerate(self.entries))
        tests = [both(entry.draw, entry.condition) for entry in self.entries]
        kept = ["shard"] * self._is_spread
        if kept:
            frame, tests = self._spread(frame, tests)
        # Most rows are in no sample, and are spared those entries.
        sure = [r for r, entry in entries.items() if entry.draw == ALWAYS]
        drawn = (
            " OR ".join(dict.fromkeys(e.draw for e in self.entries if e.draw != ALWAYS)) or NEVER
        )
        if len(entries) == 1:
            frame = frame.where(tests[0]).selectExpr("0 AS r", *_listed(self.filled[0]))
        elif self._is_counted_sample:
            # Each row is either drawn or only counted, so none is doubled.
            own = {name: when("r = 0", sql) for name, sql in self.filled[0].items()}
            frame = frame.selectExpr("*", f"IF({drawn}, 0, 1) AS r").selectExpr("r", *_listed(own))
        elif len(entries) <= _FEW_ENTRIES:
            numbers = f"IF({drawn}, {_array(entries)}, {_array(sure)})"
            frame = frame.selectExpr("*", f"explode({numbers}) AS r")
            frame = frame.where(_cases([{"kept": test} for test in tests])["kept"])
            frame = frame.selectExpr(*kept, "r", *_listed(_cases(self.filled)))
        else:
            # Dearer for each entry, but it neither copies a wide row nor searches a long CASE.
            structs = []
            for r, filled in enumerate(self.filled):
                pairs = "".join(f", '{name}', {sql}" for name, sql in (self.slots | filled).items())
                number = str(r) if r else unfused("0")
                structs.append(when(tests[r], f"named_struct('r', {number}{pairs})"))
            rows = f"IF({drawn}, {_array(structs)}, {_array(structs[r] for r in sure)})"
            rows = _array(structs) if len(sure) == len(entries) else rows
            # For a plain inline Spark adds a filter on all of `rows`, which stalls its optimizer.
            frame = frame.selectExpr(f"{rows} AS rows").selectExpr("inline_outer(rows)")
            frame = frame.where("r IS NOT NULL")
        partners = {r: e.form.partner for r, e in entries.items() if e.form and e.form.partner}
        frame = frame.selectExpr("*", "0 AS theirs") if partners else frame
        for r, partner in partners.items():
            other = keys_of(partner, self.names[r]["k"]).selectExpr("*", f"{r} AS r", "1 AS theirs")
            frame = frame.unionByName(other, allowMissingColumns=True)
        return frame

    def _share_slots(self, frame: Frame) -> None:
        every = (sql for e in self.entries for sql in (*e.by, *e.keys, *(t.sql for t in e.totals)))
        # A mask is long to parse, and its type is known.
        types = {e.keys[0]: "bigint" for e in self.entries if e.is_mask}
        if (self.entries[1:] or self.entries[0].form) and (
            asked := [sql for sql in dict.fromkeys(every) if sql not in types]
        ):
            schema = frame.selectExpr(*(f"{sql} AS x{i}" for i, sql in enumerate(asked))).schema
            types |= {sql: f.dataType.simpleString() for sql, f in zip(asked, schema, strict=True)}
        slots: dict[object, str] = {}
        for entry in self.entries:
            filled, taken = dict[str, str](), Counter[object]()

            def slot(role: str, sql: str, functions: Iterable[str] = ()) -> str:
                kind = types.get(sql, "void")
                taken[use := (role, kind, *functions)] += 1  # noqa: B023
                name = slots.setdefault((use, taken[use]), f"{role}{len(slots)}")  # noqa: B023
                # The name of a nested type cannot always be parsed.
                null = f"IF(false, {sql}, NULL)" if "<" in kind else f"CAST(NULL AS {kind})"
                self.slots.setdefault(name, null)
                filled[name] = sql  # noqa: B023
                return name

            functions: dict[str, list[str]] = {}
            for total in (total for total in entry.totals if total != ROWS):
                functions.setdefault(total.sql, []).append(total.function)
            values = {sql: slot("v", sql, own) for sql, own in functions.items()}
            calls = [t.of(values.get(t.sql, "1") if t != ROWS else "1") for t in entry.totals]
            totals = [self.totals.setdefault(call, f"t{len(self.totals)}") for call in calls]
            by, keys = [slot("b", sql) for sql in entry.by], [slot("k", sql) for sql in entry.keys]
            self.names.append({"b": by, "k": keys, "t": totals})
            self.filled.append(filled)

    def _by_key(self, frame: Frame) -> Frame:
        # Without a grouping, Spark merges in one task and not in 200.
        grouping = ["r"] * (len(self.entries) > 1) + self._slots("b", "k")
        grouping += ["shard"] * self._is_spread
        joined = any(entry.form and entry.form.partner for entry in self.entries)
        drawn = math.inf if self.drawn is None or self.serial or joined else self.drawn
        if self._slots("k") and drawn <= _SMALL_SHUFFLE:
            parts = math.ceil(drawn / _ROWS_PER_TASK)
            frame = frame.repartition(parts, *grouping) if parts > 1 else frame.repartition(1)
        totals = {"times": "count(1)", **{name: call for call, name in self.totals.items()}}
        totals |= {"times": "count(1) - sum(theirs)", "matches": "sum(theirs)"} if joined else {}
        frame = aggregate(frame, grouping, **totals)
        frame = frame.where("times > 0") if joined else frame
        return frame if self.entries[1:] else frame.selectExpr("*", "0 AS r")

    def _by_class(self, frame: Frame) -> Frame:
        by, keys = self._slots("b"), self._slots("k")
        cases = _cases(map(self._line, self.entries, self.names))
        if masks := {r: self.names[r]["k"][0] for r, e in enumerate(self.entries) if e.is_mask}:
            masked = f"r IN ({', '.join(map(str, masks))})"
            bits = f"explode(IF({masked}, sequence(0, {BITS - 1}), array(0))) AS place_of_bit"
            is_set = f"shiftright({next(iter(masks.values()))}, place_of_bit) & 1"
            frame = frame.selectExpr("*", bits).where(f"NOT {masked} OR ({is_set}) = 1")
        if any(entry.form and entry.form.named for entry in self.entries):
            # The client picks from the best of each partition, so that no task sorts all keys.
            # Ranks need all of a group's keys together, and share that sort.
            ranked = [f"r = {r}" for r, e in enumerate(self.entries) if e.form and e.form.picked]
            unranked = f"IF({' OR '.join(ranked) or NEVER}, 0, {{}})".format
            within, order = ["r", "part", *by], [f"{unranked('times')} DESC", *keys]
            window = f"PARTITION BY {', '.join(within)} ORDER BY {', '.join(order)}"
            ranks = rank_columns(within, order, keys) if ranked else []
            frame = frame.selectExpr("*", f"{unranked('spark_partition_id()')} AS part")
            frame = frame.selectExpr("*", f"row_number() OVER ({window}) AS place", *ranks)
        times = unfused("times") if len(self.entries) > _FEW_ENTRIES else "times"
        frame = frame.selectExpr("r", f"{times} AS times", *by, *_listed(cases))
        sums = {name: f"sum({name})" for name in cases if name[0] == "s"}
        grouping = ["r", *by, *(name for name in cases if name not in sums)]
        return aggregate(frame, grouping, n="count(1)", size="sum(times)", **sums)

    def _line(self, entry: Entry, names: Mapping[str, list[str]]) -> dict[str, str]:
        """The classes `x`, the sums `s`, and what is passed on under its name with an `o`."""
        if (form := entry.form) is None:
            own = {f"o{name}": name for name in names["t"]}
            return {"x0": "bigint(place_of_bit)"} if entry.is_mask else own
        totals = dict(zip(form.totals, names["t"], strict=True))
        each = SimpleNamespace(keys=names["k"], times="times", matches="matches", **totals)
        named = ALWAYS if form.named is None else f"place <= {form.named}" if form.named else NEVER
        named = form.picked or named
        missing = " OR ".join(f"{key} IS NULL" for key in each.keys)
        classes = [missing, named, *form.classes(each).values()]
        line = {f"x{i}": f"bigint({sql})" for i, sql in enumerate(classes)}
        line |= {f"s{i}": f"double({sql})" for i, sql in enumerate(form.sums(each))}
        return line | {f"o{key}": when(named, key) for key in each.keys if named != NEVER}

    def _groups(self, r: int, task: FrameTask, rows: list[dict[str, Any]]) -> list[Group]:
        entry, names = self.entries[r], self.names[r]
        keys = [[row[name] for name in names["b"]] for row in rows]
        if not entry.keys:
            own = [[row.get(name, row.get(f"o{name}")) for name in names["t"]] for row in rows]
            return [entry.group(task, key, found) for key, found in zip(keys, own, strict=True)]
        ranks = [row.get("rank", 0) for row in rows]
        if (form := entry.form) is None:
            bits = (SimpleNamespace(bit=row["x0"], rows=row["size"]) for row in rows)
            groups = by_class(zip(ranks, keys, bits, strict=True))
            counts = (Counter({line.bit: line.rows for line in group.found}) for group in groups)
            return [entry.group(task, g.key, own) for g, own in zip(groups, counts, strict=True)]
        each = SimpleNamespace(keys=names["k"], times="", matches="", **dict.fromkeys(form.totals))
        classes, sums = ["missing", "named", *form.classes(each)], range(len(form.sums(each)))
        lines = (
            SimpleNamespace(
                **{name: row[f"x{i}"] for i, name in enumerate(classes)},
                keys=row["n"],
                rows=row["size"],
                sums=[row[f"s{i}"] for i in sums],
                key=[row[f"o{key}"] for key in names["k"]] if row["x1"] else None,
            )
            for row in rows
        )
        return by_class(zip(ranks, keys, lines, strict=True))

    def _slots(self, *roles: str) -> list[str]:
        return [name for name in self.slots if name[0] in roles]


def _cases(entries: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """For each column, the SQL that gives every entry its own value, or NULL."""
    users: dict[str, dict[str, list[str]]] = {}
    for r, columns in enumerate(entries):
        for name, sql in columns.items():
            users.setdefault(name, {}).setdefault(sql, []).append(str(r))
    whens = (
        [f"WHEN r IN ({', '.join(r)}) THEN {sql}" for sql, r in own.items()]
        for own in users.values()
    )
    return {name: f"CASE {' '.join(own)} END" for name, own in zip(users, whens, strict=True)}


def _array(items: Iterable[object]) -> str:
    return f"array({', '.join(map(str, items))})"


def _listed(columns: Mapping[str, str]) -> list[str]:
    return [f"{sql} AS {name}" for name, sql in columns.items()]
