"""Each `on_` function loads a table, and gives its Estimator and a count of its reads."""

import io
import secrets
import time
from collections import Counter
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
import pyarrow.parquet as pq
import sqlalchemy as sa
from engines.databases import create_table, execute
from engines.local import write_parts
from fsspec import AbstractFileSystem
from pyarrow import csv

import dfestimate
from dfestimate.connectors.sql.urls import open_engine
from dfestimate.extensions import ArrowPart, Column, StreamConnector, is_number_type

PARTS = 3


def parts_of(table):
    size = -(-len(table) // PARTS)
    return [table.slice(start, size) for start in range(0, len(table), size)]


class Batches(StreamConnector):
    def __init__(self, table):
        self.table, self.calls = table, 0

    def columns(self):
        return [Column(field.name, is_number_type(field.type)) for field in self.table.schema]

    def parts(self, labels):
        self.calls += 1
        return (partial(ArrowPart, part.select(labels)) for part in parts_of(self.table))


class CountingFiles(AbstractFileSystem):
    """The local disk, which notes the ranges that are read of each file."""

    cachable, root_marker = False, "/"

    def __init__(self):
        super().__init__()
        self.reads = []

    def info(self, path, **options):
        status, kind = Path(path).stat(), "directory" if Path(path).is_dir() else "file"
        return {"name": path, "size": status.st_size, "type": kind, "mtime": status.st_mtime}

    def ls(self, path, detail=True, **options):
        names = sorted(map(str, Path(path).iterdir())) if Path(path).is_dir() else [path]
        return [self.info(name) for name in names] if detail else names

    def _open(self, path, mode="rb", **options):
        reads = self.reads

        class File(io.BytesIO):
            size = Path(path).stat().st_size

            def read(self, size=-1):
                start, data = self.tell(), super().read(size)
                reads.append((path, range(start, self.tell())))
                return data

            def readinto(self, buffer):
                start, count = self.tell(), super().readinto(buffer)
                reads.append((path, range(start, self.tell())))
                return count

            read1 = read

        return File(Path(path).read_bytes())

    def times_read(self, path, place):
        return sum(name == str(path) and place in span for name, span in self.reads)


def on_dask(request, table):
    frames = [part.to_pandas(types_mapper=pd.ArrowDtype) for part in parts_of(table)]
    computed = COMPUTED.setdefault(name := secrets.token_hex(8), [])
    frame = dd.from_map(partial(_partition, name), range(PARTS), frames, meta=frames[0][:0])
    request.addfinalizer(partial(COMPUTED.pop, name))
    return frame.estimate, lambda: max(Counter(computed).values(), default=0)


COMPUTED = {}  # Dask may copy what a task's function holds


def _partition(name, number, frame):
    COMPUTED[name].append(number)
    return frame


def on_spark(request, table):
    spark = request.getfixturevalue("spark")
    stored = spark.read.parquet(str(write_parts(request, parts_of(table))))
    computed = spark.sparkContext.accumulator(0)

    # Unlike a column's function, this is neither pruned from a query nor copied into its filter.
    def costly(batches):
        for batch in batches:
            computed.add(batch.num_rows)
            yield batch

    return stored.mapInArrow(costly, stored.schema).estimate, lambda: computed.value / len(table)


def on_stream(request, table):
    connector = Batches(table)
    return dfestimate.estimate(connector), lambda: connector.calls


def on_csv(request, table):
    folder, system = write_parts(request, [table], csv.write_csv, "csv"), CountingFiles()
    [path] = folder.iterdir()
    # The start of a file is also read to learn its layout.
    last_byte = partial(system.times_read, path, path.stat().st_size - 1)
    return dfestimate.estimate(str(folder), filesystem=system), last_byte


def on_parquet(request, table):
    folder, system = write_parts(request, parts_of(table)), CountingFiles()
    path = max(folder.iterdir())
    group = pq.read_metadata(path).row_group(0)
    chunks = [group.column(number) for number in range(group.num_columns)]
    ends = [
        (chunk.dictionary_page_offset or chunk.data_page_offset) + chunk.total_compressed_size
        for chunk in chunks
    ]

    def times_read():
        """The last byte of the column that was read most, but not with the footer."""
        spans = [span for name, span in system.reads if name == str(path)]
        spans = [span for span in spans if not span.start or span.stop < path.stat().st_size]
        return max(sum(end - 1 in span for span in spans) for end in ends)

    return dfestimate.estimate(str(folder), filesystem=system), times_read


def on_postgres(request, table):
    url = request.getfixturevalue("postgres_url")
    name = create_table(url, table)
    own = sa.make_url(url).update_query_dict({"application_name": name})
    engine = open_engine(own.render_as_string(hide_password=False))

    def scans():
        # A server process reports its counts as it ends.
        engine.dispose()
        while execute(url, f"SELECT 1 FROM pg_stat_activity WHERE application_name = '{name}'"):
            time.sleep(0.01)
        query = f"SELECT seq_tup_read FROM pg_stat_user_tables WHERE relname = '{name}'"
        [[rows]] = execute(url, query)
        # A look at the first rows is no scan.
        return rows // len(table)

    return dfestimate.estimate(engine, name), scans
