"""A profile's ranges, quantiles, histograms, texts and findings, on every engine."""

import datetime as dt

import numpy as np
import pyarrow as pa
import pytest


def bars_hold(column, values):
    """Whether each bar's bounds hold the true share of these values."""
    last = column.histogram[-1]
    for bar in column.histogram:
        inside = (values >= bar.start) & (values <= bar.end if bar is last else values < bar.end)
        if not bar.share.low - 1e-12 <= inside.mean() <= bar.share.high + 1e-12:
            return False
    return (column.histogram[0].start, last.end) == (values.min(), values.max())


def test_a_small_table_is_described_exactly(engine):
    row = np.arange(400)
    heat = np.where(row % 20 == 0, -999, row % 40 - 10)
    days = [dt.date(2024, 1, 1) + dt.timedelta(int(i) % 9) for i in row]
    cities = ["Oslo", "Oslo", "Oslo", "OSLO", "Rio 2", "Rio 2", "N.A.", None] * 50
    table = pa.table({"heat": heat, "day": days, "city": cities})
    number, day, city = profile = engine(table[:100], table[100:]).profile()
    assert [column.error for column in profile] == [None] * 3
    assert (number.minimum.value, number.maximum.value) == (-999, 29)
    assert number.mean.value == pytest.approx(heat.mean())
    for q, found in number.quantiles.items():
        assert (found.value, found.exact) == (np.quantile(heat, q, method="inverted_cdf"), True)
    assert number.zero_share.value == (heat == 0).mean()
    assert number.negative_share.value == (heat < 0).mean()
    assert bars_hold(number, heat)
    assert all(bar.share.exact for bar in number.histogram)
    assert [bar.tail for bar in number.histogram].count(True) == 1
    [stand_in] = number.findings
    assert (stand_in.examples, stand_in.share.value) == ((-999,), 0.05)
    if engine.name == "jsonl":
        assert (day.type, day.flags, day.maximum.value) == (
            "text",
            ("dates as text",),
            "2024-01-09",
        )
    else:
        assert (day.type, day.minimum.value, day.maximum.value) == ("date", days[0], days[8])
        assert (day.mean.value, day.quantiles[0.5].value) == (days[4], days[4])
        assert len(day.histogram) == 9
    assert (city.type, city.min_length.value, city.max_length.value) == ("text", 4, 5)
    assert city.mean_length.value == pytest.approx(30 / 7)
    assert [(s.value, s.share.value) for s in city.shapes[:2]] == [("Aa", 3 / 8), ("Aa 9", 2 / 8)]
    assert [(f.flag, f.examples, f.share.value) for f in city.findings] == [
        ("likely placeholder", ("N.A.",), 1 / 8),
        ("mixed spellings", ("Oslo", "OSLO"), 1 / 8),
    ]


def test_bounds_hold_where_a_sample_is_taken(engine, monkeypatch):
    rng, rows = np.random.default_rng(5), 40_000
    amount = np.sort(rng.lognormal(3, 1, rows)).round(2)
    kind = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    codes = np.char.add(
        np.array(["AB-", "x", ""])[kind], rng.integers(10**5, 10**6, rows).astype(str)
    )
    codes = np.where(kind == 2, "n.a.", codes)
    table = pa.table({"amount": amount, "code": codes})
    # As in a wide table, where each column has a small sample.
    monkeypatch.setattr("dfestimate.jobs.profile._ENTRIES", 2**16)
    number, code = engine(table[:10_000], table[10_000:]).profile(
        fraction=0.2, confidence=0.9999, seed=2
    )
    truths = [
        (number.mean, amount.mean()),
        *((e, np.quantile(amount, q, method="inverted_cdf")) for q, e in number.quantiles.items()),
        (code.mean_length, np.char.str_len(codes).mean()),
        *((shape.share, (kind == i).mean()) for i, shape in enumerate(code.shapes)),
        (code.findings[0].share, (kind == 2).mean()),
    ]
    for estimate, truth in truths:
        assert not estimate.exact
        assert float(estimate.low) <= truth <= float(estimate.high)
        assert float(estimate.value) == pytest.approx(truth, rel=0.15)
    assert [shape.value for shape in code.shapes] == ["AA-999999", "a999999", "a.a."]
    assert (float(number.maximum.value), number.maximum.exact) == (amount[-1], True)
    assert (code.max_length.value, code.max_length.exact, code.minimum) == (9, False, None)


def test_each_group_has_a_profile(engine):
    table = pa.table({"shop": ["a", "b", None, "a"] * 5, "n": range(20), "t": ["x", "y1"] * 10})
    found = engine(table[:7], table[7:]).by("shop").profile()
    assert [(key, each.rows) for key, each in found.items()] == [("a", 10), ("b", 5), (None, 5)]
    assert [column.column for column in found["a"]] == ["n", "t"]
    n, t = found["b"]
    assert (n.minimum.value, n.maximum.value, n.mean.value, n.distinct.value) == (1, 17, 9, 5)
    assert (n.quantiles[0.5].value, found["a"]["n"].zero_share.value) == (9, 0.1)
    assert (t.flags, t.top[0].value, t.shapes[0].value) == (("constant",), "y1", "a9")
