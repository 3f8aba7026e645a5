"""A table's columns as SQL, and the row that a form sees."""

import datetime as dt
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import Any

from ...estimators.errors import ColumnError, OptionError
from ...estimators.samples import KeySample, Number
from ..base import Column
from ..expressions.literals import literal_of
from ..expressions.tree import NUMBERS, TEXTS, Computed, Family, Node, Ref
from ..key_values import wanted_keys
from ..local.numbers import add
from ..plan import Label, Measure
from ..pushdown.forms import ALWAYS, NEVER, Derived, Rows, Total, when
from .dialects.relations import Field, Relation
from .dialects.session import Session

_KEYS_PER_STATEMENT = 50_000


class Columns:
    """Of a table that is called `t`."""

    def __init__(self, session: Session, relation: Relation) -> None:
        self.session, self.relation = session, relation
        self.numbers = count()
        self._written: dict[Node, str] = {}
        self._names: dict[str, str] = {}

    def describe(self, field: Field) -> Column:
        members = self.session.members(self.relation, field)
        inner = None if members is None else tuple(map(self.describe, members))
        numeric = field.family in NUMBERS and not field.declared
        return Column(field.name, numeric, True, field.family, inner, field.declared)

    def field(self, label: Label) -> Field:
        node = label.node if isinstance(label, Computed) else Ref(label)
        if not isinstance(node, Ref):
            return Field(
                str(label), "expression", node.family or Family.OTHER, sql=self.write(node)
            )
        if (field := self.relation.fields.get(str(node.label))) is None:
            raise ColumnError(f"column {node.label!r} is no longer in {self.relation.name[-1]!r}")
        for name in node.path:
            members = self.session.members(self.relation, field) or ()
            field = next(each for each in members if each.name == name)
        return replace(field, name=str(label)) if node.path else field

    def write(self, node: Node | None) -> str:
        if node is not None and node not in self._written:
            self._written[node] = self.session.spelling.write(node, self._operand)
        return ALWAYS if node is None else self._written[node]

    def name(self, sql: str) -> str:
        return self._names.setdefault(sql, f"c{next(self.numbers)}")

    def source(self, where: Node | None, sampling: str = "") -> str:
        """What follows FROM."""
        kept = "" if where is None else f"WHERE {self.write(where)}"
        return f"{self.session.quote(*self.relation.name)} t {sampling} {kept}"

    def _operand(self, ref: Ref) -> str:
        return self.session.operand(self.field(Computed(str(ref), ref)))


