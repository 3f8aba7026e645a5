"""Time and peak memory of the routes at ten times the rows, and at ten times the files."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import CACHE, print_table, timed
from memory import peak_memory

import dfestimate

SHAPES = [(10, 1_000_000), (100, 1_000_000), (1000, 1000), (10_000, 1000)]


def table_of(files, rows):
    folder = CACHE / f"growth-{files}-{rows}"
    folder.mkdir(parents=True, exist_ok=True)
    for i in range(len(os.listdir(folder)), files):
        rng = np.random.default_rng(i)
        table = pa.table({"code": rng.integers(500, size=rows), "key": rng.random(rows)})
        pq.write_table(table, folder / f"{i:05}.parquet", use_dictionary=["code"])
    return folder


def measure(folder, column):
    dfestimate.estimate(pa.table({"x": [0.5] * 50})).distinct("x", fraction=0.5)
    call = partial(dfestimate.estimate(folder).distinct, column)
    megabytes, (seconds, _) = peak_memory(partial(timed, call, 1))
    return f"{seconds:.2f} s, {megabytes:,.0f} MB"


def main():
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    with ProcessPoolExecutor(1, **fresh) as pool:
        rows = [
            [
                f"{n:,}",
                f"{n * size // 10**6}M",
                *pool.map(partial(measure, table_of(n, size)), ("code", "key")),
            ]
            for n, size in SHAPES
        ]
    print_table(["Files", "Rows", "Dictionaries", "Every row"], rows)


if __name__ == "__main__":
    main()
