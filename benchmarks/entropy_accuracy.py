"""Entropy's error on real columns, beside the plug-in and Miller-Madow estimates.

The data sets are dealt into two halves. `--tune` tries the estimator's constants on the first, and
the report is of the second alone.
"""

import itertools
import math
import sys

import numpy as np
from common import print_table
from distinct_columns import RATES, draw, generated, real

from dfestimate.estimators.entropy import Tuning, estimate_entropy, plug_in, polynomial

DEFAULT_FROM = 200_000
"""The default rate takes most of a smaller table."""


def halves():
    columns = real()
    tuning = sorted({column["dataset"] for column in columns})[::2]
    return [[c for c in columns if (c["dataset"] in tuning) is side] for side in (True, False)]


def trials(columns, rate, repeats):
    rng = np.random.default_rng(0)
    return [
        (draw(column, RATES[rate](column["rows"]), rng), plug_in(dict(column["profile"])))
        for column in columns
        if rate != "default" or column["rows"] > DEFAULT_FROM
        for _ in range(repeats)
    ]


def miller_madow(sample):
    extra = (sum(sample.counts.values()) - 1) / (2 * sample.sampled_rows)
    return plug_in(sample.counts) + extra / math.log(2)


def tune(columns):
    samples = [trials(columns, rate, 2) for rate in RATES]
    rows = []
    for tuning in itertools.product((4, 8), (0.1, 1, 3), (1, 30, 200)):
        errors = [[polynomial(s, Tuning(*tuning))[0] - h for s, h in own] for own in samples]
        rows.append([*tuning, *(f"{np.abs(own).mean():.4f}" for own in errors)])
    print_table(["Degree", "Ridge", "Steps", *(f"Mean error at {rate}" for rate in RATES)], rows)
    rows = []
    for slack in (0.05, 0.1, 0.15, 0.2, 0.3):
        found = [[(*polynomial(s, Tuning(slack=slack)), h) for s, h in own] for own in samples]
        held = (np.mean([abs(value - h) <= error for value, error, h in own]) for own in found)
        rows.append([slack, *(f"{share:.0%}" for share in held)])
    print_table(["Slack", *(f"`likely` holds at {rate}" for rate in RATES)], rows)


def report(title, columns, repeats):
    table = {}
    for rate in RATES:
        samples = trials(columns, rate, repeats)
        found = [(estimate_entropy(s, confidence=0.95), h) for s, h in samples]
        errors = {
            "Ours": [e.value - h for e, h in found],
            "Miller-Madow": [miller_madow(s) - h for s, h in samples],
            "Plug-in": [plug_in(s.counts) - h for s, h in samples],
        }
        cells = {
            f"{name}: mean, worst": f"{np.abs(own).mean():.3f}, {np.abs(own).max():.2f}"
            for name, own in errors.items()
        }
        cells["Bounds hold"] = (
            f"{np.mean([e.low <= h + 1e-9 <= e.high + 2e-9 for e, h in found]):.1%}"
        )
        cells["Their median width"] = f"{np.median([e.high - e.low for e, _ in found]):.2f}"
        likely = [e.likely[0] <= h + 1e-9 <= e.likely[1] + 2e-9 for e, h in found]
        cells["`likely` holds"] = f"{np.mean(likely):.0%}"
        cells["Columns"] = len(samples) // repeats
        for name, cell in cells.items():
            table.setdefault(name, []).append(cell)
    print_table([f"{title}: error in bits", *RATES], [[name, *own] for name, own in table.items()])


def main():
    tuning, held_out = halves()
    if "--tune" in sys.argv:
        return tune(tuning)
    report(f"{len({column['dataset'] for column in held_out})} held-out data sets", held_out, 4)
    return report("Generated columns", generated(), 2)


if __name__ == "__main__":
    main()
