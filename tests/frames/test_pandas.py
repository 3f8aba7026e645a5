"""What only pandas can hold, and what the accessor does with bad input."""

import copy
import datetime as dt
import json
import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dfestimate
from dfestimate import ColumnError, DataError, OptionError

NOON = pd.Timestamp("2024-01-01 12:00", tz="UTC")
SERIES = {
    "objects": (pd.Series([1, "1"], dtype=object), 2),
    "numbers": (pd.Series([1, 1.0, Decimal("1.00"), np.int8(1), 0.0, -0.0], dtype=object), 2),
    "large": (pd.Series([2**53, 2**53 + 1, 0.5, 10**30, 10**30 + 1], dtype=object), 5),
    "missing": (pd.Series([None, np.nan, pd.NaT, pd.NA, Decimal("NaN"), "a"], dtype=object), 1),
    "nullable": (pd.Series([2**53, 2**53 + 1, None], dtype="Int64"), 2),
    "booleans": (pd.Series([True, False, None], dtype="boolean"), 2),
    "python-strings": (pd.Series(["a", "a", "", None], dtype="string[python]"), 2),
    "zones": (pd.Series([NOON, NOON.tz_convert("Asia/Tokyo")], dtype=object), 1),
    "aware": (pd.Series([NOON, NOON, pd.NaT]), 1),
    "dates": (pd.Series([dt.date(1, 1, 1), dt.date(9999, 1, 1), None]), 2),
    "spans": (pd.Series(pd.to_timedelta([1, 1, 2, None])), 2),
    "periods": (pd.Series(pd.period_range("2024", periods=3, freq="M")), 3),
    "intervals": (pd.Series(pd.cut([1, 2, 9], [0, 5, 10, 20])), 2),
    "sparse": (pd.Series(pd.arrays.SparseArray([0, 0, 1, np.nan])), 2),
    "complex": (pd.Series([1j, 1j, 1, np.nan]), 2),
    "dicts": (pd.Series([{"a": 1, "b": 2}, {"b": 2, "a": 1.0}, {"a": 2}]), 2),
}


@pytest.mark.parametrize(("series", "expected"), SERIES.values(), ids=SERIES)
def test_dtypes(series, expected):
    assert series.estimate.distinct().value == expected
    many = series.take(np.arange(20_000) % len(series))
    assert many.estimate.distinct(fraction=0.1, seed=1).value == expected
    [column] = many.estimate.profile(seed=1)
    assert (column.distinct.value, column.error) == (expected, None)


def test_million_row_key_that_is_half_null():
    key = pd.Series(np.arange(1e6)).where(lambda values: values % 2 == 0)
    result = key.estimate.distinct(seed=1)
    assert result.low <= 500_000 <= result.high
    assert (result.value, result.null_share) == pytest.approx((500_000, 0.5), rel=0.01)


