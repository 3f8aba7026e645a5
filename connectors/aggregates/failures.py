"""The rows that fail checks: a few of them from any source, or all of a frame's."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.errors import OptionError
from ..base import Connector, Selection, count_pass
from ..blame import Blame, FindsRows, SplitsRows
from ..local.blaming import (
    RepeatTest,
    RowTest,
    chosen,
    hashes_in,
    judge,
    kept_by,
    names_of,
    sources_of,
    turns,
)
from ..local.connector import LocalConnector
from ..local.exporting import exported, joined, report_table
from ..local.frames.splitting import frame_of, without_natives
from ..local.naming import naming
from ..local.part import Mask, Part
from ..local.reduction import Locale, Reduction
from ..local.sampler import Sampler
from ..local.selected import Selected
from ..plan import Aggregate, Label, Measure, answered
from .failing_keys import RepeatedHashes, RepeatedValues, prepared, row_test
from .suspects import MOST_SUSPECTS


def failing_rows(rows: Selection, blames: Sequence[Blame], limit: int) -> pa.Table:
    """At most `limit` rows, with every column and the names of all the checks that each fails.

    Each failing check has a row, if `limit` allows. Parquet can hold the table.
    """
    with (connector := rows.connector).snapshot():
        # No table has more rows, and every engine can write this number.
        blames, limit = prepared(rows, blames), min(limit, 2**31 - 1)
        if isinstance(connector, FindsRows):
            return connector.failing_rows(rows.where, blames, limit)
        if not isinstance(connector, LocalConnector):
            raise OptionError(f"a {type(connector).__name__} gives no rows, only summaries")
        labels = [column.label for column in connector.search_columns()]
        widened, _, blames = without_natives(connector, None, blames)
        if (frame := frame_of(connector, widened)) is None or frame.lazy:
            return streamed_rows(widened, labels, blames, limit)
        count_pass()
        tests = [row_test(blame, widened) for blame in blames]
        places, flags = judge(frame.part(sources_of(None, tests)), tests)
        kept = chosen(flags, limit)
        names = names_of(flags[kept], [blame.name for blame in blames])
        return report_table(labels, frame.columns_at(places[kept]), names)


def split(rows: Selection, blames: Sequence[Blame]) -> tuple[Any, Any]:
    """Frames of the rows that pass every check, and of the others."""
    connector = rows.connector
    if isinstance(connector, SplitsRows):
        return connector.split(rows.where, prepared(rows, blames))
    if frame_of(connector, connector) is None:
        raise OptionError(
            "split needs a frame of pandas, Polars, Arrow, Dask or Spark; "
            "for files and databases there is failing_rows"
        )
    widened, where, blames = without_natives(connector, rows.where, prepared(rows, blames))
    frame = frame_of(connector, widened)
    assert frame is not None
    return frame.split(where, [row_test(b, None if frame.lazy else widened) for b in blames])


class Picked(NamedTuple):
    """Some failing rows, in the table's order."""

    columns: list[pa.Array]
    flags: Mask

    @classmethod
    def of(cls, pieces: "Sequence[Picked]", limit: int) -> "Picked":
        """Of all pieces, the first `limit` rows of each check."""
        columns = [joined(own) for own in zip(*(each.columns for each in pieces), strict=True)]
        every = cls(columns, np.concatenate([each.flags for each in pieces]))
        return every.take(np.flatnonzero(turns(every.flags) < limit))

    def take(self, places: Any) -> "Picked":
        return Picked([column.take(places) for column in self.columns], self.flags[places])

    def cut(self, limit: int) -> "Picked":
        return self.take(chosen(self.flags, limit))


