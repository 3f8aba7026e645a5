"""A frame with the filters and computed columns of a plan, and the row that a form sees."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import reduce
from operator import and_
from typing import Any

from ...estimators.errors import DataError
from ...estimators.samples import KeySample, Number
from ..aggregates import Nulls
from ..base import derive_seed
from ..expressions import tree
from ..expressions.literals import literal_of
from ..expressions.tree import Call, Computed, Family, Native, Node, Ref, any_of, labels_of, natives
from ..key_values import wanted_keys
from ..plan import Label, Measure
from ..pushdown.forms import ALWAYS, NEVER, Derived, Partner, Rows, Total, when
from .engine import Frame, by_position, costed_steps, expr, functions
from .values import FLOATS, NUMBERS, SPELLING, WITHOUT_ANSI, Field

ROW_ID = "row_id"
"""The partition and the place in it, so that a retried task draws the same rows."""

_DRAW_STREAM, _CHANCE_STREAM, _THINNING_STREAM, _SALT_STREAM = range(4)
# Exact totals are kept in two parts, since a decimal has only 38 digits.
_LOW_DIGITS = 20
# Spark's optimizer keeps a copy of a filter for each subset of its parts that is given a name.
# So the OR of many columns is not pushed down, and no filter is named as it stands in the OR.
_PUSHED_COLUMNS = 6
_BROADCAST_BYTES = 10 * 2**20
"""Spark's own default for the side of a join that goes to every executor."""
_FUSED = 24
"""More expressions than these, fused into a stage's one method, are too long for Java's JIT."""


