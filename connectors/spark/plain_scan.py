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
    def plan(self) -> re.Match[str] | None:
        """None unless the frame has one row for each row of its files."""
        return PLAIN.fullmatch(physical_plan(self.frame))

    @cached_property
    def uris(self) -> list[str]:
        return sorted(self.frame.inputFiles()) if self.plan else []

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
        if _COMPUTES.search(self.plan["steps"]):
            names = [name.lower() for name in self.frame.columns]
            if names.count(label.lower()) > 1:
                return False
            own = PLAIN.fullmatch(physical_plan(self.frame.selectExpr(identifier(label))))
            if own is None or _COMPUTES.search(own["steps"]):
                return False
        field = self.frame.schema[label]
        # With an id, Spark may read a column of another name.
        by_id = "parquet.field.id" in field.metadata
        return not by_id and self.table.holds(label, partial(_same, field.dataType))

    def _same_in_driver(self, stats: Sequence[os.stat_result]) -> bool:
        """The sizes differ if Spark reads a file twice, or listed it before it changed."""
        leaf = self.frame._jdf.queryExecution().optimizedPlan().collectLeaves().head()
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


def _same(wanted: Any, stored: pa.DataType, from_folder: bool) -> bool:
    if from_folder and types.is_integer(stored):
        return wanted.typeName() in _WHOLE_NUMBERS
    kind, name = getattr(stored, "value_type", stored), wanted.simpleString()
    if types.is_timestamp(kind):
        return bool(name == ("timestamp" if kind.tz else "timestamp_ntz"))
    if types.is_decimal(kind):
        return bool(name == f"decimal({kind.precision},{kind.scale})")
    return bool(name == _TYPES.get(str(kind))) and not (from_folder and name != "string")
