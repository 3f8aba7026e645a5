"""Checks against exact answers on lineitem.

Usage: checks_speed.py [key] [pandas] [dask] [own-local] [own-dask]
"""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from common import lineitem, print_table, timed

import dfestimate
from dfestimate.connectors.aggregates import Count, Sum
from dfestimate.connectors.plan import EVERY_ROW
from dfestimate.connectors.sources import open_connector

CHECKS = [
    {"distinct_ratio": ["l_orderkey", "l_linenumber"], "min": 0.99},
    {"distinct": "l_orderkey", "min": 1_000_000},
    {"distinct": "l_partkey", "min": 100_000},
    {"distinct": "l_suppkey", "min": 10_000, "max": 100_000},
    {"distinct": "l_comment", "min": 100_000},
    {"distinct": "l_shipmode", "min": 5},
    {"null_ratio": "l_shipdate", "max": 0.01},
    {"collision_norm": "l_partkey", "max": 0.001},
    {"collision_norm": "l_shipdate", "max": 0.01},
    {"sum": "l_extendedprice", "min": 0},
]
ASKED = [next(iter(check.items())) for check in CHECKS]


def labels(key):
    return tuple(key) if isinstance(key, list) else (key,)


COLUMNS = sorted({label for _, key in ASKED for label in labels(key)})
EXACT = {
    "distinct_ratio": lambda rows: 1 - rows.duplicated().mean(),
    "distinct": lambda column: column.nunique(),
    "null_ratio": lambda column: column.isna().mean(),
    "collision_norm": lambda column: (
        (column.value_counts(sort=False) / column.count()) ** 2
    ).sum(),
    "sum": lambda column: column.sum(),
}


def key():
    frame = pd.DataFrame({"key": np.random.default_rng(0).permutation(30_000_000)})
    check = {"distinct_ratio": "key", "min": 0.99}
    results = [frame.estimate.check(check, seed=seed)[0] for seed in range(100)]
    passed = sum(result.status == "passed" for result in results)
    most = max(result.rows_drawn for result in results) / len(frame)
    print_table(["Passed", "Most rows drawn"], [[f"{passed} of {len(results)}", f"{most:.2%}"]])


def on_pandas():
    table = pq.read_table(lineitem(), columns=COLUMNS)
    plain = {"l_comment": pa.large_string(), "l_shipmode": pa.large_string()}
    plain["l_extendedprice"] = pa.float64()
    table = table.cast(pa.schema([(f.name, plain.get(f.name, f.type)) for f in table.schema]))
    frame = table.to_pandas(date_as_object=False)
    ours, report = timed(lambda: frame.estimate.require(CHECKS, seed=0))
    theirs, _ = timed(lambda: [EXACT[statistic](frame[key]) for statistic, key in ASKED], 1)
    show("pandas, in memory", report, ours, theirs)


def run_job(engine):
    """The time of a whole run, history included."""
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.json")
        table = {"source": str(lineitem().absolute()), "engine": engine, "checks": CHECKS}
        job.write_text(json.dumps({"tables": {"lineitem": table}}))
        seconds, report = timed(lambda: dfestimate.run_job(job, seed=0))
    return report.tables["lineitem"].checks.require(), seconds


def against_our_exact_pass(engine):
    report, ours = run_job(engine)
    requests = {
        Sum(key, EVERY_ROW) if statistic == "sum" else Count(labels(key), EVERY_ROW, limit=None): 0
        for statistic, key in ASKED
    }
    with open_connector(lineitem(), engine=engine) as connector:
        theirs, _ = timed(lambda: connector.scan(list(requests), 0), 1)
    show(f"{engine}, Parquet, against our exact pass", report, ours, theirs)


def on_dask():
    report, ours = run_job("dask")
    frame = dd.read_parquet(lineitem(), split_row_groups=16, columns=COLUMNS)
    exact = EXACT | {
        "distinct_ratio": lambda rows: rows.drop_duplicates().shape[0] / rows.shape[0],
        "sum": lambda column: column.astype(float).sum(),
    }
    theirs, _ = timed(lambda: [exact[name](frame[key]).compute() for name, key in ASKED], 1)
    show("Dask, Parquet", report, ours, theirs)


def show(name, report, ours, theirs):
    row = [name, report.passes, f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}x"]
    print_table(["Engine", "Passes", "Checks", "Exact", "Speed-up"], [row])


if __name__ == "__main__":
    studies = {"key": key, "pandas": on_pandas, "dask": on_dask}
    studies |= {f"own-{name}": partial(against_our_exact_pass, name) for name in ("local", "dask")}
    for study in sys.argv[1:] or studies:
        studies[study]()
