"""Totals and their moments in SQL."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from ...estimators.errors import DataError
from ...estimators.samples import Number, Stratum, SumSample
from ..local.numbers import add
from ..requests import Sum
from .counts import table_rows
from .dialects.session import Row, Session
from .dialects.tables import Field, Kind
from .statement import SAMPLE, Query, Select, Statement, count_where


class Numbers:
    """The SQL that reads one column of SAMPLE as numbers."""

    def __init__(self, statement: Statement, label: object) -> None:
        session = statement.session
        self.field = statement.table.fields[str(label)]
        self.value = statement.column(session.number(self.field))
        self.infinite = session.is_infinite(self.value, self.field.kind)
        self.foreign = session.is_not_number(self.value)
        self.finite = f"CASE WHEN {self.infinite} THEN NULL ELSE {self.value} END"
        self.real = f"coalesce({session.real(self.finite)}, 0)"


def sum_query(statement: Statement, request: Sum, rate: float) -> Query | SumSample:
    if request.weights is not None:
        return _weighted_sum(statement, request)
    numbers, drawn = Numbers(statement, request.column), statement.drawn(rate)
    selects = [totals_of(statement.session, numbers, drawn, certain=None if rate < 1 else "1 = 1")]
    if rate < 1:
        selects.append(_moments(statement.session, numbers.real, drawn))

    def read(found: Sequence[Sequence[Row]], rows: int | None) -> SumSample:
        totals = read_totals(found[0][0], numbers.field)
        size = table_rows(rows, totals.sampled_rows, rate)
        strata = tuple(_read_moments(part[0], size) for part in found[1:])
        return replace(totals, rows=size, strata=strata)

    return Query(selects, read)


def _weighted_sum(statement: Statement, request: Sum) -> SumSample:
    """Takes two passes: one totals the weights, and one draws."""
    session = statement.session
    numbers, weights = Numbers(statement, request.column), Numbers(statement, request.weights)
    # The weight from which a row is sure to be drawn, kept clear of overflow and underflow.
    limit = session.real(min(max(1 / request.scale, 1e-280), 1e308) if request.scale else 1e308)
    sure = f"({weights.real} = 0 OR {weights.real} >= {limit})"
    counts = ("count(*)", count_where(f"{weights.finite} >= 0"), count_where(weights.foreign))
    unsure = session.repeatable_sum(f"CASE WHEN {sure} THEN 0 ELSE {weights.real} END")
    [[(rows, valid, foreign, size, _)]] = statement.run([Select(SAMPLE, counts, (unsure,))])
    check_numbers(weights.field, foreign)
    if valid < rows:
        raise DataError(
            f"column {request.weights!r}: weights must be finite, present and not negative"
        )
    ratio = f"{numbers.real} / NULLIF({weights.real}, 0)"
    [totals], [moments] = statement.run(
        [totals_of(session, numbers, "1 = 1", sure), _moments(session, ratio, f"NOT {sure}")],
        where=f"{weights.real} = 0 OR {statement.draw()} * {limit} < {weights.real}",
    )
    strata = (_read_moments(moments, size),) if size else ()
    return replace(read_totals(totals, numbers.field), rows=rows, strata=strata, weighted=True)


def check_numbers(field: Field, foreign: int) -> None:
    if foreign:
        raise DataError(
            f"column {field.name!r}: some values are text or bytes, not numbers; "
            "cast the column in a view"
        )


def totals_of(session: Session, numbers: Numbers, drawn: str, certain: str | None) -> Select:
    counts = (
        "count(*)",
        f"count({numbers.value})",
        count_where(f"{numbers.infinite} AND {numbers.value} > 0"),
        count_where(f"{numbers.infinite} AND {numbers.value} < 0"),
        count_where(numbers.foreign),
    )
    source = f"{SAMPLE} WHERE {drawn}"
    if certain is None:
        return Select(source, counts, ("NULL",))
    digits, real = session.total(
        f"CASE WHEN {certain} THEN {numbers.finite} END", numbers.field.kind
    )
    return Select(source, counts, (real,), digits)


def read_totals(row: Row, field: Field) -> SumSample:
    rows, present, positive, negative, foreign, real, digits = row
    check_numbers(field, foreign)
    terms: list[Number] = [
        Decimal(term) if field.kind is Kind.DECIMAL else int(Decimal(term))
        for term in (digits or "").split()
    ]
    return SumSample(
        rows=rows,
        sampled_rows=rows,
        certain=add(terms if real is None else [*terms, real]),
        missing=rows - present,
        positive_infinities=positive,
        negative_infinities=negative,
    )


def _moments(session: Session, y: str, drawn: str) -> Select:
    """Powers are taken of deviations over the range, which neither cancel nor overflow."""
    total = session.repeatable_sum
    values = f"(SELECT {y} AS y FROM {SAMPLE} WHERE {drawn})"
    centre = (
        f"SELECT {total('y')} / count(*) AS mean, min(y) AS low, max(y) AS high FROM {values} v"
    )
    scaled = f"SELECT c.*, (y - mean) / NULLIF(high - low, 0) AS d FROM ({centre}) c, {values} v"
    reals = ("min(mean)", "min(low)", "min(high)", total("d * d"), total("d * d * d"))
    return Select(f"({scaled}) s", ("count(*)",), reals)


def _read_moments(row: Row, size: float) -> Stratum:
    count, mean, low, high, squares, cubes, _ = row
    span = high - low if count else 0.0
    return Stratum(
        size=float(size),
        count=count,
        mean=mean or 0.0,
        m2=(squares or 0.0) * span * span,
        m3=(cubes or 0.0) * span * span * span,
        minimum=low if count else math.inf,
        maximum=high if count else -math.inf,
    )