def test_five_million_skewed_rows():
    rows = np.arange(5_000_000)
    result = pd.Series(np.where(rows % 10 == 0, rows + 100, rows // 10 % 100)).estimate.distinct(
        seed=1
    )
    assert result.low <= 500_100 <= result.high
    assert result.value == pytest.approx(500_100, rel=0.03)


def test_labels_of_any_type():
    frame = pd.DataFrame([[1, 1], [1, 2]])
    assert [frame.estimate.distinct(cols).value for cols in (0, 1, [0, 1])] == [1, 2, 2]
    frame.columns = pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")])
    assert frame.estimate.distinct(("a", "x")).value == 1
    assert frame.estimate.distinct(frame.columns).value == 2
    assert frame.estimate.profile().to_frame()["distinct"].tolist() == [1, 2]


def test_column_named_estimate_stays_usable():
    frame = pd.DataFrame({"estimate": [1, 1]})
    frame.estimate = [1, 2]
    assert frame["estimate"].tolist() == [1, 2]
    assert frame.estimate.distinct("estimate").value == 2


def test_repeated_label():
    frame = pd.DataFrame([[1, 2, 3]], columns=["a", "a", "b"])
    with pytest.raises(ColumnError, match="2 columns are named 'a'"):
        frame.estimate.distinct("a")
    assert frame.estimate.distinct("b").value == 1
    assert [bool(column.error) for column in frame.estimate.profile()] == [True, True, False]


@pytest.mark.parametrize(
    "option",
    [
        {"fraction": 0},
        {"fraction": 1.5},
        {"fraction": "0.1"},
        {"fraction": float("nan")},
        {"rtol": -1},
        {"confidence": 95},
        {"method": "hll"},
        {"sampling": "pages"},
        {"dropna": "no"},
        {"seed": -1},
        {"seed": 1.5},
    ],
    ids=str,
)
def test_bad_option_is_named_before_any_work(option):
    # Any pass over this column would raise a DataError.
    with pytest.raises(OptionError, match=f"^{next(iter(option))} must be"):
        pd.Series([object()]).estimate.distinct(**option)


def test_bad_source_or_key():
    frame = pd.DataFrame({"a": [1], "b": [2]})
    with pytest.raises(OptionError, match="cannot estimate from a dict"):
        dfestimate.estimate({"a": [1]})
    with pytest.raises(OptionError, match="table= goes with"):
        dfestimate.estimate(frame, table="t")
    with pytest.raises(OptionError, match="name a column"):
        frame.estimate.distinct()
    with pytest.raises(OptionError, match="empty"):
        frame.estimate.distinct([])


def test_frame_is_not_changed():
    frame = pd.DataFrame({"a": [-0.0, np.nan, 2.0] * 100, "b": [Decimal("NaN"), "x", None] * 100})
    frame["c"] = np.arange(300, dtype=np.uint64)
    before = pickle.dumps(copy.deepcopy(frame).to_dict())
    frame.estimate.profile()
    frame.estimate.distinct(["a", "b", "c"], dropna=False)
    frame.estimate.distinct("c", fraction=0.5)
    assert pickle.dumps(frame.to_dict()) == before


def test_sampling_does_not_copy_the_column():
    frame = pd.DataFrame(np.zeros((4_000_000, 2), order="C"), copy=False)
    frame.estimate.distinct(0, fraction=0.001)
    tracemalloc.start()
    frame.estimate.distinct(0, fraction=0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frame[0].nbytes / 20


def test_estimate_as_a_value():
    result = pd.Series(np.arange(10_000) // 2).estimate.distinct(fraction=0.3, seed=1)
    assert pickle.loads(pickle.dumps(result)) == result
    assert float(result) == json.loads(json.dumps(result.to_dict()))["value"]
    assert f"{result.low:,.0f} to {result.high:,.0f}" in repr(result)
    assert "95% bounds" in result._repr_html_()
    with pytest.raises(AttributeError):
        result.value = 0


def test_full_pass_past_the_state_limit_is_a_sketch():
    key = pd.Series(np.arange(1_500_000))
    sketch = key.estimate.distinct(fraction=1, seed=1)
    assert not sketch.exact
    assert 1_490_000 < sketch.low <= 1_500_000 == sketch.high
    assert key.estimate.distinct(rtol=0).exact
    assert key.estimate.distinct(rtol=1e-9).value == 1_500_000


def test_polars_series():
    assert pl.Series([1, 1, 2, None]).estimate.distinct(dropna=False).value == 3


def test_profile_goes_on_past_a_bad_column():
    frame = pd.DataFrame({"<b>": ["<i>$"] * 2, "bad": [object(), object()], "none": [None, None]})
    frame["huge"] = [np.inf, 1.0]
    profile = frame.estimate.profile()
    assert "cannot be compared" in profile["bad"].error
    with pytest.raises(DataError, match="'bad'"):
        frame.estimate.distinct("bad")
    assert profile["none"].flags == ("empty",)
    assert json.loads(profile.to_json())["columns"][3]["sum"]["value"] == "inf"
    assert profile.to_frame().loc["<b>", "distinct_high"] == 1
    page = profile._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<i>" not in page
    assert "constant" in repr(profile)


def test_wide_profile():
    frame = pd.DataFrame(np.arange(200)[:, None] % np.arange(1, 1001))
    counts = frame.estimate.profile().to_frame()["distinct"]
    assert counts.tolist() == [min(i, 200) for i in range(1, 1001)]
    with pytest.raises(OptionError, match="at most 10,000 columns"):
        pd.DataFrame(np.zeros((1, 10_001))).estimate.profile()
