"""Engines that run in this process."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import dfestimate
from engines import Engine, accessor, unified


def to_pandas(table):
    """As people hold data, but with no integer rounded by a null beside it."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            frame[name] = pd.array(column.to_pylist())
        elif pa.types.is_struct(column.type):
            frame[name] = pd.Series(column.to_pylist(), dtype=object)
    return frame


def write_parts(request, parts, write=pq.write_table, suffix="parquet"):
    folder = request.getfixturevalue("tmp_path_factory").mktemp("parquet")
    for i, part in enumerate(parts):
        write(part, folder / f"{i:05}.{suffix}")
    return folder


def _in_memory(name, convert, open_frame=accessor, lacks=()):
    def load(request, parts, **options):
        return open_frame(convert(pa.concat_tables(unified(parts))), **options)

    return Engine(name, load, frozenset({"blocks", "drift", *lacks}))


def _parquet(request, parts, **options):
    return dfestimate.estimate(write_parts(request, parts), **options)


ENGINES = [
    _in_memory("pandas", to_pandas, lacks=["fields"]),
    _in_memory("pandas-arrow", lambda table: table.to_pandas(types_mapper=pd.ArrowDtype)),
    _in_memory("arrow", lambda table: table, dfestimate.estimate),
    _in_memory("polars", pl.DataFrame),
    _in_memory("polars-lazy", lambda table: pl.DataFrame(table).lazy()),
    Engine("parquet", _parquet),
]
