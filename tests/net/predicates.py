"""Draws predicates, each as SQL and as a function of a row that gives True, False or None.

Their literals come from the table, so many hold for every row, for none, or for all but one.
"""

import datetime as dt
import math
import operator
import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from net.plain import instant
from net.tables import FIRST_DAY

_COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ANY_VALUE = {"integer": 1, "float": 0.5, "decimal": Decimal(1), "text": "a", "date": FIRST_DAY}


class Predicate(NamedTuple):
    sql: str
    holds: Callable


def _literal(value, family):
    if family in ("date", "day"):
        return f"DATE '{value}'"
    if family == "timestamp":
        return f"TIMESTAMP '{value}'"
    if family == "text":
        return "'" + value.replace("'", "''") + "'"
    if family == "uuid":
        return f"'{str(value).upper() if value.int % 2 else value}'"
    if isinstance(value, Decimal) and abs(value) < 10**6 and hash(value) % 3 == 0:
        return format(value, "e")
    return format(value, "f") if isinstance(value, Decimal) else repr(value)


def _of_value(sql, name, test):
    return Predicate(sql, lambda row: None if row[name] is None else test(row[name]))


def _values(table, name):
    """The distinct values that a literal can spell, in order."""
    found = {value for value in table.present(name) if value not in (math.inf, -math.inf)}
    family = table.families[name]
    return sorted(found) or [_ANY_VALUE[family]] if family in _ANY_VALUE else sorted(found)


def _compared(rng, name, family, values):
    sign = rng.choice([*_COMPARISONS])
    value = rng.choice([values[0], values[-1], rng.choice(values)])
    if family == "integer" and abs(value) < 2**40:
        value += rng.choice([0, 0, 0, 1, -1, 0.5])
    if family == "text" and rng.random() < 0.2:
        value = value[:-1]
    sql = f"{name} {sign} {_literal(value, family)}"
    return _of_value(sql, name, lambda own: _COMPARISONS[sign](own, value))


def _between(rng, name, family, values):
    ends = [values, values, values[1:], values[:-1], sorted(rng.choices(values, k=2))]
    low, high = (chosen := rng.choice(ends) or values)[0], chosen[-1]
    sql = f"{name} BETWEEN {_literal(low, family)} AND {_literal(high, family)}"
    return _of_value(sql, name, lambda own: low <= own <= high)


def _listed(rng, name, family, values):
    count = max(rng.choice([len(values), len(values), len(values) - 1, 1]), 1)
    members, otherwise = rng.sample(values, min(count, 20)), rng.choice([False] * 6 + [None])
    literals = [_literal(value, family) for value in members] + ["NULL"] * (otherwise is None)
    sql = f"{name} IN ({', '.join(literals)})"
    return _of_value(sql, name, lambda own: own in members or otherwise)


def _has_negative_rest(number):
    return number < 0 and number % 7 != 0


def _of_function(rng, name, family, values):
    value = rng.choice(values)
    if family == "text":
        start = re.match("[A-Za-z]?", value)[0]
        return _of_value(
            *rng.choice(
                [
                    (f"{name} <> ''", name, lambda own: own != ""),
                    (f"length({name}) >= {len(value)}", name, lambda own: len(own) >= len(value)),
                    (f"{name} LIKE '{start}%'", name, lambda own: own.startswith(start)),
                    (f"trim({name}) = {name}", name, lambda own: own.strip(" ") == own),
                    (f"{name} RLIKE '^[a-z]'", name, lambda own: "a" <= own[:1] <= "z"),
                ]
            )
        )
    if family in ("date", "day", "timestamp"):
        month = dt.date.fromisoformat(str(value)[:10]).month
        return _of_value(f"month({name}) = {month}", name, lambda own: int(str(own)[5:7]) == month)
    if family == "uuid":
        end = value.hex[-2:]
        return _of_value(f"{name} LIKE '%{end}'", name, lambda own: own.hex.endswith(end))
    if family == "integer" and values[-1] < 2**63 and rng.random() < 0.5:
        forms = [(f"{name} % -1 = 0", lambda own: True), (f"{name} % 7 < 0", _has_negative_rest)]
        if max(-values[0], values[-1]) <= 2**31:
            forms += [(f"abs({name}) >= {abs(value)}", lambda own: abs(own) >= abs(value))]
            forms += [(f"{name} * {name} > {abs(value)}", lambda own: own * own > abs(value))]
        sql, test = rng.choice(forms)
        return _of_value(sql, name, test)
    if family == "integer" and max(-values[0], values[-1]) < 2**40:
        return _of_value(
            *rng.choice(
                [
                    (f"{name} % 3 = 0", name, lambda own: own % 3 == 0),
                    (f"{name} + 1 > {value}", name, lambda own: own + 1 > value),
                    (f"{name} / 2 < {value}", name, lambda own: own / 2 < value),
                ]
            )
        )
    return _of_value(f"{name} >= 0", name, lambda own: own >= 0)


def _rounded(number, places):
    exact = Decimal(str(number))
    return exact.quantize(Decimal(f"1e{-places}"), ROUND_HALF_UP) if exact.is_finite() else exact


