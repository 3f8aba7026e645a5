"""Files on S3, against a small server on loopback that counts its requests."""

import hashlib
import io
import pickle
import socket
import struct
import threading
from collections import Counter
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import s3fs
from deltalake import write_deltalake

import dfestimate
from dfestimate.connectors.files.parquet import table as tables
from dfestimate.connectors.sources import connect


class Handler(BaseHTTPRequestHandler):
    """One bucket, `lake`, that can be listed and read."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        url, store = urlsplit(self.path), self.server
        key = unquote(url.path).removeprefix("/lake").lstrip("/")
        store.requests[self.command, key] += 1
        if store.resets(key) == "quietly":
            self.close_connection = True
            return None
        if store.resets(key):
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close_connection = True
            return self.connection.close()
        if not key:
            return self.answer(200, self.listing(dict(parse_qsl(url.query))))
        if key not in store.objects:
            return self.answer(404, b"<Error><Code>NoSuchKey</Code></Error>")
        data, tag, time = store.objects[key]
        if self.headers.get("If-Match", tag) != tag:
            said = (
                b"<Message>At least one of the pre-conditions you specified did not hold</Message>"
            )
            return self.answer(412, b"<Error><Code>PreconditionFailed</Code>%b</Error>" % said)
        store.on_read()
        headers = {"ETag": tag, "Last-Modified": format_datetime(time, usegmt=True)}
        if "Range" not in self.headers:
            return self.answer(200, data, headers)
        first, last = self.headers["Range"].removeprefix("bytes=").split("-")
        places = range(len(data))[
            slice(int(first), int(last or len(data)) + 1) if first else slice(-int(last), None)
        ]
        headers["Content-Range"] = f"bytes {places[0]}-{places[-1]}/{len(data)}"
        return self.answer(206, data[places.start : places.stop], headers)

    def do_HEAD(self):
        self.do_GET()

    def listing(self, query):
        prefix, entries = query.get("prefix", ""), {}
        for key, (data, tag, time) in sorted(self.server.objects.items()):
            if not key.startswith(prefix) or key <= query.get("start-after", ""):
                continue
            name, slash, _ = key.removeprefix(prefix).partition("/")
            if slash and query.get("delimiter"):
                entries[name] = f"<CommonPrefixes><Prefix>{prefix}{name}/</Prefix></CommonPrefixes>"
            else:
                entries[key] = (
                    f"<Contents><Key>{key}</Key><Size>{len(data)}</Size><ETag>{tag}</ETag>"
                    f"<LastModified>{time:%FT%T}.000Z</LastModified></Contents>"
                )
        body = f"<KeyCount>{len(entries)}</KeyCount>{''.join(entries.values())}"
        return f"<ListBucketResult>{body}</ListBucketResult>".encode()

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)


class Store(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.objects, self.requests = {}, Counter()
        self.resets, self.on_read = lambda key: False, lambda: None
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.options = {"key": "any", "secret": "any", "endpoint_url": self.url}

    def handle_error(self, request, address):
        """A connection that was reset cannot be flushed."""

    def put(self, key, data, second=0):
        time = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(seconds=second)
        self.objects[key] = data, f'"{hashlib.sha256(data).hexdigest()[:32]}"', time

    def write(self, key, second=0, **columns):
        pq.write_table(pa.table(columns), sink := io.BytesIO(), compression="none")
        self.put(key, sink.getvalue(), second)

    def table(self, name="t", **options):
        return dfestimate.estimate(f"s3://lake/{name}", storage_options=self.options | options)

    def of_files(self):
        return Counter(method for (method, key) in self.requests.elements() if ".parquet" in key)


@pytest.fixture
def store(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with Store() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
    s3fs.S3FileSystem.clear_instance_cache()


CHECKS = [
    {"unique": "id"},
    {"null_ratio": "real", "max": 0},
    {"distinct": "text", "max": 7},
    {"sum": "real", "min": 1},
    {"match_ratio": "id % 2 = 0", "min": 0.5},
]


def fill(store, files):
    for i in range(files):
        ids = np.arange(100) + 100 * i
        store.write(f"t/{i}.parquet", id=ids, real=ids / 3, text=(ids % 7).astype(str))


def on_dask(store):
    from dfestimate.connectors.dask.connector import DaskParquetConnector

    files = connect("s3://lake/t", storage_options=store.options).files
    return dfestimate.estimate(DaskParquetConnector(files, "threads"))


@pytest.mark.parametrize("opened", [Store.table, on_dask])
def test_a_small_file_takes_one_request_and_many_are_in_flight(store, opened):
    fill(store, 48)
    # Each read is answered only beside seven others.
    store.on_read = lambda barrier=threading.Barrier(8): barrier.wait(20)  # noqa: B008
    table = opened(store)
    assert not store.of_files()
    # Opening and each call list the files anew.
    store.requests.clear()
    assert table.check(CHECKS).status == "passed"
    assert store.of_files() == {"GET": 48}
    assert store.requests.total() <= 48 + 20


def test_only_so_many_bytes_of_small_files_are_held(store, monkeypatch):
    fill(store, 100)
    monkeypatch.setattr(tables, "_HELD_BYTES", 30_000)
    files = connect("s3://lake/t", storage_options=store.options).opened
    assert 20_000 < sum(len(file.source._held or b"") for file in files) <= 30_000
    assert store.table().sum("id").value == sum(range(10_000))


def as_on_a_worker(store):
    [file] = connect("s3://lake/t", storage_options=store.options).opened
    sent = pickle.dumps(file)
    s3fs.S3FileSystem.clear_instance_cache()
    store.requests.clear()
    return pickle.loads(sent)


@pytest.mark.parametrize(("rows", "requests"), [(10, {}), (50_000, {"GET": 1})])
def test_a_worker_does_not_ask_what_the_listing_has_told(store, rows, requests):
    store.write("t/0.parquet", x=np.arange(rows))
    assert len(as_on_a_worker(store).read([0], "x")) == rows
    assert store.of_files() == requests


def test_a_worker_notices_a_file_rewritten_at_the_same_size(store):
    store.write("t/0.parquet", x=np.arange(50_000))
    file = as_on_a_worker(store)
    store.write("t/0.parquet", x=np.arange(50_000)[::-1])
    assert len(store.objects["t/0.parquet"][0]) == file.size
    with pytest.raises(dfestimate.SourceError, match="changed while"):
        file.read([0], "x")
    with (
        pytest.raises(dfestimate.SourceError, match="changed while"),
        file.range_reader() as reader,
    ):
        reader.read_all([(0, 10), (200_000, 200_010)])


@pytest.mark.parametrize("second", [5, 0])
def test_the_newest_file_is_the_one_written_last(store, second):
    store.write("t/part-f3.parquet", amount=[1])
    store.write("t/part-0a.parquet", second, total=[1])
    assert store.table().check([{"schema": {"amount": "integer"}}]).status == "failed"


@pytest.mark.parametrize("how", ["abruptly", "quietly"])
def test_a_server_that_drops_every_connection(store, how):
    store.resets = lambda key: how
    with pytest.raises(dfestimate.SourceError, match="gave up after several failed connections"):
        store.table().row_count()
    assert store.requests.total() <= 12


@pytest.mark.parametrize("inside", [False, True])
def test_delta_takes_the_options_of_fsspec(store, tmp_path, inside):
    write_deltalake(tmp_path, pa.table({"x": [1, 2, 2]}))
    for path in filter(Path.is_file, tmp_path.rglob("*")):
        store.put(f"t/{path.relative_to(tmp_path)}", path.read_bytes())
    options = store.options | {"client_kwargs": {"region_name": "us-east-1"}}
    if inside:
        options["client_kwargs"]["endpoint_url"] = options.pop("endpoint_url")
    table = dfestimate.estimate("s3://lake/t", storage_options=options)
    assert table.check([{"sum": "x", "min": 5}, {"distinct": "x", "max": 2}]).status == "passed"
    assert store.of_files() == {"GET": 1}


def test_own_retries_are_kept(store):
    store.write("t/0.parquet", x=[1])
    retries = {"max_attempts": 9}
    options = store.options | {"config_kwargs": {"retries": retries}}
    system = connect("s3://lake/t", storage_options=options).files.filesystem
    assert system.handler.fs.s3.meta.config.retries["total_max_attempts"] == 10
