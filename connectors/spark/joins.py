"""Two tables: joined inside Spark if both are there, and otherwise by the keys of a sample."""

import json
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ...estimators.samples import JoinSample, KeySample
from ..key_values import key_sample, wanted_keys
from ..requests import Join, Keys
from .engine import Frame, aggregate, is_connect
from .running import collect
from .sample import Table
from .values import Field
from .views import column_of

_BROADCAST_ROWS = 2**20


def keys(table: Table, requests: Sequence[Keys]) -> list[KeySample]:
    [request] = requests
    fields = [table.fields[label] for label in request.columns]
    chance = table.chance(request)
    frame, names = _keyed(table.drawn([chance]), fields, by_value=True)
    if request.among is not None:
        frame = frame.join(
            _literal_keys(frame, request.among, fields).hint("broadcast"), names, "semi"
        )
    slots = [Field(name, field.type) for name, field in zip(names, fields, strict=True)]
    counted = aggregate(frame, names, n="count(1)")
    rows = collect(counted.selectExpr(*(slot.portable() for slot in slots), "n"))
    found = [
        [
            *(None if v is None else slot.restore(v) for slot, v in zip(slots, row, strict=False)),
            row.n,
        ]
        for row in rows
    ]
    return [key_sample(found, len(fields), table.rows if chance < 1 else None)]


def join(table: Table, request: Join, other: Frame, theirs: Sequence[Field]) -> JoinSample:
    """Both sides are counted by key first, so the join's own rows are never made."""
    chance = table.chance(request)
    ours, names = _keyed(table.drawn([chance]), [table.fields[c] for c in request.columns])
    right = _keyed(other, theirs)[0]
    if chance < 1 and chance * (table.rows or 0) <= _BROADCAST_ROWS:
        right = right.join(ours.distinct().hint("broadcast"), names, "semi")
    both = ours.selectExpr(*names, "1 AS side").union(right.selectExpr(*names, "0 AS side"))
    joined = aggregate(both, names, times="sum(side)", matches="sum(1 - side)").where("times > 0")
    absent = " OR ".join(f"{name} IS NULL" for name in names)
    classes = joined.selectExpr(f"IF({absent}, -1, matches) AS matches", "times")
    found = Counter(dict(collect(aggregate(classes, ["matches"], n="sum(times)"))))
    drawn = found.total()
    return JoinSample(
        rows=table.size(chance, drawn, 0),
        sampled_rows=drawn,
        missing=found.pop(-1, 0),
        matches=found,
    )


def _keyed(
    frame: Frame, fields: Sequence[Field], by_value: bool = False
) -> tuple[Frame, list[str]]:
    def plain(field: Field) -> str:
        collated = by_value and field.kind == "string" and field.collated
        return f"collate({field.sql}, 'UTF8_BINARY')" if collated else field.sql

    names = [f"k{i}" for i in range(len(fields))]
    columns = (
        f"IF({f.missing}, NULL, {plain(f)}) AS {n}" for n, f in zip(names, fields, strict=True)
    )
    return frame.selectExpr(*columns), names


def _literal_keys(frame: Frame, sample: KeySample, fields: Sequence[Field]) -> Frame:
    """As one JSON literal: a frame made from Python rows would need Python on the executors."""
    families = [column_of(None, field.type).family for field in fields]
    texts = [list(map(_as_text, key)) for key in wanted_keys(sample, families)]
    package = "pyspark.sql.connect" if is_connect(frame) else "pyspark.sql"
    literal = import_module(f"{package}.functions").lit(json.dumps(texts)).alias("keys")
    rows = frame.sparkSession.range(1, numPartitions=1).select(literal)
    kinds = ("string" if field.kind == "string" else field.type.simpleString() for field in fields)
    casts = (
        f"unhex(key[{i}])" if kind == "binary" else f"try_cast(key[{i}] AS {kind})"
        for i, kind in enumerate(kinds)
    )
    exploded = rows.selectExpr("explode(from_json(keys, 'array<array<string>>')) AS key")
    return exploded.selectExpr(*(f"{sql} AS k{i}" for i, sql in enumerate(casts)))


def _as_text(value: Any) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)
