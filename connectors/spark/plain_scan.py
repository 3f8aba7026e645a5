"""Proves from a Spark frame's plan that some columns come straight from this machine's files."""

import os
import re
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyarrow as pa
from pyarrow import fs, types

from ..files.listing.files import Files
from ..files.listing.partitions import hive_values
from ..files.parquet.file import ParquetFile
from ..files.parquet.plain_scan import MOST_FILES, PlainFiles
from ..plan import Label
from .engine import Frame, is_connect, physical_plan
from .running import collect
from .values import identifier

# Spark's own file indexes only: a table format such as Delta hides rows that its files hold.
PLAIN = re.compile(
    r"(?:== Physical Plan ==\n)?"
    r"(?P<steps>(?:[ +\-]*(?:\*\(\d+\) )?(?:Project |ColumnarToRow)[^\n]*\n)*)"
    r"[ +\-]*FileScan (?P<format>\w+) [^\n]* DataFilters: \[\], [^\n]*"
    r"Location: (?:InMemory|Catalog)FileIndex(?:\((?P<roots>\d+) paths\))?"
    r"[^\n]* PartitionFilters: \[\][^\n]*\s*"
)
# An expression that is not a bare column has a name, unless the list was cut short before it.
_COMPUTES = re.compile(r" AS |more field")
# Before this year Spark's legacy calendar and time zones differ from Arrow's.
_MODERN = 1901
_WHOLE_NUMBERS = ("byte", "short", "integer", "long")
_TYPES = {
    **{f"int{8 << i}": name for i, name in enumerate(("tinyint", "smallint", "int", "bigint"))},
    **{"uint8": "smallint", "uint16": "int", "uint32": "bigint", "uint64": "decimal(20,0)"},
    **dict.fromkeys(("string", "large_string", "string_view"), "string"),
    **dict.fromkeys(("binary", "large_binary", "binary_view"), "binary"),
    **{"bool": "boolean", "float": "float", "double": "double", "date32[day]": "date"},
}


class PlainScan:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._proven: dict[Label, bool] = {}

    @cached_property
    def _fresh(self) -> Frame:
        """A frame keeps its first plan, also once it is cached."""
        return self.frame.select("*")

    @cached_property
    def plan(self) -> re.Match[str] | None:
        """None unless the frame has one row for each row of its files."""
        return PLAIN.fullmatch(physical_plan(self._fresh))

    @cached_property
    def uris(self) -> list[str]:
        """Empty if their folders differ in keys: Spark then lists files that it does not read."""
        uris = sorted(self.frame.inputFiles()) if self.plan else []
        return uris if len({tuple(hive_values(uri)) for uri in uris}) == 1 else []

    @cached_property
    def table(self) -> PlainFiles | None:
        """The files, if this process sees the very ones that Spark does."""
        if not self.plan or self.plan["format"] != "parquet":
            return None
        if not 0 < len(self.uris) <= MOST_FILES or not all(
            u.startswith("file:") for u in self.uris
        ):
            return None
        paths = list(map(_path, self.uris))
        try:
            stats = list(map(os.stat, paths))
        except OSError:
            return None
        same = self._same_on_server if is_connect(self.frame) else self._same_in_driver
        files = Files(fs.LocalFileSystem(), paths, list(map(hive_values, paths)), "parquet")
        return PlainFiles(files) if same(stats) else None

    def files_of(self, labels: Sequence[Label]) -> PlainFiles | None:
        for label in labels:
            if label not in self._proven:
                self._proven[label] = self._is_untouched(str(label))
        return self.table if all(self._proven[label] for label in labels) else None

    def _is_untouched(self, label: str) -> bool:
        if self.table is None or self.plan is None:
            return False
        folder = label in self.table.files.keys
        if folder or _COMPUTES.search(self.plan["steps"]):
            names = [name.lower() for name in self.frame.columns]
            if names.count(label.lower()) > 1:
                return False
            own = PLAIN.fullmatch(physical_plan(self.frame.selectExpr(identifier(label))))
            if own is None or _COMPUTES.search(own["steps"]):
                return False
            if folder and not _is_folder_key(own[0], self.table.files, label):
                return False
        field = self.frame.schema[label]
        # With an id, Spark may read a column of another name.
        by_id = "parquet.field.id" in field.metadata
        if by_id or not self.table.holds(label, partial(_same, field.dataType)):
            return False
        timed = field.dataType.simpleString() in ("date", "timestamp")
        return not timed or all(_is_never_rebased(file, label) for file in self.table.opened)

    def _same_in_driver(self, stats: Sequence[os.stat_result]) -> bool:
        """The sizes differ if Spark reads a file twice, or listed it before it changed."""
        leaf = self._fresh._jdf.queryExecution().optimizedPlan().collectLeaves().head()
        return bool(sum(s.st_size for s in stats) == leaf.relation().location().sizeInBytes())

    def _same_on_server(self, stats: Sequence[os.stat_result]) -> bool:
        """A Connect server may hold other files under the same paths."""
        if not self.plan or self.plan["roots"] != "1":
            return False
        escaped = [re.sub(r"[][{}*?\\]", r"\\\g<0>", f"file:{_path(uri)}") for uri in self.uris]
        listing = self.frame.sparkSession.read.format("binaryFile").load(escaped)
        theirs = collect(listing.selectExpr("length", "unix_millis(modificationTime)"))
        ours = [(stat.st_size, stat.st_mtime_ns // 10**6) for stat in stats]
        return sorted(map(tuple, theirs)) == sorted(ours)


def _path(uri: str) -> str:
    return url2pathname(urlsplit(uri).path)


def _is_folder_key(plan: str, files: Files, label: str) -> bool:
    """Whether Spark takes the column from the folders' names, and decodes them as we do."""
    # A catalog may give a partition any folder, and Spark unescapes a name byte by byte.
    taken = "ReadSchema: struct<>" in plan and "InMemoryFileIndex" in plan
    return taken and all((keys.get(label) or "").isascii() for keys in files.partitions)


def _is_never_rebased(file: ParquetFile, label: str) -> bool:
    """Spark shifts old times, if the file or else the session says that they are Julian."""
    facts = file.metadata.metadata or {}
    recent = re.match(rb"3\.[1-9]|[4-9]\.", facts.get(b"org.apache.spark.version", b""))
    if recent and not any(key.startswith(b"org.apache.spark.legacy") for key in facts):
        return True
    footers = (file.footer(label, group, False) for group in file.groups)
    ends = (footer.minimum for footer in footers if footer.missing != footer.rows)
    return all(end is not None and end.year >= _MODERN for end in ends)


def _same(wanted: Any, stored: pa.DataType, from_folder: bool) -> bool:
    if from_folder and types.is_integer(stored):
        return wanted.typeName() in _WHOLE_NUMBERS
    kind, name = getattr(stored, "value_type", stored), wanted.simpleString()
    if types.is_timestamp(kind):
        return bool(name == ("timestamp" if kind.tz else "timestamp_ntz"))
    if types.is_decimal(kind):
        return bool(name == f"decimal({kind.precision},{kind.scale})")
    return bool(name == _TYPES.get(str(kind))) and not (from_folder and name != "string")
