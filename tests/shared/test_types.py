"""Values at the ends of their types, and names, give one answer on every engine."""

import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dfestimate
from dfestimate import ColumnError, DataError

needs = pytest.mark.needs
IDS = [uuid.UUID(int=(0xABCDEF << 104) + n) for n in range(3)]


def assert_matches(table, rows, expected):
    """From one call with all predicates, which an engine runs itself."""
    checks = [{"match_ratio": predicate, "min": 0} for predicate in expected]
    results = table.check(checks, sampling="rows")
    found = [round(r.estimate.value * rows) if r.estimate else r.message for r in results]
    assert dict(zip(expected, found, strict=True)) == expected


def test_the_least_whole_numbers(engine):
    table = engine({"b": [-(2**63), 5, None], "i": pa.array([-(2**31), 5, None], pa.int32())})
    expected = {
        "b % -1 = 0": 2,
        "i % -1 = 0": 2,
        "b % 10 = -8": 1,
        "abs(i) > 2147483647": 1,
        "-i = 2147483648": 1,
        "i * i > 2147483647": 1,
        "i < 2147483647 + 1": 2,
        "i / -1 > 0": 1,
        "(i * 2) % 7 = 3": 1,
        "i * 0.0000001 = 0.0000005": 1,
    }
    assert_matches(table, 3, expected)


def test_whole_numbers_that_outgrow_64_bits(engine):
    table = engine({"b": [-(2**63), 2**63 - 1, None]})
    expected = {
        "abs(b) > 9223372036854775807": 1,
        "b - 1 < b": 2,
        "b + 1 > b": 2,
        "b * b > 0": 2,
    }
    if not engine.name.startswith(("sqlite", "spark")):
        assert_matches(table, 3, expected)
        return
    for predicate in expected:
        with pytest.raises(DataError, match=r"(?i)64 bits|overflow"):
            table.match_ratio(predicate, sampling="rows")


def test_the_predicate_null(engine):
    table = engine({"x": [1, 2]})
    never = ["NULL", "NOT NULL", "x = NULL", "NULL AND x = 1", "x IN (NULL)", "NOT (x + NULL > 1)"]
    expected = {"NULL OR x = 1": 1, "NULL IS NULL": 2, "(NULL) IS NOT TRUE": 2, "TRUE": 2}
    assert_matches(table, 2, dict.fromkeys(never, 0) | expected)
    for predicate in never[:3]:
        assert table.where(predicate).row_count().value == 0
    checks = [{"row_count": "*", "where": each, "max": 0} for each in ("NULL", "x > 5")]
    assert table.require(checks, sampling="rows")


def test_a_literal_with_an_exponent_is_exact_beside_exact_numbers(engine):
    numbers = [Decimal("0.1"), Decimal("0.3"), None]
    floats = "decimals" in engine.lacks
    table = engine({"d": [0.1, 0.3, None] if floats else numbers, "n": [2**53, 2**53 + 1, None]})
    expected = {"d = 1e-1": 1, "d IN (1e-1, 3e-1)": 2, "d >= 3e-1": 1, "d < 1e300": 2}
    assert_matches(table, 3, expected | {"n = 9007199254740992e0": 1, "d > 1e-300": 2})


@needs("decimals")
def test_wide_decimals_beside_literals(engine):
    table = engine({"d": pa.array([0, 9 * 10**36, None], pa.decimal128(38))})
    expected = {"d = 0.1": 0, "d < 0.1": 1, "d >= 0.5": 1, "d = 9e36": 1, "d IN (0.4, 1)": 0}
    assert_matches(table, 3, expected | {"d - 1 < d": 2, "d <> 0.0": 1, "d > -0.5": 2})


@needs("decimals")
@pytest.mark.parametrize("kind", [pa.decimal128(14, 6), pa.decimal128(38, 18)], ids=str)
def test_a_decimal_equals_the_nearest_float(engine, kind):
    digits = np.random.default_rng(0).integers(-(10**14) + 1, 10**14, 200)
    decimals = [Decimal(int(each)).scaleb(-6) for each in digits]
    table = engine({"d": pa.array(decimals, kind), "x": list(map(float, decimals))})
    assert_matches(table, 200, {"d = x": 200, "d / 1 = x": 200, "d - x = 0": 200})


def test_floats_match_their_own_text(engine):
    floats = {"c": np.round(np.random.default_rng(0).normal(0, 1e8, 200), 6)}
    assert engine(floats).orphan_ratio("c", pa.table(floats)).value == 0


@needs("decimals")
@pytest.mark.parametrize("scale", [0, 10, 30])
def test_a_total_of_more_than_38_digits(engine, scale):
    digits = [9 * 10**37] * 3 + [-(10**30) - 7, 12]
    column = pa.array([Decimal(f"{each}e-{scale}") for each in digits], pa.decimal128(38, scale))
    found = engine({"d": column}).sum("d", rtol=0)
    assert (found.value, found.exact) == (Decimal(f"{sum(digits)}e-{scale}"), True)


