"""Time and peak memory as rows and partitions grow, on two Dask workers of 1 GB each."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from common import print_table, timed
from distributed import Client, LocalCluster
from memory import megabytes, peak_memory

import dfestimate  # noqa: F401

SHAPES = [(30_000_000, 100), (300_000_000, 1_000), (30_000_000, 10_000)]
CASES = {
    "integers": ("integers", {}),
    "string-key": ("key", {}),
    "integers-rtol": ("integers", {"rtol": 0.01}),
    "string-key-rtol": ("key", {"rtol": 0.01}),
}
ROWS_PER_VALUE = 3


def partition(column, size, index):
    rows = np.arange(index * size, (index + 1) * size)
    if column == "integers":
        return pd.DataFrame({column: rows // ROWS_PER_VALUE})
    return pd.DataFrame({column: pd.arrays.ArrowExtensionArray(pa.array(rows).cast(pa.string()))})


def worker_peak():
    return megabytes("VmHWM")


def measure(case, rows, partitions):
    column, options = CASES[case]
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **settings)

    def generated(rows, partitions):
        make = partial(partition, column, rows // partitions)
        return dd.from_map(make, range(partitions), meta=make(0)[:0], enforce_metadata=False)

    with cluster, Client(cluster) as client:
        generated(1000, 8).estimate.distinct(column)
        call = partial(generated(rows, partitions).estimate.distinct, column, **options)
        added, (seconds, result) = peak_memory(partial(timed, call, 1))
        worker = max(client.run(worker_peak).values())
    truth = rows if column == "key" else rows / ROWS_PER_VALUE
    figures = f"{seconds:.1f} s", f"{worker:.0f} MB", f"{added:.0f} MB"
    return [
        case,
        f"{rows // 10**6}M",
        f"{partitions:,}",
        *figures,
        f"{result.value / truth - 1:+.2%}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    runs = [(case, *shape) for case in parser.parse_args().cases for shape in SHAPES]
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    with ProcessPoolExecutor(1, **fresh) as pool:
        rows = (pool.submit(measure, *run).result() for run in runs)
        header = ["case", "rows", "partitions", "time", "worker peak", "client and scheduler"]
        print_table([*header, "error"], rows)


if __name__ == "__main__":
    main()
