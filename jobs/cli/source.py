"""The arguments that name a source, and opening it under a progress bar."""

import argparse
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ...estimators.errors import OptionError

if TYPE_CHECKING:
    from ...connectors.base import Connector

_READER_FLAGS: dict[str, dict[str, Any]] = {
    "--schema": {"help": "the table's schema in the database"},
    "--timeout": {"type": float, "metavar": "SECONDS", "help": "limit on each SQL statement"},
    "--no-shortcuts": {
        "dest": "shortcuts",
        "action": "store_false",
        "help": "take nothing from metadata or dictionaries, and skip no file",
    },
    "--format": {
        "choices": ("parquet", "csv", "jsonl", "orc", "arrow", "delta", "iceberg"),
        "help": "if the file name does not tell",
    },
    "--encoding": {"help": "of a text file, such as cp1252"},
    "--delimiter": {"metavar": "CHAR", "help": "between a CSV's fields; 'tab' for a tab"},
    "--decimal": {"metavar": "CHAR", "help": "a CSV's decimal mark, '.' or ','"},
    "--quote": {"metavar": "CHAR", "help": "a CSV's quote; '' for none"},
    "--escape": {"metavar": "CHAR", "help": "a CSV's escape character"},
    "--header": {"action": argparse.BooleanOptionalAction, "help": "whether a CSV has names"},
    "--skip-rows": {"type": int, "metavar": "N", "help": "lines above a CSV's header"},
    "--skip-footer": {"type": int, "metavar": "N", "help": "lines below a CSV's last row"},
    "--blank-rows": {"choices": ("keep", "skip"), "help": "what a CSV's blank rows are"},
    "--null-value": {
        "dest": "null_values",
        "action": "append",
        "metavar": "TEXT",
        "help": "CSV text that means missing; may be repeated",
    },
}


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a file, folder, glob, lake table or database URL"
    )
    group = parser.add_argument_group("reading the source")
    group.add_argument("--table", help="the table or view of a database or Iceberg catalog")
    group.add_argument(
        "--engine",
        choices=("local", "pandas", "polars", "dask", "spark"),
        help="where Parquet is read; local (the default), pandas and polars mean this process",
    )
    group.add_argument(
        "--address",
        "--scheduler",
        "--master",
        help="a Dask scheduler's address, or a Spark master or sc:// URL",
    )
    for flag, settings in _READER_FLAGS.items():
        group.add_argument(flag, default=None, **settings)


def add_other_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the other table")
    group.add_argument("--other", metavar="SOURCE", help="its source (default: the same database)")
    group.add_argument("--other-table", metavar="TABLE", help="its name in a database or catalog")
    key = "its key, once for each column (default: the same names)"
    group.add_argument("--other-column", action="append", metavar="COLUMN", help=key)


@contextmanager
def open_other(args: argparse.Namespace) -> Iterator["Connector | None"]:
    """The second table of a command that has one."""
    if "other" not in args:
        yield None
        return
    from ...connectors.sources import open_connector

    if args.other is None and args.other_table is None:
        raise OptionError("name the other table with --other, --other-table or both")
    source, options = (
        (args.source, source_options(args)) if args.other is None else (args.other, {})
    )
    where = {"engine": args.engine or "local", "address": args.address}
    with open_connector(source, args.other_table, **where, **options) as connector:
        yield connector


def source_options(args: argparse.Namespace) -> dict[str, Any]:
    """The reader's options that were given."""
    names = (s.get("dest", flag[2:].replace("-", "_")) for flag, s in _READER_FLAGS.items())
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


@contextmanager
def open_source(args: argparse.Namespace) -> Iterator["Connector"]:
    from ...connectors.sources import open_connector

    where = {"engine": args.engine or "local", "address": args.address}
    opened = open_connector(args.source, args.table, **where, **source_options(args))
    with progress_bar(), opened as connector:
        yield connector


def write_utf8() -> None:
    """For output that another program reads, which an escape for the terminal would spoil."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show the passes' progress while standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    from ...connectors.base import progress

    columns = ("sampling", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        token = progress.set(
            lambda done, total: bar.update(task, completed=done, total=total or None)
        )
        try:
            yield
        finally:
            progress.reset(token)
