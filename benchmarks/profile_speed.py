"""A profile of lineitem's 16 columns on Dask beside reading them, and one of 1,000 columns."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import lineitem, print_table, timed
from memory import peak_memory

import dfestimate  # noqa: F401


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


if __name__ == "__main__":
    lineitem_on_dask()
    wide_table()
