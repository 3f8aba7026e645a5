"""Tune the constants of Wu and Yang's estimator, and measure those of their Table 1."""

import itertools
import math

import numpy as np
from common import print_table

from dfestimate.estimators.cardinality import distinct_sample_size
from dfestimate.estimators.cardinality import wu_yang as paper
from dfestimate.estimators.cardinality.model import RowDraw

SIZES = (10**6, 10**9, 10**12)


def error(draw, rows, *constants):
    weights = paper.weights(*paper.degree_and_span(draw, rows, *constants), draw)
    return paper.worst_rmse(weights, draw, rows) / rows


def tune():
    """The constants that are never far behind the best pair for a table and rate."""
    cases = [
        (draw, rows)
        for rows in (10**4, *SIZES)
        for draw in (
            *(RowDraw(rate) for rate in (0.01, 1 / math.log(rows), 0.2, 0.4, 0.6, 0.8)),
            *(RowDraw(rate, replacement=True) for rate in (0.1, 0.5, 1, 2, 5)),
        )
    ]
    pairs = list(itertools.product(np.arange(30, 95, 5) / 100, repeat=2))
    errors = np.array([[error(*case, *pair) for case in cases] for pair in pairs])
    behind = errors / errors.min(axis=0)
    near = np.log(behind).mean(axis=1) <= np.log(behind).mean(axis=1).min() + 0.1
    alpha, beta = pairs[np.where(near, behind.max(axis=1), np.inf).argmin()]
    print(f"alpha {alpha}, beta {beta}; in use: {paper.ALPHA}, {paper.BETA}\n")


def worst_errors():
    rows, lines = 10**6, []
    for rate in (0.01, 1 / math.log(rows), 0.2, 0.4, 0.6):
        draw = RowDraw(rate)
        used = paper.worst_rmse(paper.best_weights(draw, rows), draw, rows) / rows
        errors = (error(draw, rows, 0.5, 1), error(draw, rows), used)
        lines.append((f"{rate:.0%}", *(f"{e:.2g}" for e in errors)))
    print_table(("Rate", "alpha 0.5, beta 1", "Tuned", "In use"), lines)


def table_1():
    orders = {
        "N / 10": (lambda n: n / 10, lambda n, e: n / math.log(n) * math.log(n / e)),
        "N / 100": (lambda n: n / 100, lambda n, e: n / math.log(n) * math.log(n / e)),
        "sqrt(N)": (math.sqrt, lambda n, e: n * math.log(math.log(n))),
        "10": (lambda n: 10, lambda n, e: n * math.log(n / e**2)),
    }
    lines = []
    for label, (allowed, order) in orders.items():
        sizes = {n: distinct_sample_size(n, allowed(n), replacement=True) for n in SIZES}
        constants = (f"{size / order(n, allowed(n)):.2f}" for n, size in sizes.items())
        shares = (f"{distinct_sample_size(n, allowed(n)) / n:.1%}" for n in SIZES)
        lines.append((label, ", ".join(constants), ", ".join(shares)))
    print_table(("Error", "Constant, with replacement", "Share of rows, without"), lines)


if __name__ == "__main__":
    tune()
    worst_errors()
    table_1()
