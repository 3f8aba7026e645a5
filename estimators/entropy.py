"""Shannon's entropy, in bits, from the fingerprint of a sample of rows.

A value with m of the N rows adds m log(m / N) / N to minus the entropy. For a value that is seen
often, its count stands in for m. For the rare ones no count can, so as in Wu and Yang, "Minimax
rates of entropy estimation on large alphabets via best polynomial approximation", the first counts
get coefficients whose expectation, a polynomial in m times the chance of no draw, is near m log m.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .cardinality import estimate_distinct
from .collision import estimate_collision
from .intervals import LIKELY, Interval, bounded, quantile
from .result import Estimate, exact_estimate
from .samples import Floats, Sample


class Tuning(NamedTuple):
    """benchmarks/entropy_accuracy.py chooses these, on half of the real data sets."""

    degree: int = 4
    """Counts up to this get a coefficient of their own."""
    ridge: float = 3.0
    """The weight of the coefficients' variance beside their squared bias."""
    steps: int = 200
    """Of the fit that tells which sizes matter."""
    slack: float = 0.2
    """The likely error, as a share of what the estimate adds to the plug-in one."""


TUNING = Tuning()
_SIZES = 200
_FEWEST_ROWS = 10
"""From fewer, the middle of the bounds is as good a guess as any."""


def plug_in(counts: Mapping[int, int]) -> float:
    """The entropy of the sample itself."""
    drawn = sum(times * values for times, values in counts.items())
    terms = (values * times / drawn * math.log2(drawn / times) for times, values in counts.items())
    return math.fsum(terms)


def estimate_entropy(sample: Sample, *, confidence: float) -> Estimate:
    """From a sample that was not thinned."""
    if sample.keep != 1:
        raise ValueError("a thinned sample has lost heavy values; count with limit=None")
    seen, drawn = plug_in(sample.counts), sample.counted_rows
    if sample.exact:
        return exact_estimate(
            seen, rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    low, high = _bounds(sample, seen, 1 - confidence)
    value, error = (low + high) / 2, math.inf
    if drawn >= _FEWEST_ROWS:
        value, error = polynomial(sample)
    value = min(max(value, low), high)
    return Estimate(
        **bounded(value, (low, high), (value - error, value + error)),
        confidence=confidence,
        guaranteed=False,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method="wu-yang",
        null_share=sample.null_share,
    )


def _bounds(sample: Sample, seen: float, risk: float) -> Interval:
    """Renyi's entropies of order 2 and 0 lie on either side, and the plug-in one is not far off.

    That is never too high on average, and too low by log(1 + (D - 1) / n) at most, by Jensen's
    inequality. One row moves it by log(e n) / n at most, so McDiarmid's bounds its noise.
    """
    drawn, level = sample.counted_rows, 1 - risk / 4
    most = max(estimate_distinct(sample, confidence=level).high, 1)
    if not drawn:
        return 0.0, math.log2(most)
    noise = math.log2(math.e * drawn) * math.sqrt(math.log(4 / risk) / (2 * drawn))
    high = min(math.log2(most), seen + noise + math.log2(1 + (most - 1) / drawn))
    low, norm = max(seen - noise, 0.0), estimate_collision(sample, confidence=level)
    renyi = -math.log2(min(norm.high, 1.0))
    return min(max(low, renyi), high), high


def polynomial(sample: Sample, tuning: Tuning = TUNING) -> tuple[float, float]:
    """The estimate from a sample that holds some value, and its likely error."""
    counts, rate = sample.counts, sample.sampled_rows / sample.rows
    times, values = np.array(list(counts.items()), np.float64).T
    drawn, degree = times @ values, tuning.degree
    head = np.array([counts.get(j, 0) for j in range(1, degree + 1)], np.float64)
    logs = _log_size(times, rate)
    rare = times <= degree
    logs[rare] += _corrections(head, rate, tuning)[times[rare].astype(np.int64) - 1]
    mean = (times * values) @ logs / drawn
    variance = (1 - rate) * (times * values) @ (logs - mean) ** 2 / drawn**2
    value, noise = (_log_size(drawn, rate) - mean) / math.log(2), math.sqrt(variance) / math.log(2)
    return float(value), math.hypot(
        quantile(LIKELY) * noise, tuning.slack * (value - plug_in(counts))
    )


def _log_size(times: Floats, rate: float) -> Floats:
    """A guess at log m for a drawn row whose value was seen so often, unbiased for a large m."""
    rest = times - 1
    return np.log1p((rest + (1 - rate) / 2 * (rest > 0)) / rate)


def _corrections(head: Floats, rate: float, tuning: Tuning) -> Floats:
    """To `_log_size`, for the first counts, by least squares over the sizes that they stem from."""
    degree = len(head)
    sizes = np.unique(np.geomspace(1, 2 * degree / rate, _SIZES).round())[:, None]
    # The other draws of a drawn row's value are binomial.
    rest = np.arange(6 * degree + 20.0)
    left = np.maximum(sizes - 1 - rest, 0)
    logs = gammaln(sizes) - gammaln(rest + 1) - gammaln(left + 1)
    chances = np.exp(logs + rest * math.log(rate) + left * math.log1p(-rate)) * (rest < sizes)
    bias = np.log(sizes[:, 0]) - chances @ _log_size(rest + 1, rate)
    # Each size weighs as much as the drawn rows that it seems to hold, by some steps of EM.
    times, basis = np.arange(1, degree + 1), chances[:, :degree]
    rows = times * head
    weights = np.gradient(np.log(sizes[:, 0]))
    shares = basis / basis.sum(axis=1, keepdims=True)
    for _ in range(tuning.steps):
        weights = weights * (shares @ ((rows + 0.1) / (weights @ basis + 1e-300)))
    weights *= weights.sum()
    ridge = np.diag(tuning.ridge * times * (rows + 1))
    found: Floats = np.linalg.solve(basis.T * weights @ basis + ridge, basis.T * weights @ bias)
    return found
