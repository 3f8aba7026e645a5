"""Accuracy of distinct counts from 20 of 200 blocks, on every column of real tables.

Each column is rewritten as 200 row groups: as stored, sorted by itself, and shuffled. "Without
footers" hides the row groups' statistics, as on Dask, Spark and PostgreSQL.
"""

import argparse
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
from common import print_table, q_error
from real_tables import real_tables

from dfestimate.connectors.aggregates import Count
from dfestimate.connectors.sources import connect
from dfestimate.estimators.cardinality import estimate_distinct_blocks


def block_samples(table, blocks, read, draws):
    """Yields a column's name, its order, its distinct count and a sample of its blocks."""
    rng = np.random.default_rng(0)
    for name in table.column_names:
        column = table.select([name])
        truth = pc.count_distinct(column[name]).as_py()
        orders = {
            "stored": column,
            "sorted": column.sort_by(name),
            "shuffled": column.take(rng.permutation(len(column))),
        }
        for order, rows in orders.items():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "column.parquet"
                pq.write_table(rows, path, row_group_size=-(-len(rows) // blocks))
                connector = connect(path)
                for seed in rng.integers(2**32, size=draws).tolist():
                    yield name, order, truth, connector.scan_blocks(Count((name,)), read, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path, help="Parquet files, in place of ours")
    parser.add_argument("--blocks", type=int, default=200)
    parser.add_argument("--read", type=int, default=20)
    parser.add_argument("--draws", type=int, default=10)
    args = parser.parse_args()
    results = defaultdict(list)
    for table in real_tables(args.tables):
        samples = block_samples(table, args.blocks, args.read, args.draws)
        for _, order, truth, sample in samples:
            for footers, seen in (("with", sample), ("without", replace(sample, footers=()))):
                e = estimate_distinct_blocks(seen)
                held, likely = e.low <= truth <= e.high, e.likely[0] <= truth <= e.likely[1]
                for key in (order, "all"):
                    results[footers, key].append(
                        (q_error(e.value, truth), held, likely, e.high / max(e.low, 1))
                    )
    lines = []
    for footers in ("with", "without"):
        for order in ("stored", "sorted", "shuffled", "all"):
            errors, held, likely, widths = np.array(results[footers, order]).T
            shares = (f"{held.mean():.1%}", f"{likely.mean():.1%}")
            lines.append(
                (footers, order, f"{errors.mean():.3f}", *shares, f"{np.median(widths):.2f}")
            )
    header = (
        "Footers",
        "Order",
        "Mean q-error",
        "Bounds hold",
        "`likely` holds",
        "Median high/low",
    )
    print_table(header, lines)


if __name__ == "__main__":
    main()
