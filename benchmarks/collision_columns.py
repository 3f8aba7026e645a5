"""Columns with known collision moments, and the oracle that the collision benchmarks share."""

import math
from collections import Counter

import numpy as np
from common import column_profiles
from scipy.special import ndtri
from scipy.stats import binom

from dfestimate.connectors.base import Capabilities, Column, Connector
from dfestimate.estimators.samples import Sample

ROWS = 30_000_000


class Profiled(Connector):
    """A column given as pairs (rows that a value has, values with that many rows).

    Its samples have the distribution of any engine's, at a cost that does not follow the rows.
    """

    def __init__(self, profile, in_memory=True):
        times, values = np.array([pair for pair in profile if pair[1]], np.int64).T
        self.capabilities, self.size = Capabilities(in_memory=in_memory), int(times @ values)
        self.q, self.t = (float((times / self.size) ** power @ values) for power in (2, 3))
        common = (values > 2000) & (times < 10_000)
        self.classes = list(zip(times[common], values[common], strict=True))
        self.others = np.repeat(times[~common], values[~common])
        self.drawn = self.passes = 0

    def columns(self):
        return [Column("x", numeric=False)]

    def rows(self):
        return self.size

    def scan(self, requests, seed):
        rate, rng = requests[0].rate.at(self.size), np.random.default_rng(seed)
        seen, values = np.unique(rng.binomial(self.others, rate), return_counts=True)
        counts = Counter(dict(zip(seen.tolist(), values.tolist(), strict=True)))
        for times, values in self.classes:
            chances = binom.pmf(np.arange(times + 1), times, rate)
            spread = rng.multinomial(values, chances / chances.sum())
            counts.update({int(j): int(spread[j]) for j in np.flatnonzero(spread)})
        del counts[0]
        drawn = sum(j * values for j, values in counts.items())
        self.drawn, self.passes = self.drawn + drawn, self.passes + 1
        return [Sample(counts=counts, rows=self.size, sampled_rows=drawn)]

    def oracle(self, rtol, confidence):
        """The least n, up to the table, at which z standard deviations are within rtol of Q."""
        q, spread = self.q, self.t - self.q**2
        allowed = (rtol * q / ndtri((1 + confidence) / 2)) ** 2
        # The root of  allowed * n (n - 1) = 2 (Q - Q**2) + 4 (n - 2) (T - Q**2).
        linear, constant = allowed + 4 * spread, 2 * (q - q * q) - 8 * spread
        root = (linear + math.sqrt(max(linear**2 + 4 * allowed * constant, 0))) / (2 * allowed)
        return min(max(root, 2), self.size)


def profile_of(counts):
    return np.column_stack(np.unique(counts, return_counts=True))


def profiled():
    for column in column_profiles():
        yield f"{column['table']}.{column['column']}", column["profile"]


def uniform():
    for values in (10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000):
        yield f"uniform {values}", [(ROWS // values, values)]


def zipf():
    for exponent in (0.5, 0.8, 1.0, 1.5, 2.0):
        for values in (1000, 30_000):
            weights = np.arange(1.0, values + 1) ** -exponent
            yield f"Zipf {exponent} {values}", profile_of(np.ceil(ROWS * weights / weights.sum()))


def heavy():
    """The other rows are a key. At the least share, the value adds just over 5% to Q."""
    for share in (0.000043, 0.00006, 0.0002, 0.002, 0.01, 0.1, 0.5, 0.9):
        rows = round(share * ROWS)
        yield f"heavy {share}", [(rows, 1), (1, ROWS - rows)]


def key():
    for rows in (300_000, 3_000_000, ROWS):
        yield f"key {rows}", [(1, rows)]


FAMILIES = {
    "profiled columns": profiled,
    "uniform": uniform,
    "Zipf": zipf,
    "one heavy value": heavy,
    "key": key,
}
