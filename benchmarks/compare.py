"""`compare` on two Parquet files, against DuckDB's full outer join of them.

compare.py [TABLE] [SCALE]    orders or lineitem, beside a copy in which 1 row in 500 differs
compare.py cell [SCALE]       lineitem, beside a copy with one changed cell
"""

import sys

import duckdb
from common import CACHE, print_table, timed, tpch
from memory import peak_memory

import dfestimate

KEYS = {"orders": ["o_orderkey"], "lineitem": ["l_orderkey", "l_linenumber"]}
PRICES = {"orders": "o_totalprice", "lineitem": "l_extendedprice"}


def copy_of(table, scale, one_cell=False):
    """Another program writes it, so that the two files share no bytes."""
    path = CACHE / f"compare-{table}-{scale}{'-cell' * one_cell}.parquet"
    key, price = KEYS[table][0], PRICES[table]
    changed = f"{key} = 4000001 AND l_linenumber = 1" if one_cell else f"hash({key}) % 1000 = 0"
    kept = "true" if one_cell else f"hash({key}) % 1000 <> 1"
    if not path.exists():
        new = f"CAST(if({changed}, {price} + 1, {price}) AS DECIMAL(15, 2)) AS {price}"
        rows = f"SELECT * REPLACE ({new}) FROM '{tpch(table, scale)}' WHERE {kept}"
        duckdb.sql(f"COPY ({rows}) TO '{path}.partial' (FORMAT parquet)")
        path.with_suffix(".parquet.partial").rename(path)
    return path


def outer_join(ours, theirs, key):
    """The rows added, removed and changed, and then those changed in each column."""
    names = [name for name in duckdb.sql(f"FROM '{ours}'").columns if name not in key]
    both = f"a.{key[0]} IS NOT NULL AND b.{key[0]} IS NOT NULL"
    cells = [f"a.{name} IS DISTINCT FROM b.{name}" for name in names]
    tests = [f"a.{key[0]} IS NULL", f"b.{key[0]} IS NULL"]
    tests += [f"{both} AND ({test})" for test in (" OR ".join(cells), *cells)]
    equal = " AND ".join(f"a.{name} = b.{name}" for name in key)
    counts = ", ".join(f"count_if({test})" for test in tests)
    with duckdb.connect(config={"temp_directory": str(CACHE / "duckdb-spill")}) as database:
        sql = f"SELECT {counts} FROM '{ours}' a FULL OUTER JOIN '{theirs}' b ON {equal}"
        return tuple(database.sql(sql).fetchall()[0])


def main(table="orders", scale="2"):
    one_cell, table = table == "cell", table.replace("cell", "lineitem")
    ours, theirs, key = tpch(table, scale), copy_of(table, scale, one_cell), KEYS[table]
    repeats = 3 if table == "orders" else 1

    def measured(call):
        megabytes, (seconds, result) = peak_memory(lambda: timed(call, repeats))
        return seconds, megabytes, result

    def compare(**options):
        return dfestimate.estimate(ours).compare(theirs, key, seed=1, **options)

    # The first call imports SciPy and Polars.
    dfestimate.estimate(small := tpch("orders", "0.25")).compare(small, KEYS["orders"])
    peer, megabytes, truth = measured(lambda: outer_join(ours, theirs, key))
    rows = [["DuckDB", f"{peer:.2f}", "1.0x", f"{megabytes:,.0f}", *truth[:3]]]
    for options in {}, {"rtol": 0}:
        seconds, megabytes, found = measured(lambda options=options: compare(**options))
        counts = [found.added, found.removed, found.changed]
        if options:
            counts += [column.changed for column in found if column.column not in key]
            assert tuple(count.value for count in counts) == truth
        shown = [c.value if c.exact else f"{c.value} ({c.low} to {c.high})" for c in counts[:3]]
        name = "rtol=0" if options else "default"
        rows.append([name, f"{seconds:.2f}", f"{peer / seconds:.1f}x", f"{megabytes:,.0f}", *shown])
    print(f"{table}: {found.rows:,} rows")
    print_table(["", "Seconds", "Speed", "Peak MB", "Added", "Removed", "Changed"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
