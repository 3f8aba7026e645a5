"""How many rows a given additive error takes, whatever the column holds."""

import math
from bisect import bisect_left

import numpy as np
from scipy.special import ndtri

from ..options import check_confidence, check_flag, check_number
from .from_sample import check_rows
from .model import RowDraw
from .wu_yang import best_weights, even_columns


def distinct_sample_size(
    rows: int, error: float, *, confidence: float = 0.95, replacement: bool = False
) -> int:
    """The sample size at which ``method="wu-yang"`` is off by at most `error` values.

    Table 1 of Wu and Yang, "Sample complexity of the distinct elements problem", gives this size
    up to constants: (N / ln N) ln(N / error) for errors well above sqrt(N), and N ln(N / error**2)
    for errors below it. Here the constants come from the estimator's worst bias and variance over
    all columns of N rows. Most columns need far fewer rows, above all with the default method.

    Args:
        rows: The number of rows in the table, N.
        error: The error to allow, as a number of values.
        confidence: The chance of staying within it.
        replacement: Whether a row can be drawn twice. The size may then exceed `rows`.

    >>> distinct_sample_size(10_000_000, 1_000_000) < 2_000_000
    True
    """
    rows = check_rows(rows)
    error = check_number("error", error, 0)
    risk = 1 - check_confidence(confidence)
    replacement = check_flag("replacement", replacement)
    if error >= rows:
        return 0

    def enough(size: int) -> bool:
        # An error below 1/2 is rounded away.
        return _worst_error(RowDraw(size / rows, replacement), rows, risk) <= max(error, 0.5)

    most = math.ceil(rows * (math.log(rows / risk) + 5)) if replacement else rows
    return 1 + bisect_left(range(1, most), True, key=enough)


def _worst_error(draw: RowDraw, rows: float, risk: float) -> float:
    """The error that is passed with chance `risk` on the worst column."""
    u = best_weights(draw, rows)
    errors, columns = np.concatenate([[-1], u]), even_columns(draw, len(u), rows)
    bias, variance, third = (
        float(np.abs(terms @ columns).max()) for terms in (errors, errors**2, np.abs(errors) ** 3)
    )
    z, deviation = -float(ndtri(risk / 2)), math.sqrt(variance)
    skewed_normal = z * deviation + z * z * third / (6 * variance) if variance else 0
    return bias + min(skewed_normal, deviation / math.sqrt(risk))
