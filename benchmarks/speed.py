"""Distinct counts of frames beside each engine's own exact count and sketch.

python benchmarks/speed.py [--engines pandas polars dask spark]
"""

import argparse
from functools import partial

import dask.dataframe as dd
import pandas as pd
import polars as pl
from common import print_table, q_error, timed
from writers import session, written

import dfestimate

COLUMNS = {
    "product_id": "promotions",
    "display_location": "promotions",
    "l_partkey": "lineitem",
    "l_comment": "lineitem",
}


def in_pandas(folder, column):
    frame = pd.read_parquet(folder, columns=[column])
    return partial(frame.estimate.distinct, column), {"nunique": frame[column].nunique}


def in_polars(folder, column):
    frame = pl.read_parquet(folder / "*.parquet", columns=[column])
    peers = {name: getattr(frame[column], name) for name in ("approx_n_unique", "n_unique")}
    return partial(frame.estimate.distinct, column, fraction=0.01), peers


def on_dask(folder, column):
    frame = dd.read_parquet(folder)
    peers = {name: getattr(frame[column], name)().compute for name in ("nunique_approx", "nunique")}
    if column != "l_comment":
        # Where values repeat its sketch is the slower of the two, and needs 12 GB.
        del peers["nunique_approx"]
    return partial(frame.estimate.distinct, column), peers


def on_spark(spark, folder, column):
    frame = spark.read.parquet(str(folder))

    def run(call):
        return frame.selectExpr(call.format(column)).first()[0]

    peers = {"approx_count_distinct": partial(run, "approx_count_distinct({})")}
    if COLUMNS[column] == "promotions":
        peers["count_distinct"] = partial(run, "count(DISTINCT {})")
    return partial(frame.estimate.distinct, column), peers


def measure(engine, load):
    for column, table in COLUMNS.items():
        folder = written(table, "Spark")
        truth = dfestimate.estimate(folder).distinct(column, rtol=0).value
        ours, peers = load(folder, column)
        seconds, found = timed(ours, 4)
        times = {name: timed(call, 1)[0] for name, call in peers.items()}
        times |= {name: timed(peers[name], 3)[0] for name, first in times.items() if first < 5}
        peer = min(times, key=times.get)
        calls = {engine: (seconds, found)}
        if engine in ("dask", "spark"):
            # As for a frame that is computed, and so cannot be answered from its files.
            calls[f"{engine}, by rows"] = timed(partial(ours, sampling="rows"), 2)
        for name, (seconds, found) in calls.items():
            answer = f"{q_error(found.value, truth):.3f}, {found.high / found.low:.3f}"
            ratio = f"{times[peer] / seconds:.1f}x `{peer}`"
            yield (
                name,
                column,
                f"{seconds * 1000:,.0f} ms",
                ratio,
                "exact" if found.exact else answer,
            )


def main():
    loaders = {"pandas": in_pandas, "polars": in_polars, "dask": on_dask, "spark": None}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engines", nargs="+", choices=loaders, default=list(loaders))
    for engine in parser.parse_args().engines:
        if engine == "spark":
            with session() as spark:
                rows = list(measure(engine, partial(on_spark, spark)))
        else:
            rows = list(measure(engine, loaders[engine]))
        print_table(["Engine", "Column", "Time", "Fastest peer", "q-error, high / low"], rows)


if __name__ == "__main__":
    main()
