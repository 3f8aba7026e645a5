"""The requests and bytes of each route, counted by an S3 server on this machine's loopback."""

import logging
import os
import threading
from collections import Counter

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


def counted(app, seen):
    def serve(environ, start_response):
        body = b"".join(app(environ, start_response))
        seen.update(requests=1, bytes=len(body))
        return [body]

    return serve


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


if __name__ == "__main__":
    main()
