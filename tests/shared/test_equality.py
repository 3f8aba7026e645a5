"""Equality is by value, and the same on every engine, counted exactly or sampled."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from dfestimate import ColumnError

needs = pytest.mark.needs
NAN = float("nan")
INSTANTS = [dt.datetime(2024, 1, 1, 12), dt.datetime(2024, 1, 1, 12, 0, 0, 1000)]


def coded(codes, dictionary):
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32()), dictionary)


# The features that a case needs, its partitions, its count, and its count with dropna=False.
CASES = {
    "zeros": (["nan", "typed"], [[0.0, -0.0, NAN, None]], 1, 2),
    "int-and-float": (["drift", "typed"], [[1, 2, 3], [1.0, 2.0, 3.0]], 3),
    "large-integers": ([], [[2**53, 2**53 + 1]], 2),
    "large-nullable": ([], [[2**53, 2**53 + 1, None]], 2, 3),
    "decimals": (["decimals", "typed"], [[Decimal("1.0")], [Decimal("1.00")]], 1),
    "time-units": (
        ["timestamps", "drift"],
        [pa.array(INSTANTS, pa.timestamp(unit)) for unit in ("ms", "ns")],
        2,
    ),
    "categories": (["categories"], [coded([0, 0], ["a", "b", "c"]), coded([1], ["z", "a"])], 1),
    "lists": (["nested"], [[[1], [1], [1, 2]]], 2),
    "structs": (["nested"], [[{"a": 1, "b": "x"}, {"a": 1, "b": "x"}, {"a": 1, "b": "y"}]], 2),
    "pairs": ([], [{"x": ["ab", "a"], "y": ["c", "bc"]}], 2),
    "null-pairs": ([], [{"x": [1, None], "y": [None, 1]}], 0, 2),
}


def over_cases(test):
    """One test per case, since each needs other features of the engine."""

    def bind(features, parts, *expected):
        tables = [pa.table(part if isinstance(part, dict) else {"x": part}) for part in parts]

        @needs(*features)
        def run(engine):
            test(engine, tables, *expected)

        return run

    for name, case in CASES.items():
        globals()[f"test_{name.replace('-', '_')}_{test.__name__}"] = bind(*case)


@over_cases
def counted(engine, parts, distinct, with_missing=None):
    table, key = engine(*parts), parts[0].column_names
    result = table.distinct(key)
    assert (result.value, result.exact) == (distinct, True)
    if with_missing is not None:
        assert table.distinct(key, dropna=False).value == with_missing


@over_cases
def sampled(engine, parts, distinct, with_missing=None):
    table = engine(*(part.take(np.arange(4000) % len(part)) for part in parts))
    key = parts[0].column_names
    result = table.distinct(key, fraction=0.2, seed=1)
    assert (result.value, result.exact) == (distinct, False)
    if with_missing is not None:
        assert table.distinct(key, fraction=0.2, dropna=False, seed=1).value == with_missing


def test_empty_partitions(engine):
    full = pa.table({"x": [1, 2]})
    assert engine(full[:0], full, full[:0]).distinct("x").value == 2


@needs("schema")
def test_no_rows(engine):
    table = engine(pa.table({"x": [1]})[:0])
    for result in table.distinct("x"), table.distinct("x", fraction=0.1):
        assert (result.value, result.low, result.high, result.exact) == (0, 0, 0, True)


def test_odd_column_names(engine):
    names = ["a.b", "No.", "count", "estimate", "back`tick", 'quo"te', "it's; --", "*"]
    table = engine({name: np.arange(20) % (i + 1) for i, name in enumerate(names)})
    assert [column.distinct.value for column in table.profile()] == list(range(1, 9))
    assert table.distinct(["No.", "count"]).value == 6


@needs("nested", "dotted")
def test_dotted_name_beside_a_struct(engine):
    table = engine({"a": [{"b": 1}, {"b": 1}, {"b": 1}], "a.b": [1, 2, 3]})
    assert (table.distinct("a").value, table.distinct("a.b").value) == (1, 3)


def test_misspelt_column(engine):
    with pytest.raises(ColumnError, match=r"'user_di'.*did you mean 'user_id'"):
        engine({"user_id": [1], "amount": [2]}).distinct("user_di")