class TableRows(Rows):
    """Its SQL names columns of the statement's sample, and it notes which those are."""

    def __init__(self, table: Columns, measure: Measure, rate: float) -> None:
        self.table, self.session = table, table.session
        self.filter, self.certain = table.write(measure.where), ALWAYS if rate >= 1 else NEVER
        self.columns: dict[str, str] = {}
        self.families: dict[str, Family] = {}
        self.guarded: set[str] = set()
        """The columns that are NULL outside the filter."""
        self.centres: dict[str, Total] = {}
        """Totals of all drawn rows, which each row can see."""
        self.random, self.grouped = False, bool(measure.by)

    def column(self, sql: str, family: Family | None = None, *, may_fail: bool = False) -> str:
        sql = when(self.filter, sql) if may_fail else sql
        self.columns[name := self.table.name(sql)] = sql
        self.guarded.update([name] * may_fail)
        self.families.update({name: family} if family else {})
        return name

    def family(self, label: Label) -> Family:
        return self.table.field(label).family

    def value(self, label: Label, *, may_fail: bool = True) -> str:
        field = self.table.field(label)
        may_fail &= field.sql is not None
        return self.column(self.session.value(field), self.family(label), may_fail=may_fail)

    def ordered(self, label: Label) -> str:
        field, step = self.table.field(label), self.session.spelling.step
        sql, family = self.session.operand(field), field.family
        if family is Family.UUID:
            sql, family = step("text", sql), Family.TEXT
        if family in (*TEXTS, Family.SINGLE, Family.BOOLEAN):
            steps = {Family.SINGLE: "double", Family.BOOLEAN: "ordered boolean"}
            sql = step(steps.get(family, "ordered text"), sql)
        return self.column(sql, family, may_fail=field.sql is not None)

    def digest(self, label: Label) -> str:
        field = self.table.field(label)
        if field.sql or (self.certain == ALWAYS and not self.block):
            return self.value(label)
        sql = self.session.digest(field)
        return self.value(label) if sql == self.session.value(field) else self.column(sql)

    def is_hash(self, digest: str) -> bool:
        return digest not in self.families

    def number(self, label: Label) -> str:
        return self.session.real(self._number(label))

    def is_infinite(self, label: Label) -> str:
        return self.session.is_infinite(self._number(label), self.family(label))

    def real(self, number: float) -> str:
        return self.session.real(number)

    def chance(self) -> str:
        self.random = True
        return "chance"

    def total(self, label: Label, condition: str) -> Derived:
        field = self.table.field(label)

        def combine(*sums: Any) -> Number:
            terms = (term for each in sums if isinstance(each, str) for term in each.split())
            exact = (
                Decimal(t) if field.family is Family.DECIMAL else int(Decimal(t)) for t in terms
            )
            return add([*exact, *(each for each in sums if isinstance(each, float))])

        number = when(condition, self._number(label))
        return Derived([Total(each, number) for each in self.session.sums(field)], combine)

    def deviations(self, number: str) -> Derived:
        """Powers are taken of deviations over the range, which neither cancel nor overflow."""
        if self.grouped:
            raise OptionError("a database cannot find deviations in groups")
        mean, span = f"m{next(self.table.numbers)}", f"m{next(self.table.numbers)}"
        self.centres[mean] = Total(f"{self.session.float_sum} / count({{0}})", number)
        self.centres[span] = Total("NULLIF(max({0}) - min({0}), 0)", number)
        d = f"(({number} - {mean}) / {span})"
        parts = Total("max", span), self.float_sum(f"{d} * {d}"), self.float_sum(f"{d} * {d} * {d}")
        return Derived(parts, lambda s, m2, m3: (m2 * s * s, m3 * s * s * s) if s else (0.0, 0.0))

    def float_sum(self, number: str) -> Total:
        return Total(self.session.float_sum, number)

    def is_null(self, value: str) -> str:
        return self.session.spelling.step("isnull", value)

    def among(
        self, labels: tuple[Label, ...], sample: KeySample, *, collated: bool = True
    ) -> Iterator[str]:
        """Each column is tested alone, which may let more keys through, but needs no row values."""
        families = list(map(self.family, labels))
        values = (
            self.value(label) if collated or family not in TEXTS else self.ordered(label)
            for label, family in zip(labels, families, strict=True)
        )
        steps = {Family.SINGLE: "double", Family.INSTANT: "utc"}
        steps |= dict.fromkeys((Family.OTHER, Family.UUID), "text")
        names = [
            self.session.spelling.step(steps[family], name) if family in steps else name
            for name, family in zip(values, families, strict=True)
        ]
        keys = wanted_keys(sample, families)
        for start in range(0, len(keys), _KEYS_PER_STATEMENT):
            columns = zip(*keys[start : start + _KEYS_PER_STATEMENT], strict=True)
            yield " AND ".join(
                f"{name} IN ({', '.join(map(self._literal, dict.fromkeys(values)))})"
                for name, values in zip(names, columns, strict=True)
            )

    def _number(self, label: Label) -> str:
        field = self.table.field(label)
        sql = self.session.number(field)
        return self.column(sql, may_fail=sql != self.session.value(field))

    def _literal(self, value: Any) -> str:
        if isinstance(value, dt.datetime):
            value = value.replace(tzinfo=None)
        elif isinstance(value, float) and abs(value) == math.inf:
            return f"{'-' * (value < 0)}{self.session.real(self.session.infinity)}"
        literal = literal_of(value)
        if literal.family is Family.OTHER:
            literal = literal_of(str(value))
        unwritable = literal.family is Family.TEXT and "\0" in literal.value
        return "NULL" if unwritable else self.session.spelling.literal(literal)


def restored(value: Any, family: Family | None) -> Any:
    """Undoes `Session.portable`. What Python cannot hold, like the date 'infinity', stays text."""
    if isinstance(value, str) and family in (Family.DATE, Family.TIMESTAMP, Family.INSTANT):
        with suppress(ValueError):
            value = dt.datetime.fromisoformat(value)
            value = value.date() if family is Family.DATE else value
    if isinstance(value, dt.datetime) and family is Family.INSTANT:
        return value.replace(tzinfo=dt.UTC)
    if value is not None and family is Family.BOOLEAN:
        return bool(value)
    return bytes(value) if isinstance(value, memoryview) else value
