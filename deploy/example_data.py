"""Writes the made-up orders that job.yaml checks: python example_data.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

FILES, ROWS = 4, 50_000


def write_orders(folder: Path) -> None:
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(FILES):
        customers = rng.integers(20_000, size=ROWS)
        emails = [f"customer{customer}@example.com" for customer in customers]
        orders = {
            "order_id": number * ROWS + np.arange(ROWS),
            "customer_id": customers,
            "email": pa.array(emails, mask=rng.random(ROWS) < 0.002),
            "shard_key": customers % 4096,
            "amount": rng.gamma(2, 30, ROWS).round(2),
        }
        pq.write_table(pa.table(orders), folder / f"part-{number}.parquet")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = Path(sys.argv[1], "orders")
    if any(target.glob("*")):
        print(f"{target} already holds files; they are left as they are")
    else:
        write_orders(target)
