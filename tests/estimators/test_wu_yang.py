"""Wu and Yang's estimator against the paper's formulas, and the sample sizes planned for it."""

import math
from collections import Counter

import numpy as np
import pytest

from dfestimate.estimators.cardinality import distinct, distinct_sample_size
from dfestimate.estimators.cardinality.model import RowDraw
from dfestimate.estimators.cardinality.wu_yang import (
    best_weights,
    degree_and_span,
    weights,
    worst_rmse,
)
from dfestimate.estimators.errors import OptionError


def stirling(n, k):
    """Signed, of the first kind."""
    if n == 0 or k == 0:
        return int(n == k)
    return stirling(n - 1, k - 1) - (n - 1) * stirling(n - 1, k)


@pytest.mark.parametrize("replacement", [True, False])
@pytest.mark.parametrize(("degree", "span"), [(1, 2), (3, 10), (4, 5), (6, 40), (12, 300)])
def test_least_squares_reaches_the_minimum_of_lemma_1(degree, span, replacement):
    draw = RowDraw(0.1, replacement)
    chances = draw.chances(np.arange(1.0, span + 1), degree)
    polynomial = weights(degree, span, draw) @ chances[1:] / chances[0]
    least = (math.comb(span + degree + 1, degree + 1) / math.comb(span, degree + 1) - 1) ** -0.5
    assert np.linalg.norm(polynomial - 1) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("span", [1, 2, 5, 12])
def test_interpolation_follows_equation_36(span):
    rate = 2.5
    expected = [
        (-1) ** (span + 1) / math.perm(span, span - j) / rate**j * stirling(span + 1, j + 1)
        for j in range(1, span + 1)
    ]
    assert weights(span, span, RowDraw(rate, replacement=True)) == pytest.approx(expected)


def test_a_large_sample_is_interpolated_without_bias():
    draw, rows = RowDraw(0.7), 10**6
    degree, span = degree_and_span(draw, rows)
    assert span <= degree
    chances = draw.chances(np.arange(1.0, span + 1), span)
    assert best_weights(draw, rows) @ chances[1:] == pytest.approx(chances[0])


@pytest.mark.parametrize("rows", [10**5, 10**8, 10**12])
def test_worst_error_at_the_default_rate(rows):
    draw = RowDraw(1 / math.log(rows))
    assert worst_rmse(best_weights(draw, rows), draw, rows) < 0.12 * rows


@pytest.mark.parametrize(
    ("error", "replacement"), [(10_000, False), (500, False), (1000, True), (20, True)]
)
def test_the_planned_size_keeps_the_error(error, replacement):
    rng, rows = np.random.default_rng(0), 60_000
    size = distinct_sample_size(rows, error, replacement=replacement)
    errors = []
    for rows_each in (1, 2, 3, 5, 12, 40) * 4:
        times = np.bincount(rng.choice(rows, size, replace=replacement) // rows_each)
        counts = Counter(times[times > 0].tolist())
        estimate = distinct(counts, rows=rows, method="wu-yang", replacement=replacement)
        errors.append(abs(estimate.value - rows // rows_each))
    assert sum(e > error for e in errors) <= 2
    assert max(errors) > error / 4


def test_planned_sizes_grow_as_in_table_1():
    for rows in (10**6, 10**9, 10**12):
        log = math.log(rows)
        coarse = distinct_sample_size(rows, rows / 100, replacement=True)
        assert 0.8 < coarse / (rows / log * math.log(100)) < 2
        fine = distinct_sample_size(rows, 10, replacement=True)
        assert 0.8 < fine / (rows * math.log(rows / 100)) < 1.3


def test_planning_at_the_extremes():
    assert distinct_sample_size(1000, 1000) == distinct_sample_size(0, 1) == 0
    assert 990 <= distinct_sample_size(1000, 0.1) <= 1000
    with pytest.raises(OptionError, match="error must be"):
        distinct_sample_size(1000, 0)
