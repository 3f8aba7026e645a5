"""Fetches a few of the rows of a table that fail checks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...estimators.samples import KeySample
from ..aggregates import Nulls
from ..aggregates.failing_keys import held_hashes, travelling
from ..aggregates.keys import hash_keys, take_pieces
from ..base import Connector, Selection, count_pass
from ..blame import Blame, Missing, Orphaned, Repeated
from ..expressions.tree import Family, any_of
from ..local.blaming import SALT, are_held, chosen, names_of
from ..local.exporting import exported, report_table
from ..local.hashing.keys import as_objects, hash_key
from ..local.part import Mask
from ..local.sketches.runs import Runs
from ..plan import Measure
from ..pushdown.forms import ALWAYS, NEVER, Partner, both
from .dialects.relations import Field
from .dialects.session import Hints, Row
from .rows import Columns, TableRows, restored

_EMPTY_TYPES = {
    **{Family.INTEGER: pa.int64(), Family.FLOAT: pa.float64(), Family.SINGLE: pa.float64()},
    **{Family.BOOLEAN: pa.bool_(), Family.BINARY: pa.binary(), Family.DATE: pa.date32()},
    **{Family.TIMESTAMP: pa.timestamp("us"), Family.INSTANT: pa.timestamp("us", "UTC")},
    **dict.fromkeys((Family.TEXT, Family.STAMP, Family.UUID), pa.string()),
}
_MOST_ORPHANS = 50_000
"""Keys of another engine's making that one statement lists."""


@dataclass
class _Test:
    """Its SQL names the columns of the statement's rows."""

    rows: TableRows
    failing: str
    join: str = ""
    keys: Sequence[str] = ()
    """For a foreign key into another engine, where `failing` finds only some of the orphans."""
    held: Runs = ()

    @property
    def applies(self) -> str:
        return ALWAYS if self.rows.filter == ALWAYS else self.rows.column(self.rows.filter)


