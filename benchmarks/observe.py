"""What 30 row checks add to a Parquet write, when they are observed and when they run before it."""

import argparse
import statistics
import tempfile
import time
from importlib.metadata import version

import dask.dataframe as dd
from common import print_table
from suite_checks import TPCH, for_pandas
from writers import session

import dfestimate

HEADER = ["Engine", "Write, s", "Observed, s", "Added", "Checked first, s", "Added"]
CHECKS = [
    {"not_null": TPCH.not_null},
    *({"expect": rule.sql} | ({"where": rule.where} if rule.where else {}) for rule in TPCH.rules),
]


def compare(engine, frame, write, observed, repeats):
    """The calls take turns, and the medians are of each turn's ratios, as the machine drifts."""

    def checked_first():
        report = dfestimate.estimate(frame, shortcuts=False).check(CHECKS)
        write()
        return report

    turns = []
    for _ in range(1 + repeats):
        seconds, reports = [], []
        for call in write, observed, checked_first:
            start = time.perf_counter()
            reports.append(call())
            seconds.append(time.perf_counter() - start)
        ours, theirs = ([(r.message, r.estimate.exact) for r in each] for each in reports[1:])
        assert ours == theirs
        assert len(ours) == 30
        turns.append(seconds)
    medians = [f"{statistics.median(column):.2f}" for column in zip(*turns[1:], strict=True)]
    added = [f"{statistics.median(t[i] / t[0] for t in turns[1:]) - 1:.0%}" for i in (1, 2)]
    return engine, medians[0], medians[1], added[0], medians[2], added[1]


def on_spark(path, folder, repeats):
    with session() as spark:
        frame = spark.read.parquet(str(path))

        def write(rows=frame):
            rows.write.mode("overwrite").parquet(folder)

        def observed():
            watch = frame.estimate.observe(CHECKS)
            write(watch.frame)
            return watch.report()

        return compare(f"Spark {version('pyspark')}", frame, write, observed, repeats)


def on_dask(path, folder, repeats):
    frame = dd.read_parquet(for_pandas(path), split_row_groups=4)

    def write(**options):
        return frame.to_parquet(folder, overwrite=True, **options)

    def observed():
        return frame.estimate.observe(CHECKS).report(alongside=write(compute=False))

    return compare(f"Dask {version('dask')}", frame, write, observed, repeats)


if __name__ == "__main__":
    engines = {"spark": on_spark, "dask": on_dask}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engines", nargs="+", choices=engines, default=list(engines))
    parser.add_argument("--scale", type=float, default=0.5, help="TPC-H has 6M rows for each unit")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    lineitem = TPCH.files(args.scale)[0]
    with tempfile.TemporaryDirectory() as scratch:
        rows = [engines[name](lineitem, f"{scratch}/{name}", args.repeats) for name in args.engines]
    print_table(HEADER, rows)
