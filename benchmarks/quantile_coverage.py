"""How often a quantile's 95% bounds hold, on real, skewed and sorted columns of several parts."""

import numpy as np
import pyarrow as pa
from common import print_table
from real_tables import packaged

import dfestimate

SHARES, ROWS, TRIALS, DRAWN = (0.01, 0.5, 0.9, 0.99), 200_000, 200, 5000


def columns():
    rng = np.random.default_rng(0)
    ratings, births = packaged("dslabs", "movielens"), packaged("mosaicData", "Birthdays")
    yield "Real: births a day", births["births"].to_numpy()
    yield "Real: times of ratings", ratings["timestamp"].to_numpy()
    yield "Real: stars", ratings["rating"].to_numpy()
    yield "Skewed: lognormal, sigma 3", rng.lognormal(0, 3, ROWS)
    yield "Skewed: Cauchy", rng.standard_cauchy(ROWS)
    yield "Skewed: 90% zeros", rng.pareto(1, ROWS) * (rng.random(ROWS) < 0.1)
    yield "Sorted: ids", np.arange(ROWS) + 10**15
    yield "Sorted: lognormal", np.sort(rng.lognormal(0, 3, ROWS))


def main():
    rows = []
    for name, values in columns():
        batches = pa.table({"x": values}).to_batches(len(values) // 7)
        table, ordered = dfestimate.estimate(pa.Table.from_batches(batches)), np.sort(values)
        cells = []
        for q in SHARES:
            truth = ordered[-(-round(q * 100) * len(values) // 100) - 1]
            assert table.quantile("x", q, rtol=0).value == truth
            options = {"fraction": DRAWN / len(values)}
            found = [table.quantile("x", q, seed=seed, **options) for seed in range(TRIALS)]
            cells.append(f"{np.mean([e.low <= truth <= e.high for e in found]):.1%}")
        rows.append([name, *cells])
    print_table(["Bounds hold", *(f"q = {q}" for q in SHARES)], rows)


if __name__ == "__main__":
    main()
