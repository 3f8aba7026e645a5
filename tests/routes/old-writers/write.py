"""Writes one of these files, under the release that names it: `python write.py polars-1.44.2`.

pyarrow-3.0, pyarrow-10.0.1 and polars-1.6.0 hold the few rows that their tests spell out.
"""

import datetime as dt
import sys
from decimal import Decimal

path = f"{sys.argv[1]}.parquet"
codes = [None if i % 5 == 3 else (i * 7) % 12 for i in range(60)]
MAKERS = {
    "signed": lambda i: i * 3 - 7,
    "unsigned": lambda i: 2**31 - 5 + i,
    "flag": lambda i: True,
    "real": lambda i: float("nan") if i % 4 == 0 else i / 3 - 2,
    "amount": lambda i: Decimal(i * 37 - 200).scaleb(-2),
    "text": lambda i: "aé z"[i % 4] + str(i),
    "category": lambda i: "aé z"[i % 4] + str(i),
    "time": lambda i: dt.datetime(2020, 1, 1) + dt.timedelta(seconds=i),
}
columns = {name: [i if i is None else make(i) for i in codes] for name, make in MAKERS.items()}

if path.startswith("pyarrow"):
    import pyarrow as pa
    import pyarrow.parquet as pq

    coded = pa.array(columns["category"]).dictionary_encode()
    columns["category"] = pa.chunked_array([coded[:2], coded[2:]])
    pq.write_table(pa.table(columns), path)
elif path.startswith("polars"):
    import polars as pl

    kinds = {"unsigned": pl.UInt32, "category": pl.Categorical, "amount": pl.Decimal(20, 2)}
    frame = pl.DataFrame([pl.Series(k, v, dtype=kinds.get(k)) for k, v in columns.items()])
    frame.write_parquet(path, statistics=True, data_page_size=64)
elif path.startswith("duckdb"):
    import duckdb

    members = ", ".join(f"'{text}'" for text in sorted({*columns["category"], "!"} - {None}))
    database = duckdb.connect()
    database.execute(
        "CREATE TABLE t (signed INT, unsigned UINTEGER, flag BOOL, real DOUBLE, "
        f"amount DECIMAL(9, 2), text TEXT, category ENUM({members}), time TIMESTAMP_S)"
    )
    for row in zip(*columns.values(), strict=True):
        database.execute(f"INSERT INTO t VALUES ({', '.join('?' * len(row))})", row)
    database.execute(f"COPY t TO '{path}'")
else:
    import fastparquet
    import pandas as pd

    times = pd.to_datetime(["2020-01-01", None, "2020-01-03"])
    frame = pd.DataFrame(
        {
            "n": pd.Categorical([1, 2, 3], categories=[2, 3, 1]),
            "time": times,
            "zoned": times.tz_localize("UTC").as_unit("us"),
            "span": times - times[0],
        }
    )
    fastparquet.write(path, frame, stats=True, has_nulls=False)
