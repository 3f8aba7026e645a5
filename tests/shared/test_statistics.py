"""mean, stddev, quantile and entropy, on every engine."""

import datetime as dt
import math
import statistics
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from dfestimate import DataError


def test_as_checks_with_where_and_by(engine):
    table = engine(
        {"n": [1, 2, None], "x": [1e9 + 1, 1e9 + 3, 1e9 + 5], "g": ["a", "a", "c"]},
        {"n": [9, 4, 4], "x": [1e9 + 3, None, 1e9 + 3], "g": ["a", "b", "b"]},
    )
    wide = {"min": -1, "max": 2e9}
    checks = [{"mean": "n"}, {"stddev": "n"}, {"stddev": "x"}, {"entropy": "n"}]
    checks += [{"quantile": "n", "q": q} for q in (0, 0.4, 0.41, 1)]
    checks += [{name: "n", "where": "g = 'a'"} for name in ("mean", "quantile")]
    checks += [{name: "n", "by": "g", "where": "g < 'c'"} for name in ("stddev", "quantile")]
    report = table.check([check | wide for check in checks])
    spread = statistics.stdev([1, 2, 9, 4, 4])
    expected = [4, spread, math.sqrt(2), math.log2(5) - 0.4, 1, 2, 4, 9, 4, 2, 0, 2]
    assert [result.estimate.value for result in report] == pytest.approx(expected, rel=1e-6)
    assert all(result.estimate.exact for result in report)
    assert report.status == "passed"


def test_a_quantile_of_many_values_is_bounded_or_exact(engine):
    # In steps that a CSV's decimals hold exactly.
    values = np.random.default_rng(0).lognormal(10, 2, 6000).round() / 8
    table = engine({"x": values, "g": np.arange(6000) // 5500})
    sampled = table.quantile("x", 0.9, fraction=0.2, confidence=0.999, seed=1)
    ordered = np.sort(values)
    assert ordered[5100] < sampled.low <= ordered[5399] <= sampled.high < ordered[5700]
    assert {sampled.low, sampled.value, sampled.high} <= set(values)
    assert (sampled.guaranteed, sampled.exact) == (True, False)
    groups = table.by("g").quantile("x", 0.9, rtol=0)
    expected = [np.sort(values[:5500])[4949], np.sort(values[5500:])[449]]
    assert ([each.value for each in groups.values()], groups.exact) == (expected, True)


@pytest.mark.needs("decimals", "timestamps")
def test_decimals_and_times_keep_their_types(engine):
    prices = [Decimal("0.10"), Decimal("9.99"), Decimal("0.20")]
    days = [dt.date(1969, 12, 30), dt.date(1970, 1, 9), dt.date(1970, 1, 1)]
    start, step = dt.datetime(2024, 3, 31, 1, 30, 0, 250_001), dt.timedelta(hours=1)
    table = engine({"price": prices, "day": days, "at": [start + i * step for i in (2, 0, 1)]})
    found = [table.quantile(column).value for column in ("price", "day", "at")]
    found += [table.mean(column).value for column in ("price", "day", "at")]
    expected = [
        prices[2],
        days[2],
        start + step,
        Decimal("3.43"),
        dt.date(1970, 1, 3),
        start + step,
    ]
    assert (found, list(map(type, found))) == (expected, list(map(type, expected)))
    assert table.stddev("at").value == step


def test_limits_on_times(engine):
    times = [dt.datetime(2024, 1, day, 15) for day in (9, 10, 31)]
    table = engine({"at": times, "day": [time.date() for time in times]})
    checks = [
        ({"maximum": "at", "max": "2024-01-31"}, "passed"),
        ({"maximum": "at", "max": "2024-01-31 14:59:59.999999"}, "failed"),
        ({"maximum": "day", "max": dt.date(2024, 1, 30)}, "failed"),
        ({"minimum": "day", "min": "2024-01-09", "max": "today"}, "passed"),
        ({"quantile": "at", "min": "2024-01-10", "max": "2024-01-10"}, "passed"),
        ({"mean": "at", "min": "2024-01-18"}, "failed"),
        ({"maximum": "at", "max": 5}, "error"),
    ]
    report = table.check([check for check, _ in checks])
    assert [result.status for result in report] == [status for _, status in checks]
    assert report[1].message.startswith(
        "2024-01-31 15:00:00 is above the maximum of 2024-01-31 14:"
    )


def test_no_values_and_text(engine):
    table = engine({"n": pa.array([None, 1], pa.int64()), "t": ["a", "b"]})
    none = table.where("t = 'a'")
    assert math.isnan(none.quantile("n").value)
    checks = [{name: "n", "min": 0} for name in ("mean", "stddev", "quantile", "entropy")]
    checks += [{"stddev": "n", "min": 0, "where": "t = 'b'"}]
    report = table.check([{"where": "t = 'c'"} | check for check in checks])
    assert [result.status for result in report] == ["failed"] * 3 + ["passed", "failed"]
    with pytest.raises(DataError, match="column 't': quantiles need numbers or times"):
        table.quantile("t")


@pytest.mark.needs("infinity")
def test_infinities(engine):
    table = engine({"up": [1.0, math.inf, 2.0], "both": [-math.inf, 0.0, math.inf]})
    checks = [{"mean": "up"}, {"quantile": "both", "q": 0.1}, {"mean": "both"}, {"stddev": "up"}]
    up, least, both, spread = table.check([check | {"max": 5} for check in checks])
    assert (up.estimate.value, least.estimate.value) == (math.inf, -math.inf)
    assert "so it has no mean" in both.message
    assert "it holds an infinity" in spread.message
