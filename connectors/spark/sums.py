"""Totals: moments of the rows that were drawn by chance, exact sums of the others."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from ...estimators.errors import DataError
from ...estimators.samples import Number, Stratum, SumSample
from ..requests import Sum
from .engine import aggregate
from .running import collect
from .sample import Entry, Table, below, expand
from .values import FLOATS, INFINITY, Field

_DRAWN, _CERTAIN, _SKIPPED, _BAD_WEIGHT = range(4)
# Exact totals are kept in two parts, since a decimal has only 38 digits.
_LOW_DIGITS = 20

_TOTALS = {
    "x": {
        "n": "count(1)",
        "missing": "count_if(x IS NULL)",
        "above": f"count_if(x = {INFINITY})",
        "under": f"count_if(x = -{INFINITY})",
    },
    "y": {
        "total": "sum(y)",
        "variance": "var_pop(y)",
        # Spark cubes the variance, and under ANSI rules fails if that underflows.
        "skewness": "skewness(IF(abs(y) < 1e-30, 0D, y))",
        "least": "min(y)",
        "most": "max(y)",
    },
    "w": {"weight": "sum(w)"},
    "low": {"low": "sum(low)"},
    "high": {"high": "sum(high)"},
}


def sums(table: Table, requests: Sequence[Sum]) -> list[SumSample | DataError]:
    chances = [table.chance(request) for request in requests]
    entries = [_entry(table, r, chance) for r, chance in zip(requests, chances, strict=True)]
    totals = _totals_of(entries)
    found: list[dict[int, Any]] = [{} for _ in requests]
    for row in collect(aggregate(expand(table.drawn(chances), entries), ["r", "kind"], **totals)):
        found[row.r][row.kind] = row
    return [_sample(table, *plan) for plan in zip(requests, chances, found, strict=True)]


def certain_totals(table: Table, request: Sum) -> tuple[Entry, dict[str, str]]:
    """For a sum of every row: its columns, and the aggregates over them."""
    entry = _entry(table, request, 1.0)
    return entry, _totals_of([entry])


def certain_sample(table: Table, request: Sum, row: Any) -> SumSample | DataError:
    return _sample(table, request, 1.0, {_CERTAIN: row})


def _totals_of(entries: Sequence[Entry]) -> dict[str, str]:
    names = {name for entry in entries for name in entry}
    return {k: v for name, group in _TOTALS.items() if name in names for k, v in group.items()}


def _entry(table: Table, request: Sum, chance: float) -> Entry:
    field = table.fields[request.column]
    x = field.number()
    finite = f"IF(abs({x}) < {INFINITY}, {x}, 0D)"
    if request.weights is None:
        if chance < 1:
            return {"kind": f"IF({below('u', chance)}, {_DRAWN}, {_SKIPPED})", "x": x, "y": finite}
        return {"kind": str(_CERTAIN), "x": x, **(_exact_parts(field, "true") or {"y": finite})}
    w = table.fields[request.weights].number()
    odds = f"{w} * double('{float(request.scale)!r}')"
    sure = f"({w} = 0 OR {odds} >= 1)"
    kind = (
        f"CASE WHEN {w} IS NULL OR {w} < 0 OR {w} = {INFINITY} THEN {_BAD_WEIGHT} "
        f"WHEN {sure} THEN {_CERTAIN} WHEN u / {2.0**64!r} + 0.5D < {odds} THEN {_DRAWN} "
        f"ELSE {_SKIPPED} END"
    )
    y = f"{finite} / IF({sure}, 1D, {w})"
    return {"kind": kind, "x": x, "y": y, "w": w, **_exact_parts(field, sure)}


def _exact_parts(field: Field, condition: str) -> Entry:
    """The value's digits as whole numbers whose sums cannot overflow. Floats have none."""
    if field.kind in FLOATS:
        return {}
    value = f"IF({condition}, {field.sql}, NULL)"
    if field.kind != "decimal":
        return {"low": f"CAST(bigint({value}) AS DECIMAL(38, 0))"}
    scale = field.type.scale
    if field.type.precision <= 18:
        return {"low": f"CAST({value} * {10**scale}BD AS DECIMAL(38, 0))"}
    # Arithmetic on a wide decimal would round it.
    digits = f"CAST(translate(format_number({value}, {scale}), ',.', '') AS DECIMAL(38, 0))"
    return {
        "low": f"CAST({digits} % {10**_LOW_DIGITS}BD AS DECIMAL(38, 0))",
        "high": f"CAST({digits} div {10**_LOW_DIGITS}BD AS DECIMAL(38, 0))",
    }


def _sample(
    table: Table, request: Sum, chance: float, kinds: Mapping[int, Any]
) -> SumSample | DataError:
    if _BAD_WEIGHT in kinds:
        return DataError(
            f"column {request.weights!r}: weights must be finite, present and not negative"
        )
    certain = _certain(table.fields[request.column], kinds.get(_CERTAIN))
    if isinstance(certain, float) and not math.isfinite(certain):
        return DataError(f"column {request.column!r}: the total is outside the range of a float")
    drawn = [kinds[kind] for kind in (_DRAWN, _CERTAIN) if kind in kinds]
    sampled, weighted = sum(row.n for row in drawn), request.weights is not None
    rows = table.size(chance, sampled, kinds[_SKIPPED].n if _SKIPPED in kinds else 0)
    size = rows if chance < 1 else 0
    if weighted:
        size = sum(kinds[kind].weight for kind in (_DRAWN, _SKIPPED) if kind in kinds)
    return SumSample(
        rows=rows,
        sampled_rows=sampled,
        certain=certain,
        strata=(_stratum(float(size), kinds.get(_DRAWN)),) if size else (),
        weighted=weighted,
        missing=sum(row.missing for row in drawn),
        positive_infinities=sum(row.above for row in drawn),
        negative_infinities=sum(row.under for row in drawn),
    )


def _certain(field: Field, row: Any) -> Number:
    if row is None:
        return 0
    if field.kind in FLOATS:
        return float(row.total)
    digits = int(row.low or 0) + int(getattr(row, "high", 0) or 0) * 10**_LOW_DIGITS
    return Decimal(f"{digits}e-{field.type.scale}") if field.kind == "decimal" else digits


def _stratum(size: float, row: Any) -> Stratum:
    if row is None:
        return Stratum(size=size, count=0, mean=0, m2=0, m3=0, minimum=math.inf, maximum=-math.inf)
    m2 = row.variance * row.n
    known = row.skewness and math.isfinite(row.skewness)
    return Stratum(
        size=size,
        count=row.n,
        mean=row.total / row.n,
        m2=m2,
        m3=row.skewness * m2 * math.sqrt(row.variance) if known else 0.0,
        minimum=row.least,
        maximum=row.most,
    )
