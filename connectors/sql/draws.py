"""Draws with replacement, merged by id and then by (times, octave), in SQL."""

import math

import numpy as np

from ...estimators.samples import DrawSummary
from ..requests import DrawFault, Draws
from .statement import SAMPLE, Select, Statement, count_where
from .sums import Numbers, check_numbers

# Where a column's type does not bind its values. These come before any DrawFault.
_VALUE_IS_TEXT, _PROBABILITY_IS_TEXT = -2, -1


def summarise(statement: Statement, request: Draws, rate: float) -> DrawSummary:
    session = statement.session
    key = statement.column(session.value(statement.table.fields[str(request.id)]))
    values = Numbers(statement, request.column)
    stated = None if request.probability is None else Numbers(statement, request.probability)
    p = session.real(request.constant) if stated is None else stated.real
    tests = {
        _VALUE_IS_TEXT: f"{count_where(values.foreign)} > 0",
        _PROBABILITY_IS_TEXT: f"{count_where(stated.foreign if stated else '1 = 0')} > 0",
        DrawFault.NO_ID: session.is_null(key),
        DrawFault.INFINITE: f"{count_where(values.infinite)} > 0",
        DrawFault.IMPROBABLE: f"min({p}) <= 0 OR max({p}) > 1",
        DrawFault.TWO_VALUES: f"min({values.real}) < max({values.real})",
        DrawFault.TWO_PROBABILITIES: f"min({p}) < max({p})",
    }
    fault = " ".join(f"WHEN {test} THEN {code:d}" for code, test in tests.items())
    pilot = count_where(f"{statement.chance()} < {session.real(request.pilot_share)}")
    ids = (
        f"SELECT CASE {fault} ELSE 0 END AS fault, min({values.real}) AS x, min({p}) AS p, "
        f"count(*) AS draws, {pilot} AS pilot FROM {SAMPLE} GROUP BY {key} {session.fence}"
    )
    valid = "CASE WHEN fault = 0 THEN p ELSE 1 END"
    placed = (
        f"SELECT fault, draws, pilot, draws - pilot AS times, x / {valid} AS y, {valid} AS p, "
        f"floor(ln({valid}) / {session.real(math.log(2))}) AS octave FROM ({ids}) i"
    )
    scaled = f"SELECT o.*, power({session.real(2.0)}, octave) / p AS u FROM ({placed}) o"
    terms = ["y * pilot", "abs(y) * draws", "y * y * draws"]
    terms += [f"{y} * power(u, {r})" for y in ("1", "y", "y * y") for r in range(request.powers)]
    select = Select(
        f"({scaled}) s GROUP BY fault, times, octave",
        ("fault", "times", "octave", "sum(pilot)"),
        [session.repeatable_sum(term) for term in terms],
    )
    [groups] = statement.run([select])
    if faults := {group[0] for group in groups if group[0]}:
        check_numbers(values.field, _VALUE_IS_TEXT in faults)
        if stated is not None:
            check_numbers(stated.field, _PROBABILITY_IS_TEXT in faults)
        raise request.refusal(min(faults))
    # Each row ends with the unused text column.
    table = np.array(sorted([*group[1:-1]] for group in groups), float).reshape(-1, 3 + len(terms))
    pilot_draws, pilot_total, absolute_total, absolute_squares = table[:, 2:6].sum(axis=0).tolist()
    main = table[table[:, 0] > 0]
    return DrawSummary(
        pilot_draws=int(pilot_draws),
        pilot_total=pilot_total,
        absolute_total=absolute_total,
        absolute_squares=absolute_squares,
        times=main[:, 0].astype(np.int64),
        octave=main[:, 1].astype(np.int64),
        power_sums=main[:, 6:].reshape(len(main), 3, request.powers),
    )
