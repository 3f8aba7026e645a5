"""The default call on Parquet files beside DuckDB, for tables saved by four writers.

python benchmarks/routes.py [--cases dictionary other pages profile] [--writers Spark Arrow]
"""

import argparse
from functools import partial

import duckdb
from common import print_table, q_error, timed
from writers import WRITERS, written

import dfestimate

DICTIONARY = {
    "promotions": ["product_id", "store_id", "display_location", "week"],
    "lineitem": ["l_shipdate", "l_shipmode"],
}
OTHER = {"lineitem": ["l_orderkey", "l_partkey", "l_extendedprice", "l_comment"]}
SHUFFLED = {"lineitem": ["l_partkey", "l_extendedprice", "l_comment"]}


def in_duckdb(select, folder):
    return duckdb.sql(f"{select} FROM read_parquet('{folder}/*.parquet')").fetchall()


def peers(folder, column, exact_runs):
    """The exact count, and the times of DuckDB's exact count and sketch."""
    exact, [[truth]] = timed(
        partial(in_duckdb, f"SELECT count(DISTINCT {column})", folder), exact_runs
    )
    sketch, _ = timed(partial(in_duckdb, f"SELECT approx_count_distinct({column})", folder))
    return truth, exact, sketch


def counts(tables, writers, exact_runs, **options):
    for table, columns in tables.items():
        for column in columns:
            cells = []
            for writer in writers:
                folder = written(table, writer)
                truth, *times = peers(folder, column, exact_runs)
                call = partial(dfestimate.estimate(folder).distinct, column, **options)
                seconds, found = timed(call, 5)
                assert not found.exact or found.value == truth
                answer = "exact" if found.exact else f"{found.high / found.low:.3f}"
                if options:
                    answer = f"{q_error(found.value, truth):.3f}, {found.share_read:.0%} read"
                cells.append(f"{seconds * 1000:,.0f} ms, {min(times) / seconds:.1f}x, {answer}")
            yield column, *cells


def profiles(writers):
    for table in ("promotions", "transactions"):
        cells = []
        for folder in (written(table, writer) for writer in writers):
            peer, _ = timed(partial(in_duckdb, "SUMMARIZE SELECT *", folder), 1)
            seconds, found = timed(dfestimate.estimate(folder).profile, 2)
            exact = sum(column.distinct.exact for column in found)
            cells.append(
                f"{seconds * 1000:,.0f} ms, {peer / seconds:.1f}x, {exact} of {len(found)} exact"
            )
        yield table, *cells


CASES = {
    "dictionary": partial(counts, DICTIONARY, exact_runs=3),
    "other": partial(counts, OTHER, exact_runs=1),
    "pages": partial(counts, SHUFFLED, exact_runs=1, sampling="blocks"),
    "profile": profiles,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--writers", nargs="+", choices=WRITERS, default=list(WRITERS))
    args = parser.parse_args()
    duckdb.sql("SET enable_progress_bar = false")
    print("Each cell: our time, DuckDB's faster time over ours, and high / low or the q-error.\n")
    for case in args.cases:
        print_table([case, *args.writers], list(CASES[case](args.writers)))


if __name__ == "__main__":
    main()