class Projection:
    """The rows that some measure keeps, with a column for each filter and expression."""

    def __init__(self, frame: Frame, measures: Sequence[Measure]) -> None:
        nodes = [n for m in measures for n in (m.where, *(c.node for c in m.computed))]
        own = list(dict.fromkeys(native for node in nodes for native in natives(node)))
        ansi = not any(nodes) or frame.sparkSession.conf.get("spark.sql.ansi.enabled") == "true"
        labels, self._spelling = [*frame.columns, *own], SPELLING if ansi else WITHOUT_ANSI
        frame = frame.select("*", *(native.expression for native in own)) if own else frame
        self._stored = {
            label: Field(f"c{i}", field.dataType, label)
            for i, (label, field) in enumerate(zip(labels, frame.schema, strict=True))
        }
        self.where, frame = any_of([m.where for m in measures]), by_position(frame)
        wheres = len({m.where for m in measures})
        if wheres > _FUSED or (wheres > 1 and len(labels_of(self.where)) > _PUSHED_COLUMNS):
            self.where = None
        frame = frame if self.where is None else frame.where(self._write(self.where))
        filters = dict.fromkeys(m.where for m in measures if m.where not in (None, self.where))
        self.filters = {where: f"w{i}" for i, where in enumerate(filters) if where is not None}
        written: dict[Node | None, str] = {w: self._write(w) for w in self.filters}
        added = {name: f"IF({written[where]}, 1, 0)" for where, name in self.filters.items()}
        self._computed: dict[tuple[Node | None, Node], Field] = {}
        wanted = ((m.where, c.node) for m in measures for c in m.computed)
        computed = list(dict.fromkeys(pair for pair in wanted if not isinstance(pair[1], Ref)))
        for i, (where, node) in enumerate(computed):
            added[f"e{i}"] = when(written.get(where, ALWAYS), self._write(node))
        if len(added) > _FUSED:
            name, sql = next(iter(added.items()))
            added[name] = unfused(sql)
        self.frame = frame.selectExpr("*", *map("{1} AS {0}".format, added, added.values()))
        fields = self.frame.schema.fields[-len(computed) :] if computed else []
        for pair, field in zip(computed, fields, strict=True):
            self._computed[pair] = Field(field.name, field.dataType)

    @classmethod
    def of(cls, frame: Frame, labels: Sequence[Label], where: Node | None = None) -> "Projection":
        return cls(frame, [Measure(Nulls(tuple(labels)), where)])

    def field(self, label: Label, where: Node | None = None) -> Field:
        node = label.node if isinstance(label, Computed) else Ref(label)
        if not isinstance(node, Ref):
            return replace(self._computed[where, node], label=label)
        return replace(reduce(Field.member, node.path, self._stored[node.label]), label=label)

    def look_up(self, values: Sequence[str], keys: Frame) -> str:
        """Adds a column that says whether these values are a row of `keys`, and gives its name."""
        name, pairs = f"m{len(self.frame.columns)}", zip(values, keys.columns, strict=True)
        equal = (expr(keys, key) == expr(keys, value).outer() for value, key in pairs)
        # Without an alias, a filter would find our names among the columns that `keys` dropped.
        found = keys.alias("theirs").where(reduce(and_, equal)).exists()
        # Spark would copy a deterministic step into each side of a union, and lose the subquery.
        found &= expr(keys, "spark_partition_id() >= 0")
        self.frame = self.frame.select("*", found.alias(name))
        return name

    def among(self, rows: "FrameRows", labels: Sequence[Label], sample: KeySample) -> str:
        """Joins these keys to the frame, and gives the condition that a row has one of them.

        They go as one JSON literal: a frame of Python rows would need Python on the executors.
        """
        fields, prefix = list(map(rows.field, labels)), f"a{len(self.frame.columns)}_"
        keys = wanted_keys(sample, [field.family for field in fields])
        texts = [[v.hex() if isinstance(v, bytes) else str(v) for v in key] for key in keys]
        literal = functions(self.frame).lit(json.dumps(texts)).alias("keys")
        listed = self.frame.sparkSession.range(1, numPartitions=1).select(literal)
        listed = listed.selectExpr("explode(from_json(keys, 'array<array<string>>')) AS key")
        casts = {"string": "key[{0}]", "binary": "unhex(key[{0}])"}
        columns = (
            f"{casts.get(f.kind, 'try_cast(key[{0}] AS {1})').format(i, f.type.simpleString())}"
            f" AS {prefix}{i}"
            for i, f in enumerate(fields)
        )
        equal = " AND ".join(f"{rows.ordered(c)} = {prefix}{i}" for i, c in enumerate(labels))
        wanted = listed.selectExpr(*columns).distinct().hint("broadcast")
        self.frame = self.frame.join(wanted, expr(listed, equal), "left")
        return f"{prefix}0 IS NOT NULL"

    def _write(self, node: Node) -> str:
        return self._spelling.write(self._prepared(node), self._operand)

    def _prepared(self, node: Node) -> Node:
        """A Native is a column of the projection, under itself as its label."""
        if not isinstance(node, Call):
            return Ref(node) if isinstance(node, Native) else node
        node = replace(node, args=tuple(map(self._prepared, node.args)))
        if node.op not in (*tree.COMPARISONS, "in") or not self._drops_digits(node):
            return node
        # Doubles keep the order, so they decide unless they are equal.
        op, a, cases = node.op.replace("in", "="), node.args[0], list[Node]()
        for b in node.args[1:]:
            near = tuple(Call("/", (x, literal_of(1)), Family.FLOAT) for x in (a, b))
            cases += [Call("and", (Call("<>", near), Call(op, near)))]
            cases += [Call("and", (Call("=", near), Call(op, (a, b))))]
        return Call("or", tuple(cases))

    def _drops_digits(self, comparison: Call) -> bool:
        """Where no decimal of 38 digits holds both sides, Spark rounds the fraction away."""
        own = (ref for ref in tree.refs(comparison) if ref.family is Family.DECIMAL)
        kinds = [self.field(Computed("", ref)).type for ref in own]
        values = (getattr(arg, "value", None) for arg in comparison.args)
        scales = [-int(v.as_tuple().exponent) for v in values if isinstance(v, Decimal)]
        finest = max([0, *scales, *(kind.scale for kind in kinds)])
        return any(kind.precision - kind.scale + finest > 38 for kind in kinds)

    def _operand(self, ref: Ref) -> str:
        field = self.field(Computed("", ref))
        if ref.family in tree.FLOATS:
            return f"nanvl(double({field.sql}), NULL)"
        collated = ref.family is Family.TEXT and field.collated
        return f"collate({field.sql}, 'UTF8_BINARY')" if collated else field.sql


