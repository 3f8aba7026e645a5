"""Redraw docs/report.png: a month of runs on a generated table that goes wrong on the last day."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import HERE

from dfestimate import run_job
from dfestimate.jobs.history.store import History

DAYS = 30
JOB = """
name: nightly
reports: [report.html]
tables:
  orders:
    source: orders.parquet
    checks:
      - {unique: order_id}
      - {distinct: customer_id, min: 1000, max_change: 0.2}
      - {distinct_ratio: [email, shop], min: 0.99}
      - {null_ratio: email, max: 0.01}
      - {collision_norm: shard_key, max: 0.02, severity: warn}
      - {sum: amount, min: 0}
"""


def orders(day):
    rng = np.random.default_rng(day)
    rows = 2_000_000 + 10_000 * day + 40_000 * (day % 7 > 4)
    customers = 26_000 if day == DAYS else 40_000 + 150 * day + int(rng.integers(1500))
    hot = rng.random(rows) < 0.09 + 0.0018 * day
    return pa.table(
        {
            "order_id": np.arange(rows),
            "customer_id": rng.integers(0, customers, rows),
            "email": pa.array(rng.integers(0, 10**8, rows), mask=rng.random(rows) < 0.004),
            "shop": rng.integers(0, 4, rows),
            "shard_key": np.where(hot, 0, rng.zipf(1.05, rows) % 4096 + 1),
            "amount": rng.gamma(2, 20, rows).round(2),
        }
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.yaml").write_text(JOB)
        for day in range(1, DAYS + 1):
            pq.write_table(orders(day), folder / "orders.parquet", use_dictionary=False)
            report = run_job(folder / "job.yaml", seed=day, record=day == DAYS)
            if day < DAYS:
                earlier = replace(report, started=report.started - timedelta(days=DAYS - day))
                History(str(folder / "history.db")).record(earlier)
        print(report)
        flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
        flags += " disable-component-update disable-sync hide-scrollbars window-size=1170,1050"
        flags += " no-sandbox" * (os.geteuid() == 0)
        command = [shutil.which("chromium"), *(f"--{flag}" for flag in flags.split())]
        command += [f"--user-data-dir={folder}/browser", f"--screenshot={folder}/report.png"]
        subprocess.run(
            [*command, (folder / "report.html").as_uri()], check=True, capture_output=True
        )
        shutil.copy(folder / "report.png", HERE.parent / "docs" / "report.png")


if __name__ == "__main__":
    main()
