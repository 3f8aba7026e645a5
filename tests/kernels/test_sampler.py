"""Every row has the same chance, whatever its place and whatever was drawn before it."""

import numpy as np
import pytest
from scipy.stats import binomtest, chi2

from dfestimate.connectors.local.sampler import random_stream, sample_positions
from dfestimate.connectors.plan import DEFAULT_RATE


@pytest.mark.parametrize("rate", [0.004, 0.1, 0.39, 0.7])
def test_rows_are_drawn_evenly_and_independently(rate):
    rows, trials = 100, 5000
    drawn = np.zeros((trials, rows), bool)
    for trial in range(trials):
        positions = sample_positions(rows, rate, random_stream(1, trial))
        assert (np.diff(positions) > 0).all()
        drawn[trial, positions] = True
    spread = ((drawn.sum(axis=0) - trials * rate) ** 2).sum() / (trials * rate * (1 - rate))
    assert 0.001 < chi2.sf(spread, rows) < 0.999
    assert binomtest(int(drawn.sum()), drawn.size, rate).pvalue > 0.001
    neighbours = drawn[:, ::2] & drawn[:, 1::2]
    assert binomtest(int(neighbours.sum()), neighbours.size, rate**2).pvalue > 0.001


def test_cost_follows_the_sample_and_not_the_table():
    positions = sample_positions(10**15, 1e-12, random_stream(2))
    assert binomtest(len(positions), 10**6, 1e-3).pvalue > 0.001
    assert positions.max() < 10**15


def test_default_rate():
    assert DEFAULT_RATE.at(0) == DEFAULT_RATE.at(100_000) == 1
    assert DEFAULT_RATE.at(400_000) == 0.25
    assert DEFAULT_RATE.at(30_000_000) == pytest.approx(1 / np.log(30_000_000))
