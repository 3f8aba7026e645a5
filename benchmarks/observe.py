"""What 30 row checks add to a Parquet write, when they are observed. The target is 20% at most."""

import argparse
import statistics
import tempfile
from importlib.metadata import version

import dask.dataframe as dd
from common import print_table, timed
from suite_checks import TPCH, for_pandas
from writers import session

import dfestimate

HEADER = ["Engine", "Checks", "Write, s", "With observe and report, s", "Added", "In each turn"]
CHECKS = [
    {"not_null": TPCH.not_null},
    *({"expect": rule.sql} | ({"where": rule.where} if rule.where else {}) for rule in TPCH.rules),
]


def compare(engine, frame, write, observed, repeats):
    """The two take turns after a warm-up. The machine drifts, so each turn gives its own ratio."""
    turns = []
    for _ in range(1 + repeats):
        plain, _ = timed(write, 1)
        ours, report = timed(observed, 1)
        turns.append((plain, ours, ours / plain - 1))
    expected = dfestimate.estimate(frame).check(CHECKS)
    assert [(r.message, r.estimate.exact) for r in report] == [(r.message, True) for r in expected]
    plain, ours, added = map(statistics.median, zip(*turns[1:], strict=True))
    each = ", ".join(f"{turn[2]:.0%}" for turn in turns[1:])
    return engine, len(report), f"{plain:.2f}", f"{ours:.2f}", f"{added:.0%}", each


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
