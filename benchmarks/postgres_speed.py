"""Distinct counts on PostgreSQL beside COUNT(DISTINCT) and ANALYZE, on 5M rows.

Starts its own server with stock settings. Name cases to run only those.
"""

import sys
from functools import partial
from pathlib import Path

from common import print_table, q_error, timed

import dfestimate
from dfestimate.connectors.sql.urls import open_engine

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from engines.databases import execute, postgres_server

ROWS = 5_000_000
SEEDS = 5
SCATTERED = "abs(hashint8extended(hashint8extended(i, 1), 2))"

# The column's value in row i.
CASES = {
    "integer": f"CAST({SCATTERED} % 1000000 AS int)",
    "text": f"md5(CAST({SCATTERED} % 1000000 AS text))",
    "e-mail": f"('user' || {SCATTERED} % 1000000 || '@example.com') COLLATE \"en-US-x-icu\"",
    "skewed": f"CASE WHEN i % 10 = 0 THEN i + 100 ELSE CAST({SCATTERED} % 100 AS int) END",
}
OURS = {
    "rows": {"sampling": "rows"},
    "blocks": {"sampling": "blocks"},
    "blocks, 2%": {"sampling": "blocks", "fraction": 0.02},
}


def create(url, case):
    columns = f"i AS id, {CASES[case]} AS x FROM generate_series(1, {ROWS}) i"
    execute(url, f'CREATE TABLE "{case}" AS SELECT {columns}')
    with open_engine(url).connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql(f'VACUUM ANALYZE "{case}"')


def measure(url, case):
    # The peer gets the same memory that we ask for, if that makes it faster.
    exact = f'SELECT count(DISTINCT x) FROM "{case}"'
    runs = [
        timed(partial(execute, url, f"SET work_mem = '{memory}'", exact), 1)
        for memory in ("4MB", "64MB")
    ]
    counted, [[truth]] = min(runs)
    query = f'SELECT count(*) FROM (SELECT FROM "{case}" GROUP BY x) g'
    grouped, _ = timed(lambda: execute(url, "SET work_mem = '64MB'", query), 2)
    peer = min(counted, grouped)
    for method, seconds in (("COUNT(DISTINCT)", counted), ("count of GROUP BY", grouped)):
        yield case, method, f"{seconds:.2f}", f"{peer / seconds:.1f}", f"{truth:,}", "1"
    belief = f"SELECT n_distinct FROM pg_stats WHERE tablename = '{case}' AND attname = 'x'"
    [[planner]] = execute(url, belief)
    planner = planner if planner > 0 else -planner * ROWS
    yield case, "ANALYZE", "", "", f"{planner:,.0f}", f"{q_error(planner, truth):.3f}"

    for method, options in OURS.items():
        runs = [timed(partial(estimate, url, case, seed, options), 1) for seed in range(SEEDS)]
        seconds = min(seconds for seconds, _ in runs)
        error, value = max((q_error(value, truth), value) for _, value in runs)
        yield case, method, f"{seconds:.2f}", f"{peer / seconds:.1f}", f"{value:,}", f"{error:.3f}"


def estimate(url, case, seed, options):
    result = dfestimate.estimate(url, case).distinct("x", seed=seed, **options)
    assert result.sampling == options["sampling"]
    return result.value


def main():
    rows = []
    with postgres_server() as url:
        for case in sys.argv[1:] or CASES:
            create(url, case)
            rows += measure(url, case)
    print_table(["Column", "Method", "Seconds", "Speed-up", "Count", "q-error"], rows)


if __name__ == "__main__":
    main()
