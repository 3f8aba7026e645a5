"""Columns for the distinct-count studies, and samples of them.

A column is a dict with its `dataset`, `column`, `rows`, `distinct` and `profile`: pairs of
(rows that a value has, values with that many rows).
"""

import itertools
import json
import math
from collections import Counter

import numpy as np
from common import HERE, column_profiles
from scipy import stats

from dfestimate.connectors.plan import DEFAULT_RATE
from dfestimate.estimators.samples import Sample

PACKAGED = HERE / "data" / "packaged_profiles.json"
RATES = {
    "1%": lambda rows: 0.01,
    "1 / ln N": lambda rows: 1 / math.log(rows),
    "default": DEFAULT_RATE.at,
}


def draw(column, rate, rng, keep=1.0):
    """A Bernoulli sample of the column's rows, with its values thinned to `keep`."""
    counts, drawn = Counter(), []
    for size, values in column["profile"]:
        if values > max(size, 300):
            chances = stats.binom.pmf(np.arange(size + 1), size, rate)
            counts.update(dict(enumerate(rng.multinomial(values, chances / chances.sum()))))
        else:
            drawn.append(rng.binomial(size, rate, values))
    if drawn:
        counts.update(dict(zip(*np.unique(np.concatenate(drawn), return_counts=True), strict=True)))
    sampled = int(sum(times * values for times, values in counts.items()))
    kept = {int(times): int(rng.binomial(values, keep)) for times, values in counts.items()}
    kept = {times: values for times, values in kept.items() if times and values}
    return Sample(counts=kept, rows=column["rows"], sampled_rows=sampled, keep=keep)


def from_profile(dataset, name, profile, real=False):
    profile = [(int(size), int(values)) for size, values in profile if size and values]
    return {
        "dataset": dataset,
        "column": name,
        "real": real,
        "rows": sum(size * values for size, values in profile),
        "distinct": sum(values for _, values in profile),
        "profile": profile,
    }


def from_sizes(dataset, name, sizes):
    return from_profile(dataset, name, zip(*np.unique(sizes, return_counts=True), strict=True))


def synthetic(rows=3_000_000):
    """Families that generators and schemas produce, and shapes that mislead estimators."""
    rng = np.random.default_rng(0)
    columns = []

    def mix(family, name, *profile):
        columns.append(from_profile(family, name, profile))

    def weighted(family, name, weights):
        columns.append(from_sizes(family, name, rng.poisson(weights * rows / weights.sum())))

    for size in (1, 2, 3, 5, 12, 24, 50, 100, 365, 5000):
        mix("equal multiplicities", f"{size} rows each", (size, rows // size))
    for share in (0.5, 0.1, 0.01, 0.001):
        singles = int(rows * share)
        for heavy in (1, 100, 3000):
            big = ((rows - singles) // heavy, heavy)
            mix("heavy values and singletons", f"{heavy} heavy, {share} unique", (1, singles), big)
    for small, large in ((1, 2), (1, 10), (1, 100), (2, 30), (5, 200)):
        halves = ((size, rows // 2 // size) for size in (small, large))
        mix("two multiplicities", f"{small} and {large}", *halves)
    for mean in (0.5, 2, 5, 15, 40, 150):
        weighted("uniform draws", f"mean {mean}", np.ones(int(rows / mean)))
    for power, values in itertools.product((0.5, 0.8, 1.1, 1.5), (50_000, 2_000_000)):
        weighted("Zipf", f"power {power}, {values}", np.arange(1.0, values + 1) ** -power)
    for sigma, mean in itertools.product((0.5, 1, 2), (3, 30, 300)):
        weighted("lognormal", f"sigma {sigma}, mean {mean}", rng.lognormal(0, sigma, rows // mean))
    for mean in (2, 8, 40):
        sizes = rng.geometric(1 / mean, rows // mean)
        columns.append(from_sizes("children per parent", f"geometric, mean {mean}", sizes))
    for least, most in ((1, 3), (1, 20), (8, 16)):
        sizes = rng.integers(least, most + 1, 2 * rows // (least + most))
        columns.append(from_sizes("children per parent", f"{least} to {most}", sizes))
    return columns


def packaged():
    """Real columns and pairs of columns, as distinct_gather.py stored them."""
    return [
        from_profile(table["dataset"], f"{table['table']}.{name}", profile, real=True)
        for table in json.loads(PACKAGED.read_text())
        for name, profile in table["profiles"].items()
    ]


def real():
    return [column for column in column_profiles() if column["real"]] + packaged()


def generated():
    """TPC-H's columns and the synthetic ones."""
    return [column for column in column_profiles() if not column["real"]] + synthetic()
