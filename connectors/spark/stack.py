"""All tasks of a pass as one query, which computes the frame once and needs no cache.

Each row becomes one narrow row for each entry that draws it, numbered r. One shuffle merges
those by group and key, and a second merges the keys by class.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ..plan import MOST_GROUPS
from ..pushdown.forms import ALWAYS, NEVER, Partner, Total, when
from ..pushdown.tasks import Group, by_class
from .engine import Frame, aggregate
from .entries import BITS, ROWS, Entry, FrameTask, entries_of
from .rows import FrameRows, Projection
from .running import collect
from .sample import ROW_ID, Ladder, Tier
from .values import Field

# Up to this many rows are shuffled as they are, into as few partitions as they need. Beyond it,
# merging before the shuffle pays for the session's usual 200 partitions, and absorbs skew.
_SMALL_SHUFFLE = 2**23
_ROWS_PER_TASK = 2**20


class Stack:
    """`other` gives a partner's frame, and `drawn` is the size of the stack, if that is known.

    A `serial` frame is made one partition, so that nothing shuffles.
    """

    def __init__(
        self,
        tasks: Sequence[FrameTask],
        other: Callable[[Partner], Frame],
        drawn: float | None,
        *,
        serial: bool = False,
    ) -> None:
        self.tasks, self.other, self.drawn, self.serial = tasks, other, drawn, serial
        self.entries = entries_of(tasks)
        self.tiers: dict[tuple[Ladder, Tier], int] = {}
        for ladder in dict.fromkeys(entry.ladder for entry in self.entries):
            for tier in ladder:
                self.tiers[ladder, tier] = (len(self.tiers) + 1) * (-1 if tier.chance >= 1 else 1)
        # Values of one type share a column, so that a wide table does not make wide rows.
        self.slots: dict[str, str] = {}
        """The NULL of each."""
        self.filled: list[dict[str, str]] = []
        """For each entry, the SQL of its slots."""
        self.totals: dict[str, str] = {}
        self.names: list[dict[str, list[str]]] = []
        """For each entry, its columns: `b` for groups, `k` for keys and `t` for totals."""

    def run(self) -> dict[FrameTask, dict[Tier, list[Group]]]:
        frame = self._by_key(self._stacked(self._drawn()))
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
        found: dict[tuple[int, int], list[dict[str, Any]]] = {}
        for values in collect(frame):
            row = {field.sql: value for field, value in zip(fields, values, strict=True)}
            row |= {field.sql: field.restore(row[field.sql]) for field in odd}
            found.setdefault((row["r"], row["tier"]), []).append(row)
        return {
            task: {
                tier: self._groups(r, task, found.get((r, self.tiers[entry.ladder, tier]), []))
                for tier in entry.ladder
            }
            for r, entry in enumerate(self.entries)
            for task in entry.places
        }

    def _drawn(self) -> Frame:
        """One row for each row and tier that draws it."""
        rows = self.tasks[0].rows
        frame = rows.projection.frame
        # Under a filter of its own, a task has fewer rows than their places say.
        counted = all(task.rows.filter == ALWAYS for task in self.tasks if task.rows.ladder[1:])
        tests = {
            n: tier.condition(rows.seed, counted=counted) for (_, tier), n in self.tiers.items()
        }
        frame = frame.selectExpr("*", f"monotonically_increasing_id() AS {ROW_ID}")
        frame = frame.coalesce(1) if self.serial else frame
        if len(tests) == 1:
            [(number, test)] = tests.items()
            return frame.where(test).selectExpr("*", f"{number} AS tier")
        each = ", ".join(f"IF({test}, {number}, 0)" for number, test in tests.items())
        sure = ", ".join(str(number) for number, test in tests.items() if test == ALWAYS)
        drawn = " OR ".join(test for test in tests.values() if test != ALWAYS) or NEVER
        tiers = f"IF({drawn}, array_remove(array({each}), 0), array({sure}))"
        return frame.selectExpr("*", f"explode({tiers}) AS tier")

    def _stacked(self, frame: Frame) -> Frame:
        self._share_slots(frame)
        partners = {
            r: e.form.partner for r, e in enumerate(self.entries) if e.form and e.form.partner
        }
        if len(self.entries) == 1:
            own = (f"{sql} AS {name}" for name, sql in self.filled[0].items())
            frame = frame.where(self.entries[0].condition).selectExpr("0 AS r", "tier", *own)
        else:
            arrays: dict[Ladder, list[str]] = {}
            for r, (entry, filled) in enumerate(zip(self.entries, self.filled, strict=True)):
                pairs = "".join(f", '{name}', {sql}" for name, sql in (self.slots | filled).items())
                struct = when(entry.condition, f"named_struct('r', {r}{pairs})")
                arrays.setdefault(entry.ladder, []).append(struct)
            cases = (
                f"WHEN tier IN ({', '.join(str(self.tiers[ladder, tier]) for tier in ladder)}) "
                f"THEN array({', '.join(structs)})"
                for ladder, structs in arrays.items()
            )
            frame = frame.selectExpr("tier", f"inline(CASE {' '.join(cases)} END)")
            frame = frame.where("r IS NOT NULL")
        frame = frame.selectExpr("*", "0 AS theirs") if partners else frame
        for r, partner in partners.items():
            where = partner.table.where
            rows = FrameRows(Projection.of(self.other(partner), partner.labels, where), where)
            keys = dict(zip(self.names[r]["k"], map(rows.value, partner.labels), strict=True))
            tier = self.tiers[self.entries[r].ladder, self.entries[r].ladder[0]]
            columns = {"r": r, "tier": tier, "theirs": 1, **self.slots, **keys}
            listed = (f"{sql} AS {name}" for name, sql in columns.items())
            frame = frame.unionByName(rows.projection.frame.selectExpr(*listed))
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
        fixed = {"r": "0"} if len(self.entries) == 1 else {}
        fixed |= {"tier": str(*self.tiers.values())} if len(self.tiers) == 1 else {}
        grouping = [*(n for n in ("r", "tier") if n not in fixed), *self._slots("b", "k")]
        joined = any(entry.form and entry.form.partner for entry in self.entries)
        drawn = math.inf if self.drawn is None or self.serial or joined else self.drawn
        if self._slots("k") and drawn <= _SMALL_SHUFFLE:
            parts = math.ceil(drawn / _ROWS_PER_TASK)
            frame = frame.repartition(parts, *grouping) if parts > 1 else frame.repartition(1)
        totals = {"times": "count(1)", **{name: call for call, name in self.totals.items()}}
        totals |= {"times": "count(1) - sum(theirs)", "matches": "sum(theirs)"} if joined else {}
        frame = aggregate(frame, grouping, **totals)
        frame = frame.where("times > 0") if joined else frame
        return frame.selectExpr("*", *(f"{sql} AS {name}" for name, sql in fixed.items()))

    def _by_class(self, frame: Frame) -> Frame:
        by, keys = self._slots("b"), self._slots("k")
        cases: dict[str, dict[str, list[int]]] = {}
        """For each column of a line, the entries that have each SQL."""
        for r, entry in enumerate(self.entries):
            for name, sql in self._line(entry, self.names[r]).items():
                cases.setdefault(name, {}).setdefault(sql, []).append(r)
        if masks := {r: self.names[r]["k"][0] for r, e in enumerate(self.entries) if e.is_mask}:
            masked = f"r IN ({', '.join(map(str, masks))})"
            bits = f"explode(IF({masked}, sequence(0, {BITS - 1}), array(0))) AS place_of_bit"
            is_set = f"shiftright({next(iter(masks.values()))}, place_of_bit) & 1"
            frame = frame.selectExpr("*", bits).where(f"NOT {masked} OR ({is_set}) = 1")
        if any(entry.form and entry.form.named for entry in self.entries):
            # The client picks from the best of each partition, so that no task sorts all keys.
            within, order = ", ".join(["r, tier, part", *by]), ", ".join(["times DESC", *keys])
            place = f"row_number() OVER (PARTITION BY {within} ORDER BY {order}) AS place"
            frame = frame.selectExpr("*", "spark_partition_id() AS part").selectExpr("*", place)
        columns = [f"{_case(own)} AS {name}" for name, own in cases.items()]
        frame = frame.selectExpr("r", "tier", "times", *by, *columns)
        sums = {name: f"sum({name})" for name in cases if name[0] == "s"}
        grouping = ["r", "tier", *by, *(name for name in cases if name not in sums)]
        return aggregate(frame, grouping, n="count(1)", size="sum(times)", **sums)

    def _line(self, entry: Entry, names: Mapping[str, list[str]]) -> dict[str, str]:
        """The classes `x`, the sums `s`, and what is passed on under its name with an `o`."""
        if (form := entry.form) is None:
            own = {f"o{name}": name for name in names["t"]}
            return {"x0": "bigint(place_of_bit)"} if entry.is_mask else own
        totals = dict(zip(form.totals, names["t"], strict=True))
        each = SimpleNamespace(keys=names["k"], times="times", matches="matches", **totals)
        named = ALWAYS if form.named is None else f"place <= {form.named}" if form.named else NEVER
        missing = " OR ".join(f"{key} IS NULL" for key in each.keys)
        classes = [missing, named, *form.classes(each).values()]
        line = {f"x{i}": f"bigint({sql})" for i, sql in enumerate(classes)}
        line |= {f"s{i}": f"double({sql})" for i, sql in enumerate(form.sums(each))}
        return line | {f"o{key}": when(named, key) for key in each.keys if named != NEVER}

    def _groups(self, r: int, task: FrameTask, rows: list[dict[str, Any]]) -> list[Group]:
        entry, names = self.entries[r], self.names[r]
        keys = [[row[name] for name in names["b"]] for row in rows]
        places = entry.places[task]
        if not entry.keys:
            own = [[row.get(name, row.get(f"o{name}")) for name in names["t"]] for row in rows]
            return [_group(key, places, found) for key, found in zip(keys, own, strict=True)]
        ranks = [row.get("rank", 0) for row in rows]
        if (form := entry.form) is None:
            bits = (SimpleNamespace(bit=row["x0"], rows=row["size"]) for row in rows)
            groups = by_class(zip(ranks, keys, bits, strict=True))
            counts = (Counter({line.bit: line.rows for line in group.found}) for group in groups)
            return [_group(g.key, places, own) for g, own in zip(groups, counts, strict=True)]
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


def _group(key: Sequence[Any], places: Mapping[Total, int], found: Any) -> Group:
    return Group(key, found[places[ROWS]], {part: found[place] for part, place in places.items()})


def _case(entries: Mapping[str, Sequence[int]]) -> str:
    cases = (f"WHEN r IN ({', '.join(map(str, own))}) THEN {sql}" for sql, own in entries.items())
    return f"CASE {' '.join(cases)} END"
