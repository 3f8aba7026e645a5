"""Time, peak memory and error of distinct counts on TPC-H lineitem, beside other tools.

Run all of it (about half an hour), or some groups and columns:

    python benchmarks/speed.py --groups pandas dask --columns foreign-key string
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from common import lineitem, print_table, timed
from memory import peak_memory
from spark_speed import session

import dfestimate

COLUMNS = {
    "key": ["l_key"],
    "foreign-key": ["l_partkey"],
    "low-cardinality": ["l_shipmode"],
    "string": ["l_comment"],
    "composite": ["l_partkey", "l_suppkey"],
}
SLOW_SECONDS = 9


def table_of(cols):
    """lineitem has no single key column, so one is made from its two, in a file beside it."""
    if cols != ["l_key"]:
        return str(lineitem())
    path = lineitem().with_name("key.parquet")
    if not path.exists():
        file = pq.ParquetFile(lineitem())
        with pq.ParquetWriter(path, pa.schema({"l_key": pa.int64()})) as writer:
            for group in range(file.num_row_groups):
                order, line = file.read_row_group(group, ["l_orderkey", "l_linenumber"]).columns
                writer.write_table(pa.table({"l_key": order.to_numpy() * 8 + line.to_numpy()}))
    return str(path)


def ours(source, cols, **options):
    return lambda: dfestimate.estimate(source).distinct(cols, **options)


def in_pandas(path, cols):
    import pandas as pd
    from datasketches import hll_sketch

    frame = pd.read_parquet(path, columns=cols)
    column = frame[cols[0]]

    def hll():
        sketch = hll_sketch(14)
        for start in range(0, len(frame), 10**6):
            rows = frame[start : start + 10**6]
            keys = rows[cols[0]] * 2**32 + rows[cols[1]] if cols[1:] else rows[cols[0]]
            for key in keys.tolist():
                sketch.update(key)
        return sketch.get_estimate()

    print(f"{', '.join(cols)} takes {frame.memory_usage(deep=True).sum() / 1e6:,.0f} MB in pandas")
    return {
        "dfestimate": ours(frame, cols),
        "dfestimate, 1%": ours(frame, cols, fraction=0.01),
        "nunique": (lambda: len(frame.drop_duplicates())) if cols[1:] else column.nunique,
        "DataSketches HLL": hll,
    }


def in_polars(path, cols):
    import polars as pl

    frame = pl.read_parquet(path, columns=cols)
    key = pl.struct(cols).hash() if cols[1:] else pl.col(cols[0])
    return {
        "dfestimate, 1%": ours(frame, cols, fraction=0.01),
        "approx_n_unique": lambda: frame.select(key.approx_n_unique()).item(),
    }


def on_dask(path, cols, **layout):
    import dask.dataframe as dd

    frame = dd.read_parquet(path, **layout)
    chosen = frame[cols if cols[1:] else cols[0]]
    return {
        "dfestimate": ours(frame, cols),
        # Dask's own eight partitions are too few to be blocks.
        **({"dfestimate, blocks": ours(frame, cols, sampling="blocks")} if layout else {}),
        "read only": lambda: chosen.map_partitions(lambda part: part[:1].copy()).compute(),
        "nunique_approx": lambda: chosen.nunique_approx().compute(),
        "nunique": lambda: (
            len(chosen.drop_duplicates()) if cols[1:] else chosen.nunique().compute()
        ),
    }


def on_files(path, cols):
    def read():
        footer = pq.read_metadata(path)

        def one(group):
            pq.ParquetFile(path, metadata=footer).read_row_group(group, cols, use_threads=False)

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(one, range(footer.num_row_groups)))

    return {
        "dfestimate": ours(path, cols),
        "dfestimate, blocks": ours(path, cols, sampling="blocks"),
        "read only": read,
        "DuckDB approx_count_distinct": partial(in_duckdb, "approx_count_distinct(", path, cols),
        "DuckDB exact": partial(in_duckdb, "count(DISTINCT ", path, cols),
    }


def on_spark(path, cols):
    from pyspark.sql import SparkSession
    from pyspark.sql import functions as f

    frame = SparkSession.active().read.parquet(path)
    key = f.struct(*cols) if cols[1:] else cols[0]
    return {
        "dfestimate": ours(frame, cols),
        "read only": lambda: frame.select(cols).write.format("noop").mode("overwrite").save(),
        "approx_count_distinct": lambda: frame.agg(f.approx_count_distinct(key)).first()[0],
        "count_distinct": lambda: frame.agg(f.count_distinct(*cols)).first()[0],
    }


GROUPS = {
    "pandas": in_pandas,
    "polars": in_polars,
    "dask": on_dask,
    "dask-small": partial(on_dask, split_row_groups=True),
    "files": on_files,
    "spark": on_spark,
}


def in_duckdb(opening, path, cols):
    query = f"SELECT {opening}({', '.join(cols)})) FROM read_parquet(?)"
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        return connection.execute(query, [path]).fetchone()[0]


def measure(group, cols, truth):
    """One column's cells. Ours go first, so the others may reuse memory that ours freed."""
    calls = GROUPS[group](table_of(cols), cols)
    dfestimate.estimate(pa.table({"x": ["a", "b"] * 50})).distinct("x", fraction=0.5)
    cells = {}
    for name, call in calls.items():
        megabytes, (seconds, value) = peak_memory(partial(timed, call, 1))
        values = [value]
        for _ in range(0 if seconds > SLOW_SECONDS else 2 if seconds > 2 else 4):
            again, value = timed(call, 1)
            seconds, values = min(seconds, again), [*values, value]
        cells[name] = f"{seconds:.3g} s, {megabytes:,.0f} MB"
        if name != "read only":
            error = sum(abs(float(value) / truth - 1) for value in values) / len(values)
            cells[name] += f", {error:.1%}"
    return cells


def in_new_processes(group, keys, truths):
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        return list(pool.map(partial(measure, group), keys, truths))


def in_one_jvm(group, keys, truths):
    with session():
        # A cold JVM would count against whichever tool comes first.
        calls = on_spark(table_of(keys[0]), keys[0])
        for name in ("dfestimate", "approx_count_distinct") * 3:
            calls[name]()
        return list(map(partial(measure, group), keys, truths))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=list(COLUMNS))
    args = parser.parse_args()
    keys = [COLUMNS[name] for name in args.columns]
    truths = [in_duckdb("count(DISTINCT ", table_of(cols), cols) for cols in keys]
    print("Each cell: least time, peak memory added to this process, mean absolute error.\n")
    for group in args.groups:
        results = (in_one_jvm if group == "spark" else in_new_processes)(group, keys, truths)
        rows = [[name, *(cells[name] for cells in results)] for name in results[0]]
        print_table([group, *args.columns], rows)


if __name__ == "__main__":
    main()
