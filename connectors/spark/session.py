"""Finds or starts the session that reads files for the command line and for jobs."""

import logging
import os
import socket
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from ...estimators.errors import OptionError, SourceError
from ..extras import require
from ..files.listing.files import Files
from ..files.listing.paths import PathLike
from .connector import SparkConnector
from .engine import is_connect, reporting
from .parquet import SETTINGS, SparkFilesConnector

_LOCAL = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
}
_CONNECT_PORT = 15002
_CONNECT_SECONDS = 10
# PySpark prints every failed query through these, with its stack trace.
_LOGGERS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")


@contextmanager
def open_spark(paths: Files | Sequence[PathLike], master: str | None) -> Iterator[SparkConnector]:
    """A connector on Parquet files. `master` is a master URL, an sc:// URL, or None.

    A running session is used and left as it was found. One that is started here is stopped.
    """
    with ExitStack() as stack:
        stack.enter_context(_quiet_python())
        sql = require("pyspark.sql", "spark")
        with reporting("start"):
            session = _running(sql.SparkSession, master)
            if session is None:
                session = _start(sql.SparkSession, master)
                stack.callback(session.stop)
            stack.enter_context(_settings(session, SETTINGS))
        with reporting("read the files"):
            connector = SparkFilesConnector(session, paths)
        yield connector


def _running(sessions: Any, master: str | None) -> Any:
    if master is not None and master.startswith("sc://"):
        return None
    context = getattr(sys.modules["pyspark"], "SparkContext", None)
    if context is not None and context._active_spark_context is not None:
        running = context._active_spark_context.master
        if master not in (None, running) and not all(map(_is_local, (master, running))):
            raise OptionError(f"Spark already runs on {running}; leave out the address {master}")
        return sessions.getActiveSession() or sessions.builder.getOrCreate()
    connect = sys.modules.get("pyspark.sql.connect.session")
    return connect.SparkSession.getActiveSession() if connect and master is None else None


def _start(sessions: Any, master: str | None) -> Any:
    if master is None and "SPARK_REMOTE" in os.environ:
        master = os.environ["SPARK_REMOTE"]
    if master is not None and master.startswith("sc://"):
        _reach(master)
        return require("pyspark.sql.connect.session", "spark").SparkSession(master)
    builder = sessions.builder
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        # spark-submit has started the JVM, with the user's master and logs.
        return (builder if master is None else builder.master(master)).getOrCreate()
    master = master or "local[*]"
    settings = {"spark.ui.showConsoleProgress": "false", **(_LOCAL if _is_local(master) else {})}
    with _quiet_jvm():
        session = builder.master(master).appName("dfestimate").config(map=settings).getOrCreate()
    if not is_connect(session):
        session.sparkContext.setLogLevel("OFF")
    return session


def _is_local(master: str | None) -> bool:
    return (master or "").partition("[")[0] == "local"


def _reach(url: str) -> None:
    """PySpark would retry an absent server for ten minutes. The URL's tail may hold a token."""
    try:
        parts = urlsplit(url.partition(";")[0])
        host, port = parts.hostname, parts.port or _CONNECT_PORT
    except ValueError:
        host = None
    if not host:
        raise OptionError("a Spark Connect address looks like sc://host:15002")
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise SourceError(f"no Spark Connect server at {host}:{port}: {error}") from None


@contextmanager
def _settings(session: Any, settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: session.conf.get(name, None) for name in settings}
    try:
        for name, value in settings.items():
            session.conf.set(name, value)
        yield
    finally:
        with reporting("restore its settings"):
            for name, old in before.items():
                session.conf.unset(name) if old is None else session.conf.set(name, old)


@contextmanager
def _quiet_python() -> Iterator[None]:
    def keep(record: logging.LogRecord) -> bool:
        # Py4J reports Ctrl-C on the root logger.
        return record.name not in _LOGGERS and "py4j" not in record.pathname

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="pyspark")
        require("pyspark.sql", "spark")
        loggers = [logging.getLogger(), *map(_logger, _LOGGERS)]
        for logger in loggers:
            logger.addFilter(keep)
        try:
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(keep)


def _logger(name: str) -> logging.Logger:
    # PySpark 4 fails unless it made these itself, with a class of its own.
    own = getattr(sys.modules.get("pyspark.logger"), "PySparkLogger", logging)
    logger: logging.Logger = own.getLogger(name)
    return logger


@contextmanager
def _quiet_jvm() -> Iterator[None]:
    """A JVM that starts inside writes to a scratch file, which explains a failure to start."""
    with tempfile.TemporaryFile() as log:
        sys.stderr.flush()
        terminal = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield
        except Exception as error:
            if "JAVA_GATEWAY_EXITED" not in str(error):
                raise
            log.seek(0)
            lines = log.read().decode(errors="replace").splitlines()
            said = [line for line in lines if line[:1].strip() and not line.startswith("WARNING")]
            raise SourceError(
                f"Spark, which needs Java 17 or later, did not start: {' '.join(said[:2])}"
            ) from error
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
