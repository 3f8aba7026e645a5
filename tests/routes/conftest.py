"""Parquet writers, and a file system that counts what is read."""

import duckdb
import fsspec
import polars as pl
import pyarrow.parquet as pq
import pytest
from fsspec.spec import AbstractBufferedFile


def by_duckdb(table, path, options=""):
    with duckdb.connect() as connection:
        connection.register("given", table)
        connection.execute(f"COPY given TO '{path}' (FORMAT parquet{options})")


def by_polars(table, path, **options):
    pl.DataFrame(table).write_parquet(path, **options)


@pytest.fixture
def writers():
    return {"arrow": pq.write_table, "duckdb": by_duckdb, "polars": by_polars}


class RangeFile(AbstractBufferedFile):
    """Like the files of s3fs, it reads ahead unless it is told not to."""

    def _fetch_range(self, start, end):
        self.fs.reads.append((start, min(end, self.size)))
        return self.fs.fs.cat_file(self.path, start, end)


class Counting(fsspec.AbstractFileSystem):
    cachable = False

    def __init__(self):
        super().__init__()
        self.fs, self.reads = fsspec.filesystem("file"), []

    def ls(self, path, detail=True, **options):
        return self.fs.ls(path, detail)

    def info(self, path, **options):
        return self.fs.info(path)

    def _open(self, path, mode="rb", cache_type="readahead", **options):
        return RangeFile(self, path, mode, cache_type=cache_type)


@pytest.fixture
def counting():
    return Counting()
