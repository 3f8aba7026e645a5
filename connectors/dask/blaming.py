"""Marks each row of a Dask frame with the checks that it fails, in the frame's own graph."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from dask.base import is_dask_collection

from ..aggregates.failing_keys import row_test
from ..aggregates.failures import Picked
from ..blame import Blame, Orphaned
from ..expressions.tree import Node
from ..local.blaming import (
    NAMES,
    OrphanTest,
    RepeatTest,
    RowTest,
    added,
    counted,
    hashes_in,
    judge,
    kept_by,
    marks,
    names_of,
    repeats_in,
    sides,
    sources_of,
    turns,
)
from ..local.exporting import exported, report_table
from ..local.frames.splitting import PandasFrame, with_names
from ..local.naming import naming
from ..local.sketches.runs import Run, merged
from ..plan import Label

_FAN_IN = 8
_OBJECTS = pd.DataFrame({"value": []}, dtype=object)
"""The kind of a partition that holds one Python object."""


def split(frame: Any, where: Node | None, blames: Sequence[Blame]) -> tuple[Any, Any]:
    meta = with_names(frame._meta, pd.arrays.ArrowExtensionArray(pa.array([], NAMES)))
    marked = _mapped(frame, _marked, meta, _Given(where), *_tests(frame, blames))
    series = _Given(frame._meta if frame.ndim == 1 else None)
    return _mapped(marked, _good, frame._meta, series), _mapped(marked, _bad, meta)


def failing_rows(frame: Any, blames: Sequence[Blame], limit: int) -> pa.Table:
    picked = _mapped(frame, _picked, _OBJECTS, limit, *_tests(frame, blames))
    merge, cut = partial(Picked.of, limit=limit), partial(Picked.cut, limit=limit)
    [found] = _gathered(picked, merge, cut).compute()["value"]
    labels = [frame.name] if frame.ndim == 1 else frame.columns
    return report_table(labels, found.columns, names_of(found.flags, [b.name for b in blames]))


class _Given:
    """Dask would look inside a dataclass or a list for its own collections."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _mapped(frame: Any, function: Any, meta: Any, *arguments: Any) -> Any:
    """An argument of one partition goes to every partition of the frame."""
    return frame.map_partitions(function, *arguments, meta=meta, enforce_metadata=False)


def _gathered(objects: Any, merge: Callable[[list[Any]], Any], finish: Callable[[Any], Any]) -> Any:
    """Not by `map_partitions`, which Dask would repeat in each task that needs the result."""
    return objects.reduction(
        _unchanged,
        combine=partial(_reduced, merge, _unchanged),
        aggregate=partial(_reduced, merge, finish),
        meta=_OBJECTS,
        split_every=_FAN_IN,
    )


def _unchanged(value: Any) -> Any:
    return value


def _reduced(merge: Callable[..., Any], finish: Callable[..., Any], objects: Any) -> Any:
    return _one(finish(merge(list(objects["value"]))))


def _one(value: object) -> Any:
    return pd.DataFrame({"value": np.fromiter([value], object)}, dtype=object)


def _tests(frame: Any, blames: Sequence[Blame]) -> list[Any]:
    """Keys are counted from the very partitions that are then judged, so their rows agree."""
    found = []
    for blame in blames:
        rule = blame.rule
        if isinstance(rule, Orphaned) and _is_frame(rule.other.connector):
            other: Any = rule.other.connector
            theirs = _Given(RepeatTest(blame.name, rule.other.where, rule.other_columns))
            chosen = other.select(sources_of(None, [theirs.value]))
            runs = _mapped(chosen, _key_hashes, _OBJECTS, theirs)
            ours = OrphanTest(blame.name, blame.where, rule.columns)
            found.append(_gathered(runs, _merged_runs, partial(_holding, ours)))
        elif isinstance(test := row_test(blame), RepeatTest):
            meta = _as_pandas(counted(pa.array([], pa.large_binary())))
            counts = _mapped(frame, _key_counts, meta, _Given(test)).clear_divisions()
            shards = _mapped(counts.shuffle("hash", ignore_index=True), _repeats, _OBJECTS)
            found.append(_gathered(shards, pa.concat_arrays, test.knowing))
        elif isinstance(test, OrphanTest):
            # Once in the graph, and not in every task.
            anchor = dd.from_pandas(pd.DataFrame({"value": [0]}), 1)
            found.append(_gathered(anchor, len, partial(_constant, test)))
        else:
            found.append(_Given(test))
    return found


def _is_frame(connector: Any) -> bool:
    return is_dask_collection(getattr(connector, "frame", None))


def _keys(partition: Any, test: RepeatTest) -> Any:
    return test.keys(kept_by(PandasFrame(partition).part(test.sources), test.where))


def _key_hashes(partition: Any, test: _Given) -> Any:
    return _one(Run(Run.of(_keys(partition, test.value).hashes).hashes))


def _merged_runs(runs: Sequence[Run]) -> Run:
    return Run(merged(runs).hashes)


def _holding(test: OrphanTest, run: Run) -> OrphanTest:
    return replace(test, held=[run])


def _constant(test: RowTest, ignored: object) -> RowTest:
    return test


def _key_counts(partition: Any, test: _Given) -> Any:
    with naming(*test.value.labels):
        return _as_pandas(counted(_keys(partition, test.value).identities()))


def _as_pandas(counts: pa.Table) -> Any:
    keys = counts["key"].combine_chunks()
    columns = {"hash": hashes_in(keys), "n": np.asarray(counts["n"])}
    return pd.DataFrame({**columns, "key": pd.arrays.ArrowExtensionArray(keys)})


def _repeats(shard: Any) -> Any:
    shard = shard[(shard["n"] > 1) | shard["hash"].duplicated(keep=False)]
    keys = pa.array(shard["key"], pa.large_binary())
    return _one(repeats_in(added([pa.table({"key": keys, "n": shard["n"].to_numpy()})])))


def _opened(given: Sequence[Any]) -> list[RowTest]:
    return [each.value if isinstance(each, _Given) else each.iloc[0, 0] for each in given]


def _marked(partition: Any, where: _Given, *given: Any) -> Any:
    tests = _opened(given)
    labels: list[Label] = sources_of(where.value, tests)
    names = marks(PandasFrame(partition).part(labels), where.value, tests)
    return with_names(partition, pd.arrays.ArrowExtensionArray(names))


def _side(marked: Any, side: int) -> Any:
    return marked.take(sides(pa.array(marked.iloc[:, -1].array))[side])


def _good(marked: Any, series: _Given) -> Any:
    rows = _side(marked, 0)
    if series.value is not None:
        return rows.iloc[:, 0].rename(series.value.name)
    return rows.iloc[:, :-1]


def _bad(marked: Any) -> Any:
    return _side(marked, 1)


def _picked(partition: Any, limit: int, *given: Any) -> Any:
    frame, tests = PandasFrame(partition), _opened(given)
    places, flags = judge(frame.part(sources_of(None, tests)), tests)
    kept = turns(flags) < limit
    return _one(Picked(list(map(exported, frame.columns_at(places[kept]))), flags[kept]))
