"""A profile beside reading the table on Dask, DuckDB's SUMMARIZE and Spark's summary().

python benchmarks/profile_speed.py [--cases dask wide parquet spark] [--scale 1]
"""

import argparse

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
from common import lineitem, print_table, timed
from memory import peak_memory
from writers import session

import dfestimate


def lineitem_on_dask():
    frame = dd.read_parquet(lineitem(), split_row_groups=4)
    read, _ = timed(lambda: frame.map_partitions(lambda part: part[:1].copy()).compute(), 1)
    seconds, profile = timed(frame.estimate.profile, 1)
    assert not any(column.error for column in profile)
    row = [frame.npartitions, f"{read:.1f} s", f"{seconds:.1f} s", f"{seconds / read:.2f}"]
    print_table(["partitions", "read only", "profile", "ratio"], [row])


def wide_table(columns=1000, rows=500_000):
    rng = np.random.default_rng(0)
    sizes = np.geomspace(2, 10**7, columns).astype(int)
    frame = pd.DataFrame({i: rng.integers(n, size=rows, dtype="i4") for i, n in enumerate(sizes)})
    megabytes, (seconds, profile) = peak_memory(lambda: timed(frame.estimate.profile, 1))
    exact_seconds, exact = timed(frame.nunique, 1)
    held = sum(c.distinct.low <= exact[c.column] <= c.distinct.high for c in profile)
    header = ["columns", "rows", "profile", "memory added", "nunique alone", "bounds held"]
    times = f"{seconds:.1f} s", f"{megabytes:,.0f} MB", f"{exact_seconds:.1f} s"
    print_table(header, [[columns, rows, *times, held]])


def beside(name, ours, peer, repeats):
    """The least time of each, so that neither pays for a cold start."""
    seconds, profile = timed(ours, repeats + 1)
    assert not any(column.error for column in profile)
    theirs, _ = timed(peer, repeats)
    row = [f"{profile.rows:,}", f"{seconds:.2f} s", f"{theirs:.2f} s", f"{theirs / seconds:.1f}x"]
    print_table(["rows", "profile", name, "ratio"], [row])


def lineitem_as_parquet(scale):
    duckdb.sql("SET enable_progress_bar = false")
    path = str(lineitem(scale))
    summary = f"SUMMARIZE SELECT * FROM read_parquet('{path}')"
    beside(
        "SUMMARIZE", dfestimate.estimate(path).profile, lambda: duckdb.sql(summary).fetchall(), 2
    )


def lineitem_on_spark(scale):
    with session() as spark:
        frame = spark.read.parquet(str(lineitem(scale))).where("l_quantity > 1")
        frame = frame.selectExpr("*", "l_extendedprice * (1 - l_discount) AS net")
        frame.limit(1000).summary().collect()
        beside("summary()", frame.estimate.profile, lambda: frame.summary().collect(), 1)


def main():
    cases = {
        "dask": lineitem_on_dask,
        "wide": wide_table,
        "parquet": lambda: lineitem_as_parquet(args.scale),
        "spark": lambda: lineitem_on_spark(args.scale),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    parser.add_argument(
        "--scale", type=lambda text: float(text) if "." in text else int(text), default=1
    )
    args = parser.parse_args()
    for case in args.cases:
        cases[case]()


if __name__ == "__main__":
    main()