def _of_choice(rng, name, family, values):
    """Forms that give a null row a value."""
    value, other = rng.choice(values), rng.choice(values)
    first, second = _literal(value, family), _literal(other, family)
    forms = [
        (f"{name} IS DISTINCT FROM {first}", lambda own: own != value),
        (f"nullif({name}, {first}) IS NULL", lambda own: own in (None, value)),
        (
            f"CASE {name} WHEN {first} THEN 1 WHEN {second} THEN 2 ELSE 0 END > 0",
            lambda own: own in (value, other),
        ),
        (
            f"CASE WHEN {name} < {first} THEN {name} END IS NULL",
            lambda own: own is None or own >= value,
        ),
    ]
    # A literal with an exponent is a float, and would make the whole choice one.
    if family != "uuid" and not (family == "decimal" and "e" in first):
        forms += [
            (
                f"coalesce({name}, {first}) >= {second}",
                lambda own: (value if own is None else own) >= other,
            )
        ]
    sql, test = rng.choice(forms)
    return Predicate(sql, lambda row: test(row[name]))


def _of_conversion(rng, name, family, values):
    value = rng.choice(values)
    if family == "text":
        return _of_value(f"{name} || '!' = {_literal(value + '!', family)}", name, value.__eq__)
    if family in ("date", "day", "timestamp"):
        step = rng.choice([0, 1, 36, 24 * 7])
        span, now = dt.timedelta(hours=step), instant(value) + dt.timedelta(hours=24)
        moment = f"TIMESTAMP '{now:%Y-%m-%d %H:%M:%S.%f}'"
        forms = [
            (f"{name} + INTERVAL {step} HOUR < {moment}", lambda own: instant(own) + span < now),
            (
                f"{moment} - {name} <= INTERVAL '{step} hours'",
                lambda own: now - instant(own) <= span,
            ),
            (f"hour({name}) = {now.hour}", lambda own: instant(own).hour == now.hour),
            # Calls have no `as_of`, so the clock is only asked what is true of all later times.
            (f"{name} < now() + INTERVAL 200 YEARS", lambda own: True),
        ]
        sql, test = rng.choice(forms)
        return _of_value(sql, name, test)
    if family == "uuid":
        return _of_value(f"CAST({name} AS TEXT) = '{value}'", name, value.__eq__)
    # SQLite has no decimals, and refuses a whole number that is rounded past 64 bits.
    places = rng.choice([0, 1, 2, *[-1] * (max(-values[0], values[-1]) < 2**62)])
    near = _rounded(value, min(places, 0) if family == "integer" else places)
    forms = [
        (f"round({name}, {places}) >= {near:f}", lambda own: _rounded(own, places) >= near),
        (
            f"TRY_CAST({name} AS SMALLINT) >= 0",
            lambda own: own > -1 if -(2**15) - 1 < own < 2**15 else None,
        ),
    ]
    if family == "integer":
        forms += [(f"CAST({name} AS TEXT) LIKE '%1'", lambda own: str(own).endswith("1"))]
    sql, test = rng.choice(forms)
    return _of_value(sql, name, test)


def draw_accepted(rng, table, name):
    """All of a column's values, all but one, or a few."""
    values = _values(table, name) or [True]
    return rng.sample(values, min(max(len(values) - rng.choice([0, 0, 1]), 1), 20))


def _of_two_columns(rng, table):
    names = table.named(rng.choice(["integer", "text", "float"]))
    left, right = rng.sample(names if names[1:] else table.named("integer"), 2)
    sign, read = rng.choice([*_COMPARISONS]), lambda value: value
    if table.named("decimal") and rng.random() < 0.5:
        left = table.named("decimal")[0]
        right, read = rng.choice([f"{left}_float", *table.named("float")]), float

    def holds(row):
        pair = row[left], row[right]
        return None if None in pair else _COMPARISONS[sign](*map(read, pair))

    return Predicate(f"{left} {sign} {right}", holds)


def _atom(rng, table):
    if rng.random() < 0.1:
        return _of_two_columns(rng, table)
    return draw_rule(rng, table, rng.choice([*table.families, "day", "shop"]))


def draw_rule(rng, table, name):
    """A predicate on this column alone."""
    family = table.families[name]
    if family == "boolean" and rng.random() < 0.8:
        wanted = rng.random() < 0.5
        return _of_value(f"{name} = {str(wanted).upper()}", name, lambda own: own == wanted)
    ordered = family not in ("boolean", "binary", "list", "struct")
    if ordered and rng.random() < 0.85 and (values := _values(table, name)):
        form = rng.choice(
            [_compared, _compared, _between, _listed, _of_function, _of_choice, _of_conversion]
        )
        return form(rng, name, family, values)
    if family == "list" and rng.random() < 0.6:
        return _of_value(f"size({name}) >= 2", name, lambda own: len(own) >= 2)
    if rng.random() < 0.3:
        return Predicate(f"{name} IS NULL", lambda row: row[name] is None)
    return Predicate(f"{name} IS NOT NULL", lambda row: row[name] is not None)


def draw_predicate(rng, table, depth=2):
    form = rng.choice(["atom"] * 7 + ["AND", "OR", "OR", "NOT", "IS NOT FALSE"] * bool(depth))
    if form == "atom":
        return _atom(rng, table)
    first = draw_predicate(rng, table, depth - 1)
    if form == "NOT":
        turned = {True: False, False: True, None: None}
        return Predicate(f"NOT ({first.sql})", lambda row: turned[first.holds(row)])
    if form == "IS NOT FALSE":
        return Predicate(f"({first.sql}) {form}", lambda row: first.holds(row) is not False)
    second, decisive = draw_predicate(rng, table, depth - 1), form == "OR"

    def holds(row):
        both = first.holds(row), second.holds(row)
        return decisive if decisive in both else None if None in both else not decisive

    return Predicate(f"({first.sql}) {form} ({second.sql})", holds)