class FrameRows(Rows):
    def __init__(
        self, projection: Projection, where: Node | None, seed: int = 0, rate: float = 1.0
    ) -> None:
        self.projection, self.where, self.seed = projection, where, seed
        self.filter = f"{projection.filters[where]} = 1" if where in projection.filters else ALWAYS
        self.draw = self._below(ROW_ID, _DRAW_STREAM, rate)
        self.certain = ALWAYS if rate >= 1 else NEVER
        self._hashes: set[str] = set()

    def field(self, label: Label) -> Field:
        return self.projection.field(label, self.where)

    def family(self, label: Label) -> Family:
        return self.field(label).family

    def value(self, label: Label) -> str:
        return self.field(label).value()

    def ordered(self, label: Label) -> str:
        field = self.field(label)
        return f"collate({field.sql}, 'UTF8_BINARY')" if field.collated else field.value()

    def digest(self, label: Label) -> str:
        sql = self.field(label).digest(derive_seed(self.seed, _SALT_STREAM))
        self._hashes.update([sql] * (sql != self.value(label)))
        return sql

    def is_hash(self, digest: str) -> bool:
        return digest in self._hashes

    def number(self, label: Label) -> str:
        if (field := self.field(label)).kind not in (*NUMBERS, "boolean", "void"):
            raise DataError(
                f"column {label!r}: values of type {field.type.simpleString()} "
                "are not numbers; cast the column first"
            )
        return f"double({field.value()})"

    def is_infinite(self, label: Label) -> str:
        field = self.field(label)
        return f"abs({field.sql}) = double('inf')" if field.kind in FLOATS else NEVER

    def real(self, number: float) -> str:
        return f"double('{float(number)!r}')"

    def chance(self) -> str:
        bits = f"shiftrightunsigned({self._word(ROW_ID, _CHANCE_STREAM)}, 11)"
        return f"({bits} * {self.real(2.0**-53)})"

    def total(self, label: Label, condition: str) -> Derived:
        """Whole numbers and decimals are added as digits, whose sums cannot overflow."""
        field = self.field(label)
        if field.kind in FLOATS:
            return Derived([Total("sum", when(condition, self.number(label)))], lambda x: x or 0)
        value, scale = when(condition, field.sql), getattr(field.type, "scale", None)
        parts = [f"bigint({value})" if scale is None else f"{value} * {10**scale}BD"]
        if scale is not None and field.type.precision > 18:
            # Arithmetic on a wide decimal would round it.
            digits = f"CAST(translate(format_number({value}, {scale}), ',.', '') AS DECIMAL(38, 0))"
            parts = [f"{digits} {by} {10**_LOW_DIGITS}BD" for by in ("%", "div")]

        def combine(low: Any, high: Any = 0) -> Number:
            digits = int(low or 0) + int(high or 0) * 10**_LOW_DIGITS
            return digits if scale is None or low is None else Decimal(f"{digits}e-{scale}")

        return Derived([Total("sum", f"CAST({part} AS DECIMAL(38, 0))") for part in parts], combine)

    def deviations(self, number: str) -> Derived:
        def combine(count: int, variance: float | None, skew: float | None) -> tuple[float, float]:
            m2 = count * (variance := variance or 0.0)
            return m2, skew * m2 * math.sqrt(variance) if skew and math.isfinite(skew) else 0.0

        # Spark cubes the variance, and under ANSI rules fails if that underflows.
        names = ("count", "var_pop", "skewness(IF(abs({0}) < 1e-30, 0D, {0}))")
        return Derived([Total(name, number) for name in names], combine)

    def matched(self, labels: Sequence[Label], partner: Partner) -> str | None:
        """A large partner would have wide rows shuffled, and subqueries came with Spark 4."""
        frame = self.projection.frame
        if not hasattr(type(frame), "exists") or frame.sparkSession.version.startswith("3."):
            return None
        keys = keys_of(partner, [f"theirs{i}" for i in range(len(labels))])
        small = any(step.bytes <= _BROADCAST_BYTES for step in costed_steps(keys)[:1])
        if not (small and all(self.field(label).hashable for label in labels)):
            return None
        return self.projection.look_up(list(map(self.value, labels)), keys)

    def thinned(self, keys: Sequence[str], keep: float) -> str:
        """Keys with a missing part are all kept, so that their rows can be counted."""
        kept = self._below(", ".join(keys), _THINNING_STREAM, keep)
        return kept if keep >= 1 else " OR ".join([kept, *map(self.is_null, keys)])

    def _word(self, source: str, stream: int) -> str:
        # A uniform long. Spark would compile a numeric seed, as of rand(), into its code.
        return f"xxhash64({source}, X'{derive_seed(self.seed, stream):016x}')"

    def _below(self, source: str, stream: int, chance: float) -> str:
        limit = int(chance * 2**64) - 2**63
        return ALWAYS if chance >= 1 else f"{self._word(source, stream)} < {limit}L"


def unfused(sql: str) -> str:
    """The same value, in a step that Spark generates apart from the others, as short methods."""
    return f"zip_with(array({sql}), array(0), (x, y) -> x)[0]"


def keys_of(partner: Partner, names: Sequence[str]) -> Frame:
    """The partner's key in each of its rows, under these names."""
    connector: Any = partner.table.connector
    where = partner.table.where
    rows = FrameRows(Projection.of(connector.frame, partner.labels, where), where)
    values = map(rows.value, partner.labels)
    return rows.projection.frame.selectExpr(*map("{} AS {}".format, values, names))
