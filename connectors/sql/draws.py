"""Draws with replacement, merged by id and then by (times, octave), in SQL."""

import math
from enum import IntEnum

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import DrawSummary
from ..requests import Draws
from .statement import SAMPLE, Select, Statement, count_where
from .sums import Numbers, check_numbers


class Fault(IntEnum):
    NO_ID = 1
    VALUE_IS_TEXT = 2
    INFINITE = 3
    PROBABILITY_IS_TEXT = 4
    PROBABILITY = 5
    TWO_VALUES = 6
    TWO_PROBABILITIES = 7


def summarise(statement: Statement, request: Draws) -> DrawSummary:
    session = statement.session
    key = statement.column(session.value(statement.table.fields[str(request.id)]))
    values = Numbers(statement, request.column)
    stated = None if request.probability is None else Numbers(statement, request.probability)
    p = session.real(request.constant) if stated is None else stated.real
    tests = {
        Fault.NO_ID: f"{key} IS NULL",
        Fault.VALUE_IS_TEXT: f"{count_where(values.foreign)} > 0",
        Fault.INFINITE: f"{count_where(values.infinite)} > 0",
        Fault.PROBABILITY_IS_TEXT: f"{count_where(stated.foreign if stated else '1 = 0')} > 0",
        Fault.PROBABILITY: f"min({p}) <= 0 OR max({p}) > 1",
        Fault.TWO_VALUES: f"min({values.real}) < max({values.real})",
        Fault.TWO_PROBABILITIES: f"min({p}) < max({p})",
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
    if faults := {Fault(group[0]) for group in groups if group[0]}:
        check_numbers(values.field, Fault.VALUE_IS_TEXT in faults)
        if stated is not None:
            check_numbers(stated.field, Fault.PROBABILITY_IS_TEXT in faults)
        raise DataError(_message(min(faults), request))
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


def _message(fault: Fault, request: Draws) -> str:
    if fault is Fault.NO_ID:
        return f"column {request.id!r}: an id is missing; every draw needs one"
    if fault is Fault.INFINITE:
        return f"column {request.column!r}: a value is infinite, so the total cannot be estimated"
    if fault is Fault.PROBABILITY:
        return f"column {request.probability!r}: a probability is missing or outside (0, 1]"
    what, label = (
        ("values", request.column)
        if fault is Fault.TWO_VALUES
        else ("probabilities", request.probability)
    )
    return (
        f"one id in column {request.id!r} has two {what} in column {label!r}; "
        "an id must name one row of the population"
    )
