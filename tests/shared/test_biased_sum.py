"""Totals from an inexact sampler, on every engine."""

import numpy as np
import pyarrow as pa
import pytest

from dfestimate.estimators.errors import DataError


def test_draws_merge_by_id_across_partitions(engine):
    rng = np.random.default_rng(1)
    stated = np.repeat(rng.uniform(1, 3, 150), 2)
    stated /= stated.sum()
    favoured = np.arange(300) % 2
    ids = rng.choice(300, 12_000, p=stated * (0.6 + 0.8 * favoured))
    draws = pa.table({"id": [f"row {i}" for i in ids], "x": favoured[ids], "p": stated[ids]})
    table = engine(*(draws[i : i + 3000] for i in range(0, 12_000, 3000)))
    plain = table.biased_sum("x", id="id", probability="p", gamma=0.4, order=1)
    assert plain.value == pytest.approx(np.mean(favoured[ids] / stated[ids]))
    assert plain.low <= 150 < 200 < plain.value
    found = table.biased_sum("x", id="id", probability="p", gamma=0.4, seed=1)
    assert found.order > 3
    assert 140 < found.low <= 150 <= found.high < 160
    assert (found.rows, found.notes) == (12_000, ())


def test_one_probability_and_missing_values(engine):
    table = engine({"id": [1, 2], "x": [3, None]}, {"id": [1, 3], "x": [3, 2]})
    found = table.biased_sum("x", id="id", probability=0.1, gamma=0.2, order=1)
    assert found.value == pytest.approx(20)


def test_refusals_name_the_column(engine):
    table = engine(
        {"id": [1, 2], "good": [5, 6], "clash": [5, 6], "chance": [0.1, 1.5]},
        {"id": [1, 3], "good": [5, 7], "clash": [4, 7], "chance": [0.1, 0.1]},
    )
    with pytest.raises(DataError, match="clash"):
        table.biased_sum("clash", id="id", probability=0.1, gamma=0.2)
    with pytest.raises(DataError, match="chance"):
        table.biased_sum("good", id="id", probability="chance", gamma=0.2)
