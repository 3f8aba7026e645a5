"""Loads the made-up orders that job.yaml checks, up to yesterday: python example_data.py FOLDER"""

import datetime as dt
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

DAYS, ROWS = 21, 5000


def orders_of(day: dt.date) -> pa.Table:
    rng = np.random.default_rng(day.toordinal())
    rows = int(ROWS * (1.4 if day.weekday() > 4 else 1) * rng.uniform(0.97, 1.03))
    customers = rng.integers(20_000, size=rows)
    emails = [f"customer{customer}@example.com" for customer in customers]
    return pa.table(
        {
            "order_id": day.toordinal() * 2 * ROWS + np.arange(rows),
            "customer_id": customers,
            "email": pa.array(emails, mask=rng.random(rows) < 0.002),
            "shard_key": customers % 4096,
            "amount": rng.gamma(2, 30, rows).round(2),
        }
    )


def load(table: Path) -> None:
    """Days that are there stay as they are."""
    today = dt.datetime.now(dt.UTC).date()
    loaded = [dt.date.fromisoformat(path.name[4:]) for path in table.glob("day=*")]
    day = max(loaded, default=today - dt.timedelta(DAYS + 1))
    while (day := day + dt.timedelta(1)) < today:
        (folder := table / f"day={day}").mkdir(parents=True)
        pq.write_table(orders_of(day), folder / "part-0.parquet")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = Path(sys.argv[1], "orders")
    if any(not path.name.startswith("day=") for path in target.glob("*")):
        print(f"{target} holds other files; they are left as they are")
    else:
        load(target)
