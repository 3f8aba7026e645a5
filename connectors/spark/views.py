"""Filters and computed columns as Spark's own expressions."""

from typing import Any

from ..base import Column
from ..expressions.sql import Spelling
from ..expressions.tree import FLOATS, Family, Native, Node, Ref, View, conjuncts
from ..plan import Label
from .engine import Frame, expr
from .values import NUMBERS, Field, identifier, text

_FAMILIES = {
    **dict.fromkeys(("byte", "short", "integer", "long"), Family.INTEGER),
    **dict.fromkeys(("string", "char", "varchar"), Family.TEXT),
    **dict.fromkeys(("array", "map", "struct"), Family.NESTED),
    **{"decimal": Family.DECIMAL, "double": Family.FLOAT, "float": Family.SINGLE},
    **{"date": Family.DATE, "timestamp_ntz": Family.TIMESTAMP, "timestamp": Family.INSTANT},
    **{"boolean": Family.BOOLEAN, "binary": Family.BINARY, "void": Family.NULL},
}
_SINCE_1970 = "make_dt_interval(0, 0, 0, unix_micros({0}) * 0.000001BD)"
SPELLING = Spelling(
    {
        "regex": "regexp_like({0}, {1})",
        "text": "string({0})",
        "number": "CAST({0} AS DECIMAL(38, 18))",
        "boolean": "boolean({0})",
        "timestamp": "CAST({0} AS TIMESTAMP_NTZ)",
        "zoned": "CAST({0} AS TIMESTAMP)",
        "utc": f"(TIMESTAMP_NTZ '1970-01-01 00:00:00' + {_SINCE_1970})",
        "local": "convert_timezone('UTC', {1}, {0})",
        "no NaN": "nanvl({0}, NULL)",
        # Beside a bare literal outside its range, Spark takes even a null integer for true.
        "decimal literal": "coalesce({0}BD)",
        "timestamp literal": "TIMESTAMP_NTZ '{0}'",
        "instant literal": "TIMESTAMP '{0}+00:00'",
    },
    text=text,
    regex_end="\\z",
)


def column_of(label: Label, kind: Any) -> Column:
    name = Field("", kind).kind
    members = tuple(column_of(f.name, f.dataType) for f in kind) if name == "struct" else None
    return Column(label, name in NUMBERS, family=_FAMILIES.get(name, Family.OTHER), members=members)


def apply_view(frame: Frame, view: View) -> Frame:
    def column(ref: Ref, plain: bool = False) -> str:
        sql, kind = ".".join(map(identifier, [str(ref.label), *ref.path])), frame.schema
        for name in (ref.label, *ref.path):
            kind = kind[name].dataType
        if ref.family in FLOATS and not plain:
            return f"nanvl(double({sql}), NULL)"
        collated = ref.family is Family.TEXT and Field("", kind).collated
        return f"collate({sql}, 'UTF8_BINARY')" if collated and not plain else sql

    def written(node: Node) -> Any:
        if isinstance(node, Native) and node.engine == "pyspark":
            return node.expression
        return expr(frame, SPELLING.write(node, column))

    for condition in conjuncts(view.where):
        frame = frame.where(written(condition))
    added = [
        expr(frame, column(c.node, True)) if isinstance(c.node, Ref) else written(c.node)
        for c in view.computed
    ]
    named = (each.alias(str(label)) for each, label in zip(added, view.computed, strict=True))
    return frame.select("*", *named) if added else frame
