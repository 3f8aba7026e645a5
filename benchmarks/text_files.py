"""Time and peak memory of a distinct count on CSV and JSON Lines files of two sizes.

Each count runs in a process of its own, so that its peak is its own. Imports are not timed.
"""

import json
import resource
import subprocess
import sys
from pathlib import Path

import polars as pl
from common import CACHE, lineitem, print_table, timed

ROWS = {"csv": 2_000_000, "jsonl": 500_000}
COLUMN = "l_comment"


def prepare(form, rows):
    path = CACHE / f"lineitem-{rows}.{form}"
    if not path.exists():
        table, partial = pl.scan_parquet(lineitem()).head(rows), path.with_suffix(".partial")
        if form == "csv":
            table.sink_csv(partial)
        else:
            table.with_columns(pl.col(pl.Decimal).cast(pl.Float64)).sink_ndjson(partial)
        partial.rename(path)
    return path


def measure(tool, path):
    if tool == "dfestimate":
        import dfestimate

        dfestimate.estimators.distinct({1: 10}, rows=1000)

        def count():
            return dfestimate.estimate(path).distinct(COLUMN).value
    else:
        import duckdb

        def count():
            reader = duckdb.read_csv if path.endswith("csv") else duckdb.read_json
            return reader(path).aggregate(f"approx_count_distinct({COLUMN})").fetchall()[0][0]

    seconds, value = timed(count, repeats=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak * (1 if sys.platform == "darwin" else 1024), value]))


def child(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, *map(str, arguments)]))


def main(forms):
    table = []
    for form in forms:
        first = None
        for rows in (ROWS[form], 10 * ROWS[form]):
            path, truth = child("--prepare", form, rows)
            seconds, peak, value = child("--measure", "dfestimate", path)
            peer_seconds, _, peer_value = child("--measure", "duckdb", path)
            first = first or seconds
            table.append(
                [
                    f"{form}, {rows:,} rows, {Path(path).stat().st_size / 1e9:.2f} GB",
                    f"{seconds:.2f} s",
                    f"{seconds / first:.1f}x",
                    f"{peak / 1e6:.0f} MB",
                    f"{value / truth - 1:+.1%}",
                    f"{peer_seconds:.2f} s",
                    f"{peer_value / truth - 1:+.1%}",
                ]
            )
    header = ["File", "Time", "Growth", "Peak memory", "Error", "DuckDB's time", "DuckDB's error"]
    print_table(header, table)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--measure", tool, path]:
            measure(tool, path)
        case ["--prepare", form, rows]:
            head = pl.scan_parquet(lineitem()).head(int(rows))
            truth = head.select(pl.col(COLUMN).n_unique()).collect().item()
            print(json.dumps([str(prepare(form, int(rows))), truth]))
        case forms:
            main(forms or ROWS)
