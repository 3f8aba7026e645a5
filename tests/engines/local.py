"""Engines that run in this process."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

import dfestimate
from engines import Engine, unified


def to_pandas(table):
    """As people hold data, but with no integer rounded by a null beside it."""
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count:
            frame[name] = pd.array(column.to_pylist())
    return frame


def write_parts(request, parts, write=pq.write_table, suffix="parquet"):
    folder = request.getfixturevalue("tmp_path_factory").mktemp("parquet")
    for i, part in enumerate(parts):
        write(part, folder / f"{i:05}.{suffix}")
    return folder


def _whole(parts):
    return pa.concat_tables(unified(parts))


_ONE_TABLE = frozenset({"blocks", "drift"})

ENGINES = [
    Engine("pandas", lambda _, parts: to_pandas(_whole(parts)).estimate, _ONE_TABLE),
    Engine(
        "pandas-arrow",
        lambda _, parts: _whole(parts).to_pandas(types_mapper=pd.ArrowDtype).estimate,
        _ONE_TABLE,
    ),
    Engine("arrow", lambda _, parts: dfestimate.estimate(_whole(parts)), _ONE_TABLE),
    Engine("polars", lambda _, parts: pl.DataFrame(_whole(parts)).estimate, _ONE_TABLE),
    Engine("polars-lazy", lambda _, parts: pl.DataFrame(_whole(parts)).lazy().estimate, _ONE_TABLE),
    Engine("parquet", lambda request, parts: dfestimate.estimate(write_parts(request, parts))),
]
