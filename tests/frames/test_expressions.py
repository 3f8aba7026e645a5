"""Predicates that are refused, engines' own expressions, and an Estimate as a number."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dfestimate
from dfestimate.connectors.aggregates import group_counts

FRAME = pd.DataFrame({"x": [1, 2, 2, None], "t": ["a", "b", "b", "c"], "a b": [1, 1, 1, 1]})


@pytest.mark.parametrize(
    ("predicate", "said"),
    [
        ("", "one condition"),
        ("x > 1; DROP TABLE t", "one condition"),
        ("x >", "does not parse"),
        ("t = 'a", "character 5 .*quote is not closed"),
        ("x IN (SELECT 1)", "not supported"),
        ("x > 1 AND random() < 0.5", "not supported; the functions are"),
        ("trim(LEADING 'a' FROM t) = ''", "form of TRIM"),
        ("t LIKE t", "only a literal"),
        ("regexp_matches(t, '(a')", "in the pattern"),
        (r"regexp_matches(t, '(a)\1')", "in the pattern"),
        ("t > DATE '2024-02-30'", "not a time"),
        ("(" * 5000 + "x > 1" + ")" * 5000, "nested more than"),
        ("NOT " * 5000 + "x > 1", "bad predicate at character"),
        ("x" + " + 1" * 5000 + " > 0", "nested more than"),
        ("t = '\0'", "without NUL"),
        (7, "not a int"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_text_is_refused_at_once(predicate, said):
    with pytest.raises(dfestimate.OptionError, match=said):
        FRAME.estimate.where(predicate)


@pytest.mark.parametrize("predicate", ["t > 1", "x", "length(x) = 1", "x % 2 = 0", "year(x) = 1"])
def test_types_that_do_not_fit_are_refused(predicate):
    with pytest.raises(dfestimate.OptionError):
        FRAME.estimate.where(predicate).row_count()


def test_long_lists_and_quoted_names():
    chain, listed = (
        " OR ".join(f"X = {i}" for i in range(2, 2000)),
        f"x IN {tuple(range(2, 20_000))}",
    )
    for predicate in (chain, listed, '"a b" = 1 AND `a b` < x'):
        assert FRAME.estimate.where(predicate).row_count().value == 2


def test_values_of_several_types_can_still_be_missing():
    table = pd.DataFrame({"v": [1, "a", None]}).estimate
    assert table.match_ratio("v IS NULL").value == 1 / 3
    with pytest.raises(dfestimate.DataError, match="'v'"):
        table.match_ratio("v = 1")


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame])
def test_polars_expressions(make):
    table = make({"x": [1, 2, 3, None], "t": list("aabb")}).estimate
    assert table.where(pl.col("x") > 1).where("t = 'b'").distinct(pl.col("x") // 2).value == 1
    assert table.match_ratio(pl.col("x") > 1).value == 0.5
    assert table.by(pl.col("t").str.to_uppercase()).sum(pl.col("x") * 2)["A"].value == 6
    with pytest.raises(dfestimate.OptionError, match="frame of that engine"):
        FRAME.estimate.distinct(pl.col("x"))


@pytest.mark.xdist_group("spark")
def test_spark_columns(either_spark):
    frame = either_spark.range(10)
    table = frame.estimate.where(frame.id > 1).where("id < 8")
    assert table.distinct([frame.id % 2, frame.id % 3]).value == 6
    assert table.match_ratio(frame.id > 4).value == 0.5
    assert table.by(frame.id % 2).sum(frame.id * 10)[0].value == 120
    assert table.join_size("id", frame.union(frame)).value == 12


def test_an_estimate_acts_as_its_value():
    result = pd.Series([1234.56, 0]).estimate.sum()
    assert (int(result), round(result), round(result, 1), f"{result:,.0f}") == (
        1234,
        1235,
        1234.6,
        "1,235",
    )
    assert 1000 < result <= 1234.56
    assert result != 1234.56
    assert f"{result}" == str(result)
    with pytest.raises(TypeError):
        assert result < "1"


def test_large_groups_share_a_budget_and_small_ones_stay_exact(monkeypatch):
    monkeypatch.setattr(group_counts, "BUDGET", 2**16)
    sizes = np.r_[np.full(50, 20_000), np.arange(1, 200)]
    frame = pd.DataFrame({"g": np.repeat(np.arange(len(sizes)), 2 * sizes)})
    frame["x"] = frame.groupby("g").cumcount() // 2 + frame["g"] * 0.001
    by = frame.sample(frac=1, random_state=0).estimate.by("g")
    found = by.distinct("x", confidence=0.8, seed=0)
    assert [each.exact for each in found.values()] == list(sizes < 200)
    assert sum(found[g].low <= 20_000 <= found[g].high for g in range(50)) >= 43
    assert all(each.high <= 1.03 * each.value for each in by.distinct("x", rtol=0.03).values())
    assert [each.value for each in by.distinct("x", rtol=0).values()] == list(sizes)


@pytest.mark.parametrize("shape", ["key", "pairs", "zipf"])
def test_bounds_of_singletons_and_duplicates_hold(shape):
    row = np.arange(60_000)
    values = {
        "key": np.maximum(row, 300),
        "pairs": np.where(row % 4, row // 4, -row),
        "zipf": np.random.default_rng(0).zipf(1.2, 60_000),
    }
    column = pd.Series(values[shape])
    truths = {
        "singleton_ratio": (column.value_counts() == 1).sum() / 60_000,
        "duplicates": column.duplicated().sum(),
    }
    for name, truth in truths.items():
        found = [
            getattr(column.estimate, name)(fraction=0.2, confidence=0.8, seed=s) for s in range(40)
        ]
        assert sum(each.low <= truth <= each.high for each in found) >= 35
        assert np.median([each.value for each in found]) == pytest.approx(truth, rel=0.2)
