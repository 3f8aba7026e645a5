"""Calibrate the `likely` range of the distinct count on real columns.

The range is value * exp(+-k * deviation). This prints the k that holds 9 columns in 10, and how
often the range holds on each data set when k is chosen without it.
"""

import math

import numpy as np
from common import column_profiles, print_table
from distinct_columns import RATES, draw, packaged

from dfestimate.estimators.cardinality.fingerprint import Fingerprint
from dfestimate.estimators.cardinality.log_interval import LIKELY_DEVIATIONS
from dfestimate.estimators.cardinality.model import RowDraw
from dfestimate.estimators.cardinality.rows import sampled_interval

DRAWS = 5


def needed(sample, truth):
    """The least k whose range, once rounded to whole numbers, holds the truth."""
    rows = RowDraw(sample.sampled_rows / sample.rows)
    interval = sampled_interval(sample, Fingerprint(sample.counts), rows, 0.05)
    value = min(max(interval.value, interval.low), interval.high)
    miss = abs(math.log(min(max(value, truth - 0.5), truth + 0.5) / value))
    return miss / max(interval.deviation, 1e-12)


def main():
    rng, trials = np.random.default_rng(0), []
    for column in (c for c in (*column_profiles(), *packaged()) if c.get("real", True)):
        for label, rate in RATES.items():
            # Beyond half of the rows, little is left to estimate.
            for _ in range(DRAWS if rate(column["rows"]) < 0.5 else 0):
                sample = draw(column, rate(column["rows"]), rng)
                trials.append((column["dataset"], label, needed(sample, column["distinct"])))
    datasets, rates, ks = map(np.array, zip(*trials, strict=True))
    print(f"k = {np.quantile(ks, 0.9):.2f}; in use: {LIKELY_DEVIATIONS}\n")
    left_out = {name: np.quantile(ks[datasets != name], 0.9) for name in sorted(set(datasets))}
    held = ks <= np.array([left_out[name] for name in datasets])
    groups = {name: datasets == name for name in left_out}
    groups |= {f"all, {label}": rates == label for label in RATES} | {"all": rates == rates}
    lines = [(name, group.sum(), f"{held[group].mean():.1%}") for name, group in groups.items()]
    print_table(("Data set left out", "Samples", "`likely` holds"), lines)


if __name__ == "__main__":
    main()
