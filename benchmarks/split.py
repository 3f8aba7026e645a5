"""`split` and `failing_rows` beside the same written by hand, on five million orders."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from common import print_table, timed
from memory import peak_memory

import dfestimate

ROWS = 5_000_000
CHECKS = [{"unique": "id"}, {"expect": "amount > 0"}, {"not_null": "shop"}]


def orders():
    rng = np.random.default_rng(0)
    ids = rng.permutation(ROWS)
    ids[:100] = ids[-100:]
    shops = np.where(rng.random(ROWS) < 0.001, None, rng.choice(["north", "south"], ROWS))
    return pd.DataFrame({"id": ids, "amount": rng.normal(30, 10, ROWS), "shop": shops})


def with_pandas(frame):
    bad = frame["id"].duplicated(keep=False) | (frame["amount"] <= 0) | frame["shop"].isna()
    return frame[~bad], frame[bad]


def with_polars(frame):
    bad = pl.col("id").is_duplicated() | (pl.col("amount") <= 0) | pl.col("shop").is_null()
    marked = frame.with_columns(bad=bad)
    return marked.filter(~pl.col("bad")), marked.filter("bad")


def main(path):
    frame = orders()
    frame.to_parquet(path)
    polars = pl.from_pandas(frame)
    cases = {
        "split, pandas": (lambda: frame.estimate.split(CHECKS), lambda: with_pandas(frame)),
        "split, Polars": (lambda: polars.estimate.split(CHECKS), lambda: with_polars(polars)),
        "failing_rows, Parquet": (
            lambda: dfestimate.estimate(path).failing_rows(CHECKS),
            lambda: with_polars(pl.scan_parquet(path))[1].head(100).collect(),
        ),
    }
    rows = []
    for name, calls in cases.items():
        ours, theirs = (timed(call)[0] for call in calls)
        memory = (f"{peak_memory(call)[0]:.0f}" for call in calls)
        rows.append([name, f"{ours:.2f}", f"{theirs / ours:.2f}", *memory])
    print_table(["Call", "Seconds", "Speed over the peer's", "MB", "The peer's MB"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "orders.parquet")
