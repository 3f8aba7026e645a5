"""The requests and bytes of each route, counted by an S3 server on this machine's loopback."""

import io
import logging
import os
import threading
import time
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import s3fs
from common import print_table
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from writers import WRITERS, written

import dfestimate

CALLS = {
    "`null_ratio`": lambda table: table.null_ratio("store_id"),
    "`distinct`": lambda table: table.distinct("store_id"),
    "`distinct`, blocks": lambda table: table.distinct("store_id", sampling="blocks", seed=0),
    "`distinct`, rows": lambda table: table.distinct("store_id", sampling="rows", seed=0),
}
SMALL_FILES = 50
CHECKS = [
    {"unique": "id"},
    {"null_ratio": "amount", "max": 0},
    {"distinct": "shop", "max": 7},
    {"sum": "amount", "min": 1},
    {"match_ratio": "id % 2 = 0", "min": 0.5},
]
LATENCY = 0.02


def counted(app, seen):
    lock = threading.Lock()

    def serve(environ, start_response):
        with lock:
            seen.update(flying=1)
            seen["most"] = max(seen["most"], seen["flying"])
        time.sleep(LATENCY)
        body = b"".join(app(environ, start_response))
        of_file = environ["PATH_INFO"].endswith(".parquet")
        with lock:
            seen.update(requests=1, bytes=len(body), flying=-1, of_files=of_file)
        return [body]

    return serve


def small_files(store, options, seen):
    for i in range(SMALL_FILES):
        ids, sink = np.arange(200) + 200 * i, io.BytesIO()
        columns = {"id": ids, "amount": ids / 3, "shop": (ids % 7).astype(str)}
        pq.write_table(pa.table(columns), sink, compression="none")
        store.pipe(f"lake/small/{i}.parquet", sink.getvalue())
    table = dfestimate.estimate("s3://lake/small", storage_options=options)
    seen.clear()
    table.check(CHECKS).require()
    print_table(
        ["Files", "Checks", "Requests", "Of them for files", "Most in flight"],
        [[SMALL_FILES, len(CHECKS), seen["requests"], seen["of_files"], seen["most"]]],
    )


def main():
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    seen, app = Counter(), DomainDispatcherApplication(create_backend_app)
    server = make_server("127.0.0.1", 0, counted(app, seen), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    options = {"key": "any", "secret": "any", "endpoint_url": f"http://127.0.0.1:{server.port}"}
    store = s3fs.S3FileSystem(**options)
    store.mkdir("lake")
    rows = {name: [] for name in ("The file", *CALLS)}
    for writer in WRITERS:
        [path] = written("promotions", writer).glob("*.parquet")
        store.put_file(str(path), f"lake/{writer}/t.parquet")
        rows["The file"].append(f"{path.stat().st_size / 1000:,.0f} kB")
        for name, call in CALLS.items():
            table = dfestimate.estimate(f"s3://lake/{writer}", storage_options=options)
            seen.clear()
            call(table)
            rows[name].append(f"{seen['bytes'] / 1000:,.0f} kB, {seen['requests']}")
    print_table(["Call", *WRITERS], [[name, *cells] for name, cells in rows.items()])
    small_files(store, options, seen)


if __name__ == "__main__":
    main()
