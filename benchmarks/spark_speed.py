"""Distinct counts on Spark beside count_distinct and approx_count_distinct, on TPC-H lineitem.

python benchmarks/spark_speed.py [--scales 2 5] [--columns l_comment l_partkey] [--repeats 2]

The exact count, which takes longest, runs once and at the largest scale only.
"""

import argparse
import os
import sys
from contextlib import contextmanager

import pyarrow.parquet as pq
from common import lineitem, print_table, q_error, timed

import dfestimate

FILES = 200
EXACT, SKETCH = "`count_distinct`", "`approx_count_distinct`"


@contextmanager
def session():
    """Spark on all cores of this machine, with its default SQL settings."""
    from pyspark.sql import SparkSession

    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    settings = {
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    try:
        yield spark
    finally:
        spark.stop()


def lineitem_files(scale=5):
    """lineitem in stored order as a folder of files, since on Spark a block is a file."""
    source = lineitem(scale)
    folder = source.with_name("lineitem-files")
    if not folder.exists():
        unfinished = source.with_name("unfinished")
        unfinished.mkdir(exist_ok=True)
        file = pq.ParquetFile(source)
        for i, batch in enumerate(file.iter_batches(-(-file.metadata.num_rows // FILES))):
            with pq.ParquetWriter(unfinished / f"{i:03}.parquet", batch.schema) as writer:
                writer.write_batch(batch)
        unfinished.rename(folder)
    return folder


def measure(frame, column, repeats, exact):
    def sql(function):
        return lambda: frame.selectExpr(function.format(column)).first()[0]

    def ours(sampling):
        return lambda: dfestimate.estimate(frame).distinct(column, sampling=sampling).value

    calls = {
        "read and hash the column": (sql("max(xxhash64({}))"), 1),
        SKETCH: (sql("approx_count_distinct({})"), repeats),
        "ours, by rows": (ours("rows"), repeats),
        "ours, by blocks": (ours("blocks"), repeats),
        EXACT: (sql("count(DISTINCT {})"), int(exact)),
    }
    results = {}
    for name, (call, times) in calls.items():
        if times:
            results[name] = timed(call, times)
            print(f"{column}, {name}: {results[name][0]:.2f} s", file=sys.stderr, flush=True)
    for name, (seconds, value) in results.items():
        ratios = (
            f"{results[p][0] / seconds:.1f}x" if p in results else "" for p in (EXACT, SKETCH)
        )
        known = EXACT in results and not name.startswith("read")
        error = f"{q_error(value, results[EXACT][1]):.3f}" if known else ""
        yield column, name, f"{seconds:.2f}", *ratios, error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[2, 5], help="6M rows each")
    parser.add_argument("--columns", nargs="+", default=["l_comment", "l_partkey"])
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    folders = {scale: lineitem_files(scale) for scale in sorted(args.scales)}
    header = ["Column", "Method", "Seconds", "Against exact", "Against sketch", "q-error"]
    with session() as spark:
        # A cold JVM would count against whichever method comes first.
        some = sorted(map(str, folders[min(folders)].iterdir()))[:40]
        list(measure(spark.read.parquet(*some), args.columns[0], 1, exact=False))
        for scale, folder in folders.items():
            frame, exact = spark.read.parquet(str(folder)), scale == max(folders)
            print(f"Scale {scale}\n")
            for column in args.columns:
                print_table(header, list(measure(frame, column, args.repeats, exact)))


if __name__ == "__main__":
    main()
