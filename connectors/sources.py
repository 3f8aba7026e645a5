"""Finds the connector of a frame, path or database. Only the engine in use is imported."""

import os
import re
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import fields
from difflib import get_close_matches
from importlib import import_module
from typing import Any

from ..estimators.errors import OptionError
from ..estimators.options import check_choice, check_flag
from .base import Connector
from .extras import require
from .files.lakes.delta import delta_files
from .files.lakes.iceberg import iceberg_files, load_table
from .files.listing.files import Files, find_files
from .files.listing.paths import Walker, locate, reading
from .files.parquet.connector import ParquetConnector
from .files.text.options import CsvOptions
from .passwords import may_be_connection_string

ENGINES = ("local", "pandas", "polars", "dask", "spark")
"""The first three are one: this process reads the files."""

# The engine's module and classes, then our module and class.
_FRAMES = (
    ("pandas", ("DataFrame", "Series"), "local.frames.pandas", "PandasConnector"),
    ("dask.dataframe", ("DataFrame", "Series"), "dask.connector", "DaskConnector"),
    ("pyspark.sql", ("DataFrame",), "spark", "SparkConnector"),
    ("pyspark.sql.connect.dataframe", ("DataFrame",), "spark", "SparkConnector"),
    ("polars", ("DataFrame", "Series"), "local.frames.polars", "PolarsConnector"),
    ("polars", ("LazyFrame",), "local.frames.polars", "LazyPolarsConnector"),
    ("pyarrow", ("Table", "RecordBatch"), "local.frames.arrow", "ArrowConnector"),
)
_DATABASE_OPTIONS = ("schema", "timeout")
_FILE_OPTIONS = ("format", "filesystem", "storage_options")
_CSV_OPTIONS = tuple(field.name for field in fields(CsvOptions))
# The options of each format, then our module and class.
_READERS = {
    "parquet": ((), "parquet.connector", "ParquetConnector"),
    "csv": (_CSV_OPTIONS, "text.delimited", "CsvConnector"),
    "jsonl": (("encoding",), "text.json_lines", "JsonLinesConnector"),
    "orc": ((), "arrow_files", "OrcConnector"),
    "arrow": ((), "arrow_files", "IpcConnector"),
}
CATALOG = "iceberg://"
"""Starts a source that names an Iceberg catalog."""


def connect(source: Any, table: str | None = None, **options: Any) -> Connector:
    """Options that are None count as not given."""
    options = {name: value for name, value in options.items() if value is not None}
    shortcuts = check_flag("shortcuts", options.pop("shortcuts", True))
    connector = _connect(source, table, options)
    if not shortcuts:
        # It may be the caller's own.
        connector = copy(connector)
        connector.shortcuts = False
    return connector


def _connect(source: Any, table: str | None, options: dict[str, Any]) -> Connector:
    if is_database(source):
        from .sql import SqlConnector

        _allow(options, _DATABASE_OPTIONS, "a database")
        return SqlConnector(source, table, **options)
    if isinstance(source, str) and source.startswith(CATALOG):
        _allow(options, ("storage_options",), "an Iceberg catalog")
        if not re.fullmatch(r"[\w.-]+", name := source.removeprefix(CATALOG)):
            raise OptionError("write iceberg://NAME, with the catalog's uri in storage_options")
        source, table = load_table(name, table, options.pop("storage_options", None)), None
    if kind := table is None and _table_format(source, options):
        _allow(options, ("format", "storage_options"), f"{kind} tables")
        list_files = delta_files if kind == "delta" else iceberg_files
        return ParquetConnector(list_files(source, options.get("storage_options")))
    if table is not None:
        raise OptionError(
            "table= goes with a PostgreSQL, MySQL, MariaDB, SQLite or DuckDB URL, "
            "such as sqlite:///shop.db, or with iceberg://CATALOG"
        )
    if _is_path(source) or (isinstance(source, list | tuple) and all(map(_is_path, source))):
        where = {name: options.pop(name) for name in _FILE_OPTIONS if name in options}
        return _of_files(find_files(source, **where), options)
    _allow(options, (), "a frame")
    return source if isinstance(source, Connector) else _of_frame(source)


