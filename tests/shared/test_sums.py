"""Totals, on every engine."""

import math
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from dfestimate.estimators.errors import DataError

SURE = {"confidence": 0.9999, "seed": 1}


def split(parts, **columns):
    pieces = zip(*(np.array_split(values, parts) for values in columns.values()), strict=True)
    return [dict(zip(columns, piece, strict=True)) for piece in pieces]


def test_integers_do_not_overflow_and_missing_values_add_nothing(engine):
    part = {"x": [2**62 + 1, None, 2**62], "y": [1, 2, 3]}
    found = engine(part, part).sum("x")
    assert (found.value, found.low, found.exact) == (2**64 + 2, 2**64 + 2, True)
    assert found.null_share == pytest.approx(1 / 3)


@pytest.mark.needs("decimals")
def test_decimals_are_exact(engine):
    part = {"x": pa.array([Decimal("1234567890123456789.01")] * 3, pa.decimal128(21, 2))}
    assert engine(part, part).sum("x").value == Decimal("7407407340740740734.06")


@pytest.mark.needs("infinity")
def test_infinities(engine):
    table = engine({"x": [1.0, math.inf], "y": [math.inf, -math.inf]})
    assert table.sum("x").value == math.inf
    with pytest.raises(DataError, match=r"both \+inf and -inf"):
        table.sum("y")


def test_even_draws(engine):
    x = np.sort(np.random.default_rng(1).integers(1000, size=20_000))
    table, truth = engine(*split(3, x=x)), x.sum()
    found = table.sum("x", fraction=0.2, value_range=(0, 999), **SURE)
    assert 0.85 * truth < found.low <= truth <= found.high < 1.15 * truth
    assert (found.guaranteed, found.exact, found.rows) == (True, False, 20_000)
    assert found.sampled_rows == pytest.approx(4000, rel=0.1)
    tight = table.sum("x", fraction=0.01, rtol=0.001, **SURE)
    assert (tight.value, tight.exact) == (truth, True)


def test_draws_by_size(engine):
    rng = np.random.default_rng(2)
    size = rng.lognormal(0, 2.5, 20_000).round(1)
    x = size * rng.uniform(0.8, 1.2, 20_000) + (size == 0)
    table = engine(*split(3, x=x, size=size, signed=size - 1))
    found = table.sum("x", weights="size", fraction=0.1, **SURE)
    assert 0.98 * x.sum() < found.low <= x.sum() <= found.high < 1.02 * x.sum()
    assert (found.method, found.guaranteed) == ("size-weighted", False)
    assert found.sampled_rows < 4000
    with pytest.raises(DataError, match="signed"):
        table.sum("x", weights="signed")


@pytest.mark.needs("replay")
def test_reported_seed_replays(engine):
    table = engine(*split(2, x=np.arange(4000)))
    first = table.sum("x", fraction=0.1)
    assert table.sum("x", fraction=0.1, seed=first.seed).value == pytest.approx(first.value)


@pytest.mark.needs("blocks")
def test_blocks(engine):
    x = np.random.default_rng(3).integers(1000, size=6000)
    found = engine(*split(24, x=x)).sum("x", fraction=0.4, sampling="blocks", **SURE)
    assert (found.sampling, found.share_read, found.guaranteed) == ("blocks", 10 / 24, False)
    assert 0.6 * x.sum() < found.low <= x.sum() <= found.high < 1.4 * x.sum()
