"""Filters, groups and two tables, on the Complete Journey's retail data and TPC-H.

python benchmarks/filters_groups_joins.py [--cases day groups accuracy clusters] [--seeds 20]
"""

import argparse
from functools import partial

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
from common import CACHE, lineitem, print_table, timed
from writers import retail, session, written

import dfestimate


def saved(name, query, options=""):
    path = CACHE / name
    if not path.exists():
        duckdb.sql(f"COPY ({query}) TO '{path}' (FORMAT parquet{options})")
    return str(path)


def day(_):
    query = f"SELECT *, transaction_timestamp::DATE AS day FROM '{retail('transactions')}'"
    table = dfestimate.estimate(saved("by-day", query, ", PARTITION_BY (day)"))
    for name, call in (
        ("`distinct`", lambda each: each.distinct("product_id")),
        ("`sum`", lambda each: each.sum("sales_value")),
        ("`profile`", lambda each: each.profile()),
    ):
        whole, _ = timed(partial(call, table), 2)
        one, _ = timed(partial(call, table.where("day = DATE '2017-06-01'")), 5)
        yield (
            f"One day of 365, {name}",
            f"{one * 1000:.0f} ms",
            f"1/{whole / one:.0f} of the whole table's",
        )


def groups(_):
    path = saved(
        "groups.parquet", f"SELECT l_partkey % 1000 AS g, l_comment AS t FROM '{lineitem()}'"
    )
    peer, _ = timed(
        lambda: duckdb.sql(
            f"SELECT g, approx_count_distinct(t) FROM '{path}' GROUP BY g"
        ).fetchall(),
        2,
    )
    ours, found = timed(lambda: dfestimate.estimate(path).by("g").distinct("t"), 2)
    yield (
        "1,000 groups of 30M strings, Parquet",
        f"{ours:.1f} s",
        f"{ours / peer:.1f} times DuckDB's sketch",
    )
    frame = pd.read_parquet(path)
    peer, truth = timed(lambda: frame.groupby("g")["t"].nunique(), 1)
    ours, found = timed(lambda: frame.estimate.by("g").distinct("t"), 2)
    held = np.mean([each.low <= truth[key] <= each.high for key, each in found.items()])
    error = np.mean([abs(each.value / truth[key] - 1) for key, each in found.items()])
    yield (
        "The same in pandas",
        f"{ours:.1f} s",
        f"{peer / ours:.0f}x `nunique`; {error:.1%} off, {held:.1%} of bounds hold",
    )


def accuracy(seeds):
    sales, offers = retail("transactions"), f"{written('promotions', 'Arrow')}/part.parquet"
    # Every sale but those of some products, which have about 2% of the rows and are skewed.
    known = saved(
        "known.parquet", f"SELECT product_id FROM '{sales}' WHERE hash(product_id) % 45 > 0"
    )
    products = saved("products.parquet", "SELECT range AS product_id FROM range(20000000)")
    orphans = f"SELECT avg((product_id NOT IN (FROM '{known}'))::INT) FROM '{sales}'"

    def size(a, b):
        counts = (f"(SELECT product_id, count(*) AS n FROM '{p}' GROUP BY 1)" for p in (a, b))
        return "SELECT sum(a.n * b.n) FROM {} a JOIN {} b USING (product_id)".format(*counts)

    for name, method, table, other, query, within in (
        ("Orphans among sales", "orphan_ratio", sales, known, orphans, 0.1),
        ("Sales joined to promotions", "join_size", sales, offers, size(sales, offers), 0.05),
        ("20M keys joined to sales", "join_size", products, sales, size(products, sales), 0.05),
    ):
        [[truth]] = duckdb.sql(query).fetchall()
        call = partial(getattr(dfestimate.estimate(table), method), "product_id", other)
        runs = [timed(partial(call, seed=seed), 1) for seed in range(seeds)]
        close = np.mean([abs(each.value / truth - 1) <= within for _, each in runs])
        held = np.mean([each.low <= truth <= each.high for _, each in runs])
        seconds = np.median([seconds for seconds, _ in runs])
        yield (
            f"{name} ({truth:.3g})",
            f"{seconds:.1f} s",
            f"{close:.0%} within {within:.0%}; {held:.0%} of bounds hold",
        )


def clusters(_):
    def inputs(rows):
        query = "SELECT hash(range + {}) % {} * 1000 AS k FROM range({})"
        return [
            saved(f"join-{rows}-{i}.parquet", query.format(i * rows, rows // 200, rows))
            for i in range(2)
        ]

    a, b = (dd.read_parquet(path).repartition(npartitions=16) for path in inputs(1_000_000))
    peer, truth = timed(lambda: len(a.merge(b, on="k")), 1)
    ours, found = timed(partial(a.estimate.join_size, "k", b), 2)
    yield (
        f"A join of {truth:.1g} rows on Dask",
        f"{ours:.1f} s",
        f"{peer / ours:.1f}x counting it; {found.value / truth - 1:+.1%}",
    )
    with session() as spark:
        a, b = map(spark.read.parquet, inputs(10_000_000))
        ours, found = timed(partial(a.estimate.join_size, "k", b), 3)
        peer, truth = timed(a.join(b, "k").count, 1)
    yield (
        f"A join of {truth:.1g} rows on Spark",
        f"{ours:.1f} s",
        f"{peer / ours:.1f}x counting it; {found.value / truth - 1:+.1%}",
    )


def main():
    cases = {case.__name__: case for case in (day, groups, accuracy, clusters)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    duckdb.sql("SET enable_progress_bar = false")
    print_table(
        ["Case", "Time", "Result"], [row for c in args.cases for row in cases[c](args.seeds)]
    )


if __name__ == "__main__":
    main()
