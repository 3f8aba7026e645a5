"""Means, spreads, quantiles and entropy of TPC-H's prices in Parquet, beside DuckDB and Polars."""

import duckdb
import polars as pl
from common import lineitem, print_table, timed

import dfestimate

X = "l_extendedprice"


def main():
    table, price = dfestimate.estimate(path := lineitem()), pl.col(X).cast(pl.Float64)
    cases = {
        "mean": (lambda: table.mean(X), f"avg({X})", price.mean()),
        "stddev": (lambda: table.stddev(X), f"stddev({X})", price.std()),
        "quantile": (lambda: table.quantile(X, 0.99), f"approx_quantile({X}, 0.99)", None),
        "quantile, rtol=0": (
            lambda: table.quantile(X, 0.99, rtol=0),
            f"quantile_disc({X}, 0.99)",
            price.quantile(0.99, "lower"),
        ),
        "entropy": (lambda: table.entropy(X), f"entropy({X})", None),
    }
    table.mean(X)
    rows = []
    for name, (call, sql, expression) in cases.items():
        ours, found = timed(call, 1)
        peers = [timed(duckdb.sql(f"SELECT {sql} FROM '{path}'").fetchall, 1)[0]]
        if expression is not None:
            peers.append(timed(pl.scan_parquet(path).select(expression).collect, 1)[0])
        rows.append([name, f"{ours:.2f}", f"{min(peers):.2f}", f"{min(peers) / ours:.1f}x", found])
    print_table(["Statistic", "Ours, s", "Fastest peer, s", "Ratio", "Result"], rows)


if __name__ == "__main__":
    main()