@dataclass(frozen=True, eq=False)
class Failures(Aggregate, Reduction[Picked]):
    """Gives a Picked of the columns `shown`, and then of the identities for the tests `keyed`."""

    shown: list[Label]
    tests: list[RowTest]
    limit: int
    keyed: list[RepeatTest]
    counts: dict[int, Any] | None = None
    """The failing rows of each test in the parts that this process has finished, by position."""

    cached = False

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(dict.fromkeys([*self.shown, *sources_of(None, self.tests)]))

    def in_one_process(self, locale: Locale) -> "Failures":
        return replace(self, counts={})

    def chunk(self, sampler: Sampler) -> Picked:
        part, counts = sampler.part, {} if self.counts is None else self.counts
        earlier = [own for position, own in counts.copy().items() if position < sampler.position]
        room = self.limit - sum(earlier, np.zeros(len(self.tests), np.int64))
        places, flags = judge(part if room.max(initial=0) > 0 else _no_rows(part), self.tests)
        wanted = np.zeros(len(places), bool)
        for column, left in zip(flags.T, room, strict=True):
            wanted[np.flatnonzero(column)[: max(left, 0)]] = True
        places, flags = places[wanted], flags[wanted]
        if len(places):
            counts[sampler.position] = flags.sum(axis=0)
        # The first part tells the columns' types, even if no row fails.
        rows = Selected(part, places) if len(places) or sampler.position else None
        columns = []
        for label in self.shown:
            with naming(label):
                own = _stored(part).take(label, places) if rows is None else rows.take(label, None)
                columns.append(exported(own))
            _stored(part).release(label)
        return Picked(
            [*columns, *(_identities(t, Selected(part, places)) for t in self.keyed)], flags
        )

    def combine(self, states: Sequence[Picked], rng: np.random.Generator) -> Picked:
        return Picked.of(states, self.limit)

    def size(self, state: Picked) -> int:
        return len(state.flags) * len(state.columns)

    def finalize(self, state: Picked) -> Picked:
        return state.cut(self.limit)


def _stored(part: Part) -> Part:
    return part.part if isinstance(part, Selected) else part


def _no_rows(part: Part) -> Part:
    return Selected(part, np.empty(0, np.int64))


def _identities(test: RepeatTest, part: Part) -> pa.Array:
    """Null for a row that the test does not apply to."""
    kept = kept_by(part, test.where)
    keys, sources = test.keys(kept), np.full(part.rows, -1)
    sources[keys.places if kept.kept is None else kept.kept[keys.places]] = range(len(keys.places))
    return keys.identities().take(pa.array(sources, mask=sources < 0))


def streamed_rows(
    connector: Connector, labels: Sequence[Label], blames: Sequence[Blame], limit: int
) -> pa.Table:
    """A pass for the hashes that repeat, one for the values behind them, and one for the rows."""
    shown = [label for label, times in Counter(labels).items() if times == 1]
    for label in set(labels).difference(shown):
        warnings.warn(f"several columns are named {label!r}, so they are left out", stacklevel=1)
    tests, most = [row_test(blame, connector) for blame in blames], max(limit, MOST_SUSPECTS)
    keyed = {i: test for i, test in enumerate(tests) if isinstance(test, RepeatTest)}

    def ask(wanted: dict[int, Aggregate]) -> dict[int, Any]:
        measures = [Measure(aggregate, tests[i].where) for i, aggregate in wanted.items()]
        found = connector.run(measures, 0) if measures else []
        return dict(zip(wanted, map(answered, found), strict=True))

    def repeats(hashes: dict[int, Any]) -> dict[int, pa.Array]:
        wanted = {i: np.unique(own) for i, own in hashes.items() if len(own)}
        found = ask({i: RepeatedValues(keyed[i], own) for i, own in wanted.items()})
        return {i: found.get(i, pa.array([], pa.large_binary())) for i in hashes}

    suspects = ask({i: RepeatedHashes(test, most) for i, test in keyed.items()})
    for i, identities in repeats(suspects).items():
        tests[i] = keyed[i].knowing(identities)
    # Where only some of the repeats are known, a row that fails another check may be one more.
    partial = [i for i, own in suspects.items() if len(own) > most and tests[1:]]
    picked = connector.ask(Measure(Failures(shown, tests, limit, [keyed[i] for i in partial])), 0)
    keys = dict(zip(partial, picked.columns[len(shown) :], strict=True))
    flags = picked.flags.copy()
    for i, identities in repeats(
        {i: hashes_in(own.drop_null()) for i, own in keys.items()}
    ).items():
        flags[:, i] |= np.asarray(pc.is_in(keys[i], identities))
    names = names_of(flags, [blame.name for blame in blames])
    return report_table(shown, picked.columns[: len(shown)], names)