class RowFinder:
    """`other` finds a partner's table in this snapshot."""

    def __init__(
        self, connector: Connector, table: Columns, other: Callable[[Partner], Columns]
    ) -> None:
        self.connector, self.table, self.other = connector, table, other
        self.session, self.fields = table.session, list(table.relation.fields.values())

    def find(self, blames: Sequence[Blame], limit: int) -> pa.Table:
        """A row of a check that has none yet cannot be one that was fetched before."""
        tests = [self._test(blame, limit) for blame in blames]
        found, flags = list[Row](), np.zeros((0, len(tests)), bool)
        wanted = [i for i, test in enumerate(tests) if test.failing != NEVER]
        while wanted:
            rows = self._fetch(blames, tests, wanted, limit)
            own = self._flags(tests, rows)
            new = np.flatnonzero(own[:, wanted].any(axis=1))
            found, flags = [*found, *(rows[i] for i in new)], np.concatenate([flags, own[new]])
            more = len(rows) == limit and len(new)
            wanted = [i for i in wanted if not flags[:, i].any()] if more else []
        kept = chosen(flags, limit)
        columns = [_column(f, [found[i][c] for i in kept]) for c, f in enumerate(self.fields)]
        names = names_of(flags[kept], [blame.name for blame in blames])
        return report_table([field.name for field in self.fields], columns, names)

    def _test(self, blame: Blame, limit: int) -> _Test:
        rule, rows = blame.rule, TableRows(self.table, Measure(Nulls(()), blame.where), 1.0)
        keys, test = list(map(rows.value, rule.columns)), _Test(rows, NEVER)
        missing = f"({' OR '.join(map(rows.is_null, keys))})"
        present = both(test.applies, f"NOT {missing}")
        if isinstance(rule, Missing):
            test.failing = both(test.applies, missing)
        elif isinstance(rule, Repeated):
            tested = present if rule.dropna else test.applies
            grouping = ", ".join([*map(rows.value, rule.by), *keys])
            source = f"({_select(rows.columns)} FROM {self.table.source(blame.where)}) r"
            # A window sorts all rows with all their columns, so first see whether it must.
            repeats = f"WHERE {tested} GROUP BY {grouping} HAVING count(*) > 1 LIMIT 1"
            if self._run(f"SELECT 1 FROM {source} {repeats}"):
                times = f"count(CASE WHEN {tested} THEN 1 END) OVER (PARTITION BY {grouping})"
                test.failing = both(tested, f"{times} > 1")
        elif self.connector.joins(rule.columns, rule.other, rule.other_columns):
            test.join, first = self._join(rule, keys)
            test.failing = both(present, rows.is_null(first))
        else:
            ours = travelling(blame.name, Selection(self.connector, blame.where), rule.columns)
            test.held = held_hashes(blame, self.connector, ours)
            orphans = np.flatnonzero(~are_held(hash_keys(ours, SALT), test.held))
            if listed := _listed(rows, rule, ours, orphans[: min(limit, _MOST_ORPHANS)]):
                test.failing = both(present, listed)
                test.keys = list(map(rows.ordered, rule.columns))
        return test

    def _join(self, rule: Orphaned, keys: Sequence[str]) -> tuple[str, str]:
        """The join, and a column that is NULL without a match."""
        other = self.other(Partner(rule.other, rule.other_columns, False))
        names = [f"o{next(self.table.numbers)}" for _ in keys]
        values = (self.session.value(other.field(label)) for label in rule.other_columns)
        listed = ", ".join(map("{} AS {}".format, values, names))
        theirs = f"(SELECT DISTINCT {listed} FROM {other.source(rule.other.where)}) j{names[0]}"
        equal = " AND ".join(map("{} = {}".format, keys, names))
        return f"LEFT JOIN {theirs} ON {equal}", names[0]

    def _fetch(
        self, blames: Sequence[Blame], tests: Sequence[_Test], wanted: Sequence[int], limit: int
    ) -> list[Row]:
        """Each row has the table's columns, the flags, and what `_flags` judges here."""
        session, stored = self.session, [f"s{i}" for i in range(len(self.fields))]
        outputs = {
            name: session.portable(name, f.family, texts=f.family is not Family.NESTED)
            for name, f in zip(stored, self.fields, strict=True)
        }
        outputs |= {f"f{i}": _flag(test.failing) for i, test in enumerate(tests)}
        for i, test in enumerate(tests):
            families = [test.rows.families[key] for key in test.keys]
            keys = [session.portable(*pair, True) for pair in zip(test.keys, families, strict=True)]
            outputs |= {f"k{i}_{j}": sql for j, sql in enumerate(keys)}
            outputs |= {f"a{i}": _flag(test.applies)} if keys else {}
        columns = {
            n: f"t.{session.quote(f.name)}" for n, f in zip(stored, self.fields, strict=True)
        }
        columns |= {name: sql for test in tests for name, sql in test.rows.columns.items()}
        source = self.table.source(any_of([blame.where for blame in blames]))
        joins = " ".join(test.join for test in tests)
        flagged = f"{_select(outputs)} FROM ({_select(columns)} FROM {source}) r {joins}"
        failed = ", ".join(f"f{i}" for i in wanted)
        return self._run(f"SELECT * FROM ({flagged}) f WHERE 1 IN ({failed}) LIMIT {limit}")

    def _flags(self, tests: Sequence[_Test], rows: Sequence[Row]) -> Mask:
        start = len(self.fields) + len(tests)
        flags = np.array([row[len(self.fields) : start] for row in rows], bool)
        flags = flags.reshape(len(rows), len(tests))
        for i, test in enumerate(tests):
            if test.keys and rows:
                keys = [
                    as_objects(restored(row[start + j], test.rows.families[key]) for row in rows)
                    for j, key in enumerate(test.keys)
                ]
                start += len(keys) + 1
                hashes, missing = hash_key(keys, SALT)
                passes = are_held(hashes, test.held) | (missing is not None and missing)
                flags[:, i] = np.array([row[start - 1] for row in rows], bool) & ~passes
        return flags

    def _run(self, sql: str) -> list[Row]:
        count_pass()
        return self.session.attempt(sql, Hints())


def _listed(rows: TableRows, rule: Orphaned, keys: KeySample, places: Any) -> str:
    """The condition that a row has one of the keys at these places."""
    groups = [places[i : i + 1] for i in range(len(places))] if rule.columns[1:] else [places]
    samples = (replace(keys, pieces=take_pieces(keys.pieces, own)) for own in groups)
    tests = [
        f"({test})"
        for sample in samples
        for test in rows.among(rule.columns, sample, collated=False)
    ]
    # As a tree, since SQLite limits the depth of an expression.
    while tests[1:]:
        tests = [f"({' OR '.join(tests[i : i + 32])})" for i in range(0, len(tests), 32)]
    return "".join(tests)


def _flag(condition: str) -> str:
    return f"CASE WHEN {condition} THEN 1 ELSE 0 END"


def _select(columns: dict[str, str]) -> str:
    return f"SELECT {', '.join(f'{sql} AS {name}' for name, sql in columns.items())}"


def _column(field: Field, values: Sequence[Any]) -> pa.Array:
    array = exported(as_objects(restored(value, field.family) for value in values))
    empty = pa.types.is_null(array.type) and field.family in _EMPTY_TYPES
    return array.cast(_EMPTY_TYPES[field.family]) if empty else array
