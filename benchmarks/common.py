"""Data, timing and tables that the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
CACHE = Path(os.environ.get("DFESTIMATE_BENCH_CACHE", HERE / ".cache"))
CACHE.mkdir(parents=True, exist_ok=True)


def tpch(table, scale):
    """The path of a TPC-H table as one Parquet file."""
    folder = CACHE / f"tpch-{scale}"
    path = folder / f"{table}.parquet"
    if not path.exists():
        tool = Path(sys.executable).with_name("tpchgen-cli")
        options = ["-s", str(scale), "--tables", table, "--output-dir", folder]
        subprocess.run([tool, "parquet", *options], check=True)
    return path


def lineitem(scale=5):
    """The path of TPC-H lineitem: 6M rows per unit of scale."""
    return tpch("lineitem", scale)


def column_profiles():
    return json.loads((HERE / "data" / "column_profiles.json").read_text())


def q_error(value, truth):
    return max(value / truth, truth / value) if value and truth else float("inf")


def timed(call, repeats=3):
    """The least time of `repeats` calls in seconds, and the last call's result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def print_table(header, rows):
    """Print a Markdown table, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
