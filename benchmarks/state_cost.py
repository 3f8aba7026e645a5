"""The cost of a night with `state` against the first run, on 120 files of 100,000 rows."""

import contextlib
import datetime as dt
import io
import shutil
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from common import CACHE, print_table

from dfestimate import run_job
from dfestimate.jobs.cli import main

FILES, ROWS, NIGHTS = 120, 100_000, 5
START = dt.date(2024, 1, 1)
WRITTEN = """
state: .dfestimate
tables:
  orders:
    source: orders
    checks:
      - {unique: order_id}
      - {distinct: customer, min: 1000}
      - {distinct: email, min: 1000}
      - {null_ratio: email, max: 0.05}
      - {sum: amount, min: 0}
      - {row_count: "*", latest: day, anomaly: true}
"""


def load(root, number):
    rng = np.random.default_rng(number)
    customers = rng.integers(2_000_000, size=ROWS)
    emails = pc.binary_join_element_wise(pa.array(customers).cast(pa.string()), "example.com", "@")
    rows = {
        "order_id": number * ROWS + np.arange(ROWS),
        "customer": customers,
        "email": pc.if_else(rng.random(ROWS) < 0.01, None, emails),
        "shop": pa.array(rng.integers(300, size=ROWS)).cast(pa.string()),
        "amount": rng.gamma(2, 30, ROWS).round(2),
    }
    folder = root / "orders" / f"day={START + dt.timedelta(number)}"
    folder.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(rows), folder / "part-0.parquet")


def morning(files):
    return f"{START + dt.timedelta(files)}T06:00"


def night(job, files):
    start = time.perf_counter()
    report = run_job(job, as_of=morning(files))
    assert report.exit_code == 0, report
    return time.perf_counter() - start


def measure(name, root):
    shutil.rmtree(root, ignore_errors=True)
    for number in range(FILES):
        load(root, number)
    job = root / "job.yaml"
    if name == "six checks":
        job.write_text(WRITTEN)
    else:
        with contextlib.redirect_stdout(io.StringIO()):
            main(["init", str(root / "orders"), "-o", str(job), "--as-of", morning(FILES)])
        job.write_text(job.read_text().replace("[report.html]", "[]"))
    plain = root / "plain.yaml"
    plain.write_text(job.read_text().replace("state: .dfestimate", ""))
    # The first of these also loads the libraries.
    without = min(night(plain, FILES) for _ in range(2))
    first, nights = night(job, FILES), []
    for files in range(FILES + 1, FILES + NIGHTS + 1):
        load(root, files - 1)
        nights.append(night(job, files))
    size = sum(path.stat().st_size for path in (root / ".dfestimate").rglob("*"))
    usual = statistics.median(nights)
    times = (f"{seconds:.2f} s" for seconds in (without, first, usual))
    return name, *times, f"1/{first / usual:.1f}", f"{size / 1e6:.0f} MB"


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else CACHE / "state"
    rows = [measure(name, folder) for name in ("six checks", "from init")]
    print_table(["Job", "Without state", "First run", "A night", "Night / first", "State"], rows)