@contextmanager
def open_connector(
    source: Any,
    table: str | None = None,
    *,
    engine: str = "local",
    address: str | None = None,
    **options: Any,
) -> Iterator[Connector]:
    """`connect`, with Parquet files read by a Dask scheduler or Spark master at `address`."""
    clustered = check_choice("engine", engine, ENGINES) in ("dask", "spark")
    if address is not None and not clustered:
        raise OptionError("an address goes with the engine 'dask' or 'spark'")
    # A Spark Connect URL carries its token by design, and is never echoed.
    if address and not address.startswith("sc://") and may_be_connection_string(address):
        raise OptionError("an address names a Dask scheduler or Spark master, with no password")
    connector = connect(source, table, **options)
    if not clustered or is_database(source):
        yield connector
    elif not isinstance(connector, ParquetConnector) or (
        engine == "spark" and connector.files.schema is not None
    ):
        warnings.warn(f"only Parquet runs on {engine}; reading here instead", stacklevel=1)
        yield connector
    elif engine == "dask":
        require("dask.dataframe", "dask")
        from .dask.connector import DaskParquetConnector
        from .dask.runner import cluster

        with cluster(address) as scheduler:
            on_dask = DaskParquetConnector(connector.files, scheduler)
            on_dask.shortcuts = connector.shortcuts
            yield on_dask
    else:
        require("pyspark.sql", "spark")
        from .spark import open_spark

        with open_spark(connector.files, address) as on_spark:
            on_spark.shortcuts = connector.shortcuts
            yield on_spark


def is_database(source: object) -> bool:
    if isinstance(source, str):
        scheme = re.match(r"(\w+)(?:\+\w+)?://", source)
        if scheme is None:
            return False
        from .sql.dialects import DIALECTS

        return scheme[1].lower() in DIALECTS
    return _is_instance(source, "sqlalchemy", ("Engine", "URL"))


def cluster_of(source: object) -> str | None:
    """The engine of a Dask or Spark frame, as in ENGINES."""
    own = (ours for module, classes, ours, _ in _FRAMES if _is_instance(source, module, classes))
    engine = next(own, "").partition(".")[0]
    return engine if engine in ("dask", "spark") else None


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_instance(source: object, module: str, names: Collection[str]) -> bool:
    # An engine that nobody imported cannot have made the source.
    classes = (getattr(sys.modules.get(module), name, None) for name in names)
    return isinstance(source, tuple(filter(None, classes)))


def _of_frame(source: object) -> Connector:
    for module, classes, ours, name in _FRAMES:
        if _is_instance(source, module, classes):
            connector: Connector = getattr(import_module(f".{ours}", __package__), name)(source)
            return connector
    raise OptionError(
        f"cannot estimate from a {type(source).__name__}; give a pandas, Dask, Spark or Polars "
        "frame, an Arrow, Delta or Iceberg table, a path, a list of them, "
        "or a database URL or engine"
    )


def _of_files(files: Files, options: Mapping[str, Any]) -> Connector:
    known, module, name = _READERS[files.format]
    _allow(options, (*_FILE_OPTIONS, *known), f"{files.format} files")
    reader = getattr(import_module(f".files.{module}", __package__), name)
    connector: Connector = reader(files, **options)
    return connector


def _table_format(source: Any, options: Mapping[str, Any]) -> str | None:
    if _is_instance(source, "deltalake", ("DeltaTable",)):
        return "delta"
    if _is_instance(source, "pyiceberg.table", ("Table",)):
        return "iceberg"
    if not _is_path(source) or "filesystem" in options:
        return None
    name = os.fspath(source)
    if "://" not in name and may_be_connection_string(name):
        return None
    if options.get("format") in ("delta", "iceberg"):
        return str(options["format"])
    if name.endswith(".metadata.json") and "format" not in options:
        return "iceberg"
    system, path = locate(name, None, options.get("storage_options", {}))
    with reading(path):
        return "delta" if Walker(system).is_folder(f"{path.rstrip('/')}/_delta_log") else None


def _allow(options: Mapping[str, Any], known: Collection[str], source: str) -> None:
    for name in options:
        if name not in known:
            near = "".join(f"; did you mean {m!r}?" for m in get_close_matches(name, known, 1))
            raise OptionError(f"{name!r} is not an option for {source}{near}")
