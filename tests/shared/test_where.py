"""One predicate gives the same rows on every engine, and they are DuckDB's."""

import datetime as dt
from decimal import Decimal

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from dfestimate import ColumnError, OptionError

ROWS = 240
TEXTS = ["a", "A", "ab", "b ", "it's", "50%", "a_b", "x\\y", "é", "12", "a\nb", "[a]", "'; --"]
START = dt.datetime(2024, 2, 27, 23)


def sample_table():
    rng = np.random.default_rng(0)

    def column(values, kind=None):
        return pa.array(values, kind, mask=rng.random(ROWS) < 0.15)

    hours = [
        START + dt.timedelta(hours=int(h), microseconds=int(h) % 2)
        for h in rng.integers(90, size=ROWS)
    ]
    return pa.table(
        {
            "id": rng.integers(10**9, size=ROWS),
            "n": column(rng.integers(-6, 7, ROWS)),
            "m": column(rng.integers(1, 5, ROWS)),
            "x": column(rng.integers(-20, 20, ROWS) / 10),
            "t": column(rng.choice(TEXTS, ROWS)),
            "u": column(rng.choice(TEXTS, ROWS)),
            "flag": column(rng.random(ROWS) < 0.5),
            "price": column(
                [Decimal(int(c)) / 100 for c in rng.integers(-30, 30, ROWS)], pa.decimal128(9, 2)
            ),
            "seen": column(hours, pa.timestamp("us")),
            "day": column([moment.date() for moment in rng.permutation(hours)]),
        }
    )


def random_predicate(rng, typed, depth=0):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def text():
        return "'" + pick(*TEXTS).replace("'", "''") + "'"

    if depth < 2 and rng.random() < 0.6:
        a, b = (random_predicate(rng, typed, depth + 1) for _ in range(2))
        return pick(f"({a} AND {b})", f"({a} OR {b})", f"NOT ({a})")
    op, no = pick("=", "<>", "<", "<=", ">", ">="), pick("", "NOT ")
    whole, real = pick(-3, 0, 2, 2**63 + 5), pick("0.3", "-1.5", "2.0", "1e0", "0.105")
    number = pick("n", "x", "n + m", "n * 2 - m", "abs(n)", "-n", "n % m", "n / m")
    plain = [
        f"{number} {op} {pick(whole, real, 'm')}",
        f"{real} {op} {pick('x', 'n', 'x * 2', 'n * 0.1')}",
        f"n {no}BETWEEN {whole} AND 4",
        f"{pick('n', 'x')} {no}IN (0, {real}, {pick('NULL', whole)})",
        f"{pick('n', 'x', 't')} IS {no}NULL",
        f"{pick('t', 'trim(t)', 'substr(t, 2, 1)', 'lower(t)')} {op} {pick(text(), 'u')}",
        f"t {no}IN ({text()}, {text()})",
        f"length(t) {op} 2",
        f"t {no}{pick('LIKE', 'ILIKE')} "
        + pick("'a%'", "'_'", "'a_b'", "'%#%' ESCAPE '#'", "'%\\%'", "'[a]'"),
        f"regexp_matches(t, '{pick('^a', 'b$', 'a.b', '[0-9]+', '(?i)^A$', 'a|é', '^[^a]{2}$')}')",
        "regexp_matches(t, '^\\w+\\s?$')",
        pick("flag", "NOT flag", "flag = FALSE", "flag IS NOT TRUE"),
    ]
    time = pick("DATE '2024-02-29'", "TIMESTAMP '2024-03-01 02:00:00.000001'")
    more = [
        f"{pick('price', 'price * m', 'price + 0.1')} {op} {pick('0.1', '0.105', '0', 'n')}",
        f"{pick('seen', 'day', 'CAST(seen AS DATE)')} {op} {pick(time, time, 'day')}",
        f"day {no}IN ('2024-02-28', '2024-03-01')",
        f"{pick('year', 'month', 'day')}({pick('seen', 'day')}) {op} {pick(2, 29, 2024)}",
    ]
    return pick(*plain, *more * 2 * typed)


def assert_same_rows(engine, table, typed):
    rng, found = np.random.default_rng(typed), engine(table[:100], table[100:])
    predicates = [random_predicate(rng, typed) for _ in range(40)]
    truths = [
        duckdb.from_arrow(table)
        .filter(each)
        .aggregate("count(*), coalesce(sum(id), 0)")
        .fetchall()[0]
        for each in predicates
    ]
    # With rows, Spark and Dask run the predicate themselves, and leave their files alone.
    checks = [{"match_ratio": each, "min": 0} for each in predicates]
    for result, (rows, _) in zip(found.check(checks, sampling="rows"), truths, strict=True):
        assert result.estimate, result.message
        assert result.estimate.value == rows / ROWS, result.name
    for place, (predicate, truth) in enumerate(zip(predicates[:8], truths, strict=False)):
        total = found.where(predicate).sum("id", sampling="auto" if place % 4 else "rows")
        assert (total.rows, total.value) == truth, predicate


def test_random_predicates_on_numbers_and_text(engine):
    assert_same_rows(engine, sample_table().select(["id", "n", "m", "x", "t", "u", "flag"]), False)


@pytest.mark.needs("timestamps")
def test_random_predicates_on_times_and_decimals(engine):
    assert_same_rows(engine, sample_table(), True)


@pytest.mark.needs("nan")
def test_nan_is_null(engine):
    table = engine({"x": [4.0, float("nan"), 4.0]})
    counts = [table.where(each).row_count().value for each in ("x = 4", "x <> 4", "x IS NULL")]
    assert counts == [2, 0, 1]


def test_every_statistic_sees_the_filter(engine):
    table = engine({"shop": list("aaab"), "x": [1, 1, 2, 9]}).where("shop = 'a'").where("x < 5")
    assert (table.row_count().value, table.distinct("x").value, table.sum("x").value) == (3, 2, 4)
    assert (table.duplicates("x").value, table.singleton_ratio("x").value) == (1, 1 / 3)
    assert table.profile()["x"].top[0].value in (1, "1")
    assert table.require([{"row_count": "*", "max": 3}, {"match_ratio": "x = 1", "min": 0.6}])
    nothing = table.where("x > 7")
    assert (nothing.row_count().value, nothing.distinct("x").value) == (0, 0)


def test_the_rate_follows_the_rows_that_match(engine):
    row = np.arange(150_000)
    result = engine({"x": row, "k": row % 50}).where("k = 7").distinct("x", sampling="rows")
    assert (result.value, result.rows, result.exact) == (3000, 3000, True)


@pytest.mark.needs("typed")
def test_mistakes_are_named(engine):
    table = engine({"amount": [1, 2], "shop": ["a", "b"]})
    with pytest.raises(ColumnError, match="did you mean 'amount'"):
        table.where("amont > 1").row_count()
    with pytest.raises(ValueError, match="amount"):
        table.where("amount = 'many'").row_count()
    with pytest.raises(OptionError, match="character 16"):
        table.where("amount > 1 AND sleep(9) = 0")


@pytest.mark.needs("nested")
def test_fields_of_structs(engine):
    address = [
        {"city": "Oslo", "zip": 1},
        {"city": "Lima", "zip": 2},
        None,
        {"city": "Oslo", "zip": 4},
    ]
    table = engine({"address": address})
    assert (table.distinct("address.city").value, table.sum("address.zip").value) == (2, 7)
    assert table.where("address.city = 'Oslo'").sum("address.zip").value == 5
    assert table.by("address.city").row_count()["Oslo"].value == 2
    assert table.profile("address.zip")["address.zip"].null_share.value == 0.25