def test_classes_of_regular_expressions(engine):
    texts = ["+", ",", "-", "a", "b", "5", "]", "^", "&", "\\", "}", "aa", "~"]
    expected = {
        "[+--a]": 5,
        "^[--5]$": 2,
        "^[a-]$": 2,
        "^[\\d-a]$": 3,
        "^[a-a-b]$": 3,
        "^[]-a]$": 3,
        "^[^]a-b-]$": 8,
        "^[a&&b]$": 3,
        "^[~~|]$": 1,
        "^[\\\\^]$": 2,
        "^a{02}$": 1,
        "]|}": 2,
        "^(|a)$": 1,
        "^a+?$": 2,
    }
    assert_matches(engine({"t": texts}), 13, {f"t RLIKE '{p}'": n for p, n in expected.items()})


def test_text_with_an_offset(engine):
    ends = [
        "12:00:00+09:00",
        "03:00:00Z",
        "03:00:00",
        "08:30:00+0530",
        "02:30:00-00:30",
        "05:00:00+02",
    ]
    table = engine(
        {"t": [f"2024-03-01T{end}" for end in ends] + ["2024-03-01 03:00:00-01:00", None]}
    )
    expected = {"t = TIMESTAMP '2024-03-01 03:00'": 6, "t > TIMESTAMP '2024-03-01 12:30+09:00'": 1}
    assert_matches(table, 8, expected)


def test_text_that_is_no_time_is_an_error(engine):
    with pytest.raises(DataError):
        engine({"t": ["2024-03-01", "soon"]}).match_ratio("t > DATE '2024-01-01'")


@pytest.mark.parametrize("spell", [str, lambda each: each.hex.upper()], ids=["plain", "digits"])
def test_text_matches_uuids(engine, spell):
    table = engine({"id": list(map(spell, IDS))})
    arrow = pa.table({"id": pa.array([each.bytes for each in IDS[:2]], pa.uuid())})
    for other in arrow, pd.DataFrame({"id": IDS[:2]}):
        assert table.orphan_ratio("id", other).value == 1 / 3
        assert dfestimate.estimate(other).orphan_ratio("id", table).value == 0


def test_case_matters_only_between_two_columns(engine):
    table = engine({"ORDER_ID": [1, 1, 2], "Shop": ["a", "b", "b"]})
    assert table.by("shop").distinct("order_id")["b"].value == 2
    results = table.check([{"unique": "order_id"}, {"schema": {"order_id": "integer"}}])
    assert [each.status for each in results] == ["failed", "passed"]


def test_names_that_look_like_patterns(engine):
    table = engine({"^n$": np.arange(3000) % 3, "n": ["a"] * 3000, "^t$": ["a", None] * 1500})
    assert table.where('"^n$" > 0').distinct("^n$").value == 2
    assert table.distinct("^t$", fraction=0.5).value == 1
    assert table.by("^t$").sum("^n$")["a"].value == 1500


@needs("nested", "schema")
def test_a_field_that_no_row_has(engine):
    table = engine({"a": [None, {"b": 1, "c": {"d": 1}}]})
    for name in "a.z", "a.c.z":
        assert table.check({"schema": [name]}).status == "failed"
        with pytest.raises(ColumnError, match="no field 'z'"):
            table.check({"unique": name})
        with pytest.raises(ColumnError, match="no field 'z'"):
            table.where(f"{name} IS NULL").row_count()
    assert table.sum("A.c.D").value == 1


def test_unique_says_what_it_skipped(engine):
    table = engine({"a": [1, 1, 2], "b": [None, None, "x"]})
    skipping, strict, single = table.check(
        [{"unique": ["a", "b"]}, *({"unique": key, "dropna": False} for key in (["a", "b"], "b"))]
    )
    assert skipping.message == "no duplicates in 3 rows (2 skipped for a missing value)"
    assert [each.status for each in (skipping, strict, single)] == ["passed", "failed", "failed"]
    assert strict.estimate.value == single.estimate.value == 1
    assert engine({"a": [1, None], "b": [None, 1]}).require({"unique": ["a", "b"], "dropna": False})


def test_a_value_that_defeats_one_predicate_costs_no_other_check(engine):
    table = engine({"t": ["2024-03-01", "soon"], "x": [1, 2]})
    late = "t > DATE '2024-01-01'"
    checks = [{"match_ratio": late, "min": 0}, {"unique": "x", "where": late}, {"unique": "x"}]
    assert [each.status for each in table.check(checks, sampling="rows")] == [
        "error",
        "error",
        "passed",
    ]
