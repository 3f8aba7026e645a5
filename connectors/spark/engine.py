"""What differs between classic Spark and Connect, and how failures are reported."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

from ...estimators.errors import SourceError
from ..passwords import redact

Frame = Any
"""A DataFrame, classic or Connect. PySpark is imported only once there is one."""

OURS = "dfestimate: "
"""Starts the message of an error that our own expressions raise."""

_NO_CELLS = re.compile("FILE|PATH|PARQUET|CONNECT|SESSION|HANDLE|RETRIES|MEMORY|MASTER")
_ENGINE_PACKAGES = ("pyspark", "py4j", "grpc")
_LONGEST_CAUSE = 600
_STEP = re.compile(
    r"^[ :+\-]*(\w+).*Statistics\(sizeInBytes=([\d.E+]+) ([KMGTPE]?)i?B(?:, rowCount=([\d.E+]+))?",
    re.M,
)
_WRAPPER = re.compile(
    r"An error occurred while calling \S+|An exception was thrown from the Python worker[^\n]*"
    r"|Job aborted due to stage failure:.*?\(TID \d+\) \([^)]*\):|\(?(?:\w+\.)+\w+Exception[:)]"
)


def is_connect(frame_or_session: object) -> bool:
    return any(".connect." in cls.__module__ for cls in type(frame_or_session).__mro__)


def functions(frame: Frame) -> Any:
    """Those of the frame's own kind: one process may hold sessions of both."""
    return import_module(f"pyspark.sql{'.connect' * is_connect(frame)}.functions")


def expr(frame: Frame, text: str) -> Any:
    return functions(frame).expr(text)


def by_position(frame: Frame) -> Frame:
    """The frame with its columns named c0, c1 and so on."""
    return frame.toDF(*(f"c{i}" for i in range(len(frame.columns))))


def aggregate(frame: Frame, keys: list[str], **totals: str) -> Frame:
    columns = (expr(frame, f"{text} AS `{name}`") for name, text in totals.items())
    return frame.groupBy(*keys).agg(*columns)


def physical_plan(frame: Frame) -> str:
    # The public explain() can only print.
    if is_connect(frame):
        return str(frame._explain_string())
    return str(frame._jdf.queryExecution().executedPlan().toString())


class Step(NamedTuple):
    name: str
    bytes: float
    rows: float
    """0 if Spark has no estimate."""


def costed_steps(frame: Frame) -> list[Step]:
    """The logical plan from its last step to its sources, with the sizes that Spark expects."""
    if is_connect(frame):
        plan = frame._explain_string(mode="cost")
    else:
        plan = frame._jdf.queryExecution().stringWithStats()
    return [
        Step(name, float(size) * 1024 ** "_KMGTPE".index(unit or "_"), float(rows or 0))
        for name, size, unit, rows in _STEP.findall(str(plan).partition("== Physical Plan ==")[0])
    ]


@contextmanager
def reporting(action: str = "compute the frame") -> Iterator[None]:
    """Report the engine's failures as a SourceError of one line."""
    try:
        yield
    except Exception as error:
        packages = {cls.__module__.partition(".")[0] for cls in type(error).__mro__}
        if packages.isdisjoint(_ENGINE_PACKAGES) and not isinstance(error, ConnectionError):
            raise
        raise SourceError(f"Spark could not {action}: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    message = re.split(r"\n\s+at |\n+JVM stacktrace|;\n", str(error), maxsplit=1)[0]
    if OURS in message:
        return re.split(r" SQLSTATE|\n", message.partition(OURS)[2])[0]
    if "Traceback (most recent call last)" in message:
        raised = re.findall(r"^\s*([\w.]*(?:Error|Exception))\b", message, re.MULTILINE)
        return f"a Python function raised {raised[-1] if raised else 'an error'}"
    condition = re.search(r"\[[A-Z][A-Z_.]{4,}\]", message)
    planning = "AnalysisException" in type(error).__name__
    cause = " ".join(_WRAPPER.sub("", message).split()).lstrip(": ")
    if condition and not planning and not _NO_CELLS.search(condition[0]):
        # The message may quote a cell. A condition's own text is all that can safely be shown.
        words = condition[0].strip("[]").replace("_", " ").replace(".", ": ").lower()
        before = re.split(r"""['"`\d]""", cause.partition(condition[0])[2])[0].strip()
        custom = "USER_RAISED" in condition[0] or ":" in before
        return f"{condition[0]} {words}" + ("" if custom or not before else f": {before} ...")
    if causes := re.findall(r"Caused by: (?:\w+\.)*(\w+): *([^\n]*)", str(error)):
        name, said = causes[-1]
        # Only a Parquet reader is sure to quote no cell.
        cause = f"{cause[:300]} ({name}{f': {said}' if '.parquet' in cause else ''})"
    return redact(cause)[:_LONGEST_CAUSE] or type(error).__name__
