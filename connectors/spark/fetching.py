"""Brings a frame's rows to the client as Arrow batches, without Python on the executors."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from inspect import signature
from typing import Any

import pyarrow as pa

from ..expressions.tree import Node
from ..local.fetched import ColumnsPart, Loaders
from ..plan import Label
from .blaming import _for_arrow
from .engine import Frame, is_connect, reporting
from .rows import FrameRows, Projection
from .values import Field

_ROWS_PER_PART = 2**16


def fetch(
    frame: Frame,
    where: Node | None,
    labels: Sequence[Label],
    rate: float,
    seed: int,
    key: Sequence[Label] = (),
) -> Loaders:
    """With a `key`, its hash draws the rows, so frames of like types give the same keys."""

    def part(tables: Sequence[pa.Table]) -> ColumnsPart:
        return ColumnsPart(dict(zip(labels, pa.concat_tables(tables).columns, strict=True)))

    with reporting():
        projection = Projection.of(frame, [*labels, *key], where)
        drawing, rows = FrameRows(projection, where, seed), projection.frame
        if key:
            parts = ", ".join(_hashable(drawing.field(label)) for label in key)
            rows = rows.where(drawing.thinned([f"xxhash64({parts})"], rate))
        elif rate < 1:
            rows = rows.sample(rate, seed=seed % 2**62)
        fields = map(projection.field, labels)
        rows = rows.selectExpr(*(f"{_for_arrow(f)} AS {f.sql}" for f in fields))
        held: list[pa.Table] = []
        for table in (_from_connect if is_connect(rows) else _from_classic)(rows):
            held.append(table)
            if sum(map(len, held)) >= _ROWS_PER_PART:
                yield partial(part, held)
                held = []
        yield from [partial(part, held)] if held else ()


def _hashable(field: Field) -> str:
    """xxhash64 skips a null, and hashes a decimal by its precision."""
    value = f"string({field.sql})" if field.kind == "decimal" else field.value()
    return f"{value}, {field.missing}"


def _from_connect(frame: Frame) -> Iterator[pa.Table]:
    client = frame.sparkSession.client
    query = client.to_table_as_iterator
    found = query(frame._plan.to_proto(client), **_known_to(query, observations={}))
    return (each for each in found if isinstance(each, pa.Table))


def _from_classic(frame: Frame) -> Iterator[pa.Table]:
    """The driver holds one partition at a time. The public iterator would make Python rows."""
    from pyspark import RDD
    from pyspark.serializers import NoOpSerializer
    from pyspark.sql.pandas.types import to_arrow_schema

    session = frame.sparkSession
    large = session.conf.get("spark.sql.execution.arrow.useLargeVarTypes", "false") == "true"
    options = _known_to(to_arrow_schema, timezone="UTC", prefers_large_types=large)
    schema, stored = to_arrow_schema(frame.schema, **options), frame._jdf.toArrowBatchRdd()
    batches: Any = RDD(stored.toJavaRDD(), session.sparkContext, NoOpSerializer())
    for data in batches.toLocalIterator():
        yield pa.Table.from_batches([pa.ipc.read_record_batch(pa.py_buffer(data), schema)])


def _known_to(function: Callable[..., Any], **options: Any) -> dict[str, Any]:
    """Those of the options that this version of Spark has."""
    return {name: own for name, own in options.items() if name in signature(function).parameters}
