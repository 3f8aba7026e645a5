"""Draws with replacement: one shuffle merges them by id, a second sums their powers."""

from collections.abc import Sequence

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import DrawSummary
from ..requests import DrawFault, Draws
from .engine import aggregate
from .running import collect
from .sample import Table, below, expand
from .values import INFINITY, MISSING, Key


def draws(table: Table, requests: Sequence[Draws]) -> list[DrawSummary | DataError]:
    return [_summary(table, request) for request in requests]


def _summary(table: Table, request: Draws) -> DrawSummary | DataError:
    key = Key.of([table.fields[request.id]])
    stated = f"double('{float(request.constant)!r}')"
    if request.probability is not None:
        stated = table.fields[request.probability].number()
    entry = {
        "h": key.hash,
        **key.groups,
        "x": f"coalesce({table.fields[request.column].number()}, 0D)",
        "p": f"coalesce({stated}, double('nan'))",
        "early": below("u", request.pilot_share),
    }
    ids = aggregate(
        table.spread(expand(table.frame, [entry]), [1.0]),
        ["h", *key.groups],
        times="count_if(NOT early)",
        pilot="count_if(early)",
        x1="min(x)",
        x2="max(x)",
        p1="min(p)",
        p2="max(p)",
    )
    # NaN sorts above every number.
    tests = {
        DrawFault.NO_ID: f"h = {MISSING}",
        DrawFault.INFINITE: f"greatest(-x1, x2) = {INFINITY}",
        DrawFault.IMPROBABLE: "p1 <= 0 OR p2 > 1",
        DrawFault.TWO_VALUES: "x1 != x2",
        DrawFault.TWO_PROBABILITIES: "p1 != p2",
    }
    fault = f"CASE {' '.join(f'WHEN {test} THEN {n:d}' for n, test in tests.items())} ELSE 0 END"
    checked = ids.selectExpr("*", f"{fault} AS fault", "IF(p1 > 0 AND p2 <= 1, p1, 1D) AS p")
    terms = checked.selectExpr("*", "x1 / p AS y", "floor(log2(p)) AS octave")
    terms = terms.selectExpr("*", "pow(2, octave) / p AS unit")
    products = ", ".join(
        f"sum(pow(y, {s}) * pow(unit, {r}))" for s in range(3) for r in range(request.powers)
    )
    groups = aggregate(
        terms,
        ["times", "octave"],
        fault="min(nullif(fault, 0))",
        pilot="sum(pilot)",
        pilot_total="sum(y * pilot)",
        absolute="sum(abs(y) * (times + pilot))",
        squares="sum(y * y * (times + pilot))",
        powers=f"array({products})",
    )
    rows = sorted(collect(groups), key=lambda row: (row.times, -row.octave))
    if faults := [row.fault for row in rows if row.fault]:
        return request.refusal(min(faults))
    main = [row for row in rows if row.times]
    return DrawSummary(
        pilot_draws=sum(row.pilot for row in rows),
        pilot_total=float(sum(row.pilot_total for row in rows)),
        absolute_total=float(sum(row.absolute for row in rows)),
        absolute_squares=float(sum(row.squares for row in rows)),
        times=np.array([row.times for row in main], np.int64),
        octave=np.array([row.octave for row in main], np.int64),
        power_sums=np.array([row.powers for row in main], float).reshape(-1, 3, request.powers),
    )
