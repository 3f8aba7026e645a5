"""Marks each row of a Spark frame with the checks that it fails, in one lineage."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ..aggregates import Nulls
from ..aggregates.failing_keys import travelling
from ..base import Connector
from ..blame import FAILED_CHECKS, Blame, Missing, Orphaned, Repeated, free_name
from ..expressions.tree import Node
from ..local.blaming import NAMES
from ..local.exporting import report_table
from ..plan import Label, Measure
from ..pushdown.forms import ALWAYS, Partner, both, when
from .engine import Frame, expr, is_connect
from .rows import FrameRows, Projection, keys_of
from .values import Field, text

_NOT_IN_ARROW = ("variant", "udt", "interval", "yearmonthinterval", "calendarinterval")


def split(
    connector: Connector, frame: Frame, where: Node | None, blames: Sequence[Blame]
) -> tuple[Frame, Frame]:
    marked, own = _marked(connector, frame, where, blames), _positions(frame)
    failed, name = _any_flag(blames), free_name(FAILED_CHECKS, frame.columns)
    good = marked.where(f"NOT ({failed})").select(*own)
    bad = marked.where(failed).selectExpr(*own, _names(blames))
    return good.toDF(*frame.columns), bad.toDF(*frame.columns, name)


def failing_rows(
    connector: Connector, frame: Frame, where: Node | None, blames: Sequence[Blame], limit: int
) -> pa.Table:
    """The checks take turns to name a row. One query, so that the frame is computed once."""
    fields = [Field(f"c{i}", field.dataType) for i, field in enumerate(frame.schema)]
    shown = [f"{_for_arrow(f)} AS {f.sql}" for f in fields]
    rows = _marked(connector, frame, where, blames).where(_any_flag(blames))
    rows = rows.selectExpr(*shown, f"{_names(blames)} AS names", "monotonically_increasing_id() id")
    rows = rows.selectExpr("*", "explode(names) AS name")
    rows = rows.selectExpr("*", "row_number() OVER (PARTITION BY name ORDER BY id) AS turn")
    rows = rows.where(f"turn <= {limit}").repartition(1)
    rows = rows.selectExpr("*", "row_number() OVER (PARTITION BY id ORDER BY turn) AS copy")
    # Not orderBy, which with a limit sets memory aside for that many rows.
    rows = rows.where("copy = 1").sortWithinPartitions("turn", "id").limit(limit)
    table = _to_arrow(rows.select(*_positions(frame), "names", "id")).sort_by("id")
    return report_table(frame.columns, table.columns[:-2], table["names"].cast(NAMES))


def _marked(
    connector: Connector, frame: Frame, where: Node | None, blames: Sequence[Blame]
) -> Frame:
    """The rows that `where` keeps: their columns by position, and the flags f0, f1 and so on."""
    measures = [Measure(Nulls(blame.labels), blame.where) for blame in blames]
    projection = Projection(frame, [Measure(Nulls(()), where), *measures])
    if (kept := FrameRows(projection, where).filter) != ALWAYS:
        projection.frame = projection.frame.where(kept)
    flags = []
    for place, blame in enumerate(blames):
        rows, rule = FrameRows(projection, blame.where), blame.rule
        missing = f"({' OR '.join(rows.is_null(rows.value(c)) for c in rule.columns)})"
        if isinstance(rule, Missing):
            flag = both(rows.filter, missing)
        elif isinstance(rule, Repeated):
            tested = both(rows.filter, f"NOT {missing}" if rule.dropna else ALWAYS)
            flag = both(tested, _repeats(rows, blame.labels, tested, place))
        else:
            matched = _matched(connector, rows, blame.name, rule, place)
            flag = both(rows.filter, f"NOT {missing}", f"NOT ({matched})")
        flags.append(f"{flag} AS f{place}")
    return projection.frame.selectExpr(*_positions(frame), *flags)


def _repeats(rows: FrameRows, labels: Sequence[Label], tested: str, place: int) -> str:
    """A window, since a join would compute the frame twice, and perhaps with other rows."""
    keys = [when(tested, rows.value(label)) for label in labels]
    # The rows that are not tested must not all meet in one task.
    keys += [f"IF({tested}, -1, spark_partition_id())"] * (tested != ALWAYS)
    names = [f"k{place}_{i}" for i in range(len(keys))]
    keyed = rows.projection.frame.selectExpr("*", *map("{} AS {}".format, keys, names))
    times = f"count(1) OVER (PARTITION BY {', '.join(names)}) AS n{place}"
    rows.projection.frame = keyed.selectExpr("*", times).drop(*names)
    return f"n{place} > 1"


def _matched(connector: Connector, rows: FrameRows, name: str, rule: Orphaned, place: int) -> str:
    projection = rows.projection
    if not connector.joins(rule.columns, rule.other, rule.other_columns):
        keys = travelling(name, rule.other, rule.other_columns)
        return projection.among(rows, rule.columns, keys)
    names = [f"k{place}_{i}" for i in range(len(rule.columns))]
    theirs = keys_of(Partner(rule.other, rule.other_columns, False), names).distinct()
    equal = " AND ".join(map("{} = {}".format, map(rows.value, rule.columns), names))
    projection.frame = projection.frame.join(theirs, expr(theirs, equal), "left")
    return f"{names[0]} IS NOT NULL"


def _positions(frame: Frame) -> list[str]:
    return [f"c{i}" for i in range(len(frame.columns))]


def _any_flag(blames: Sequence[Blame]) -> str:
    return " OR ".join(f"f{i}" for i in range(len(blames))) or "false"


def _names(blames: Sequence[Blame]) -> str:
    listed = ", ".join(f"IF(f{i}, {text(blame.name)}, NULL)" for i, blame in enumerate(blames))
    return f"filter(CAST(array({listed}) AS array<string>), name -> name IS NOT NULL)"


def _for_arrow(field: Field) -> str:
    if field.kind == "variant":
        return f"to_json({field.sql})"
    lacking = any(part.kind in _NOT_IN_ARROW for part in field._parts())
    return f"string({field.sql})" if lacking else field.sql


def _to_arrow(frame: Any) -> pa.Table:
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    # Before Spark 4.
    if is_connect(frame):
        return frame._to_table()[0]
    from pyspark.sql.pandas.types import to_arrow_schema

    batches = frame._collect_as_arrow()
    return pa.Table.from_batches(batches, None if batches else to_arrow_schema(frame.schema))
