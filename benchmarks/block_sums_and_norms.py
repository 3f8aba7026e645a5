"""Sums and collision norms from 20 of 200 Parquet row groups, in three row orders."""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from common import print_table
from real_tables import real_tables

from dfestimate import Estimator
from dfestimate.connectors.sources import connect

BLOCKS = 200


def orders(column, rng):
    yield "stored", column
    yield "sorted", column.take(pc.sort_indices(column))
    yield "shuffled", column.take(rng.permutation(len(column)))


def statistics(column):
    counts = pc.value_counts(column.drop_null()).field("counts").to_numpy()
    yield "collision norm", Estimator.collision_norm, np.sum((counts / counts.sum()) ** 2)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        yield "sum", Estimator.sum, pc.sum(column).as_py()


def trial(job, connector, truth, seed):
    found = job(Estimator(connector), "x", fraction=0.1, sampling="blocks", seed=seed)
    slack = 1e-9 * abs(truth)
    held = found.low - slack <= truth <= found.high + slack
    return held, abs(found.value / truth - 1), (found.high - found.low) / abs(2 * truth)


def figures(trials):
    return np.mean(trials, axis=0)[0], *np.median(trials, axis=0)[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path, help="Parquet files, in place of ours")
    parser.add_argument("--trials", type=int, default=10, help="per column and order")
    parser.add_argument("--each", action="store_true", help="list the columns that fall short")
    args = parser.parse_args()
    results, rng = defaultdict(list), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "column.parquet")
        for table in real_tables(args.tables):
            for name, stored in zip(table.column_names, table.columns, strict=True):
                wanted = list(statistics(stored))
                for order, column in orders(stored, rng):
                    pq.write_table(pa.table({"x": column}), path, -(-len(column) // BLOCKS))
                    connector = connect(path)
                    for statistic, job, truth in wanted:
                        seeds = rng.integers(2**48, size=args.trials).tolist()
                        found = [trial(job, connector, truth, seed) for seed in seeds]
                        results[statistic, order] += found
                        if args.each and (held := np.mean(found, axis=0)[0]) < 0.85:
                            print(f"{statistic} of {name}, {order}: held {held:.0%}")
    print_table(
        ["Statistic", "Order", "Trials", "Bounds held", "Median error", "Median half-width"],
        [
            (*key, len(found), *(f"{figure:.1%}" for figure in figures(found)))
            for key, found in sorted(results.items())
        ],
    )


if __name__ == "__main__":
    main()
