"""Reads Parquet files with Spark so that they hold the values they hold on the other engines.

Spark by itself takes one file's schema for all, or refuses to merge differing types. So files
are read in groups of one schema, and each group is brought to the columns of the whole.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...estimators.errors import SourceError
from ..files.listing import Files, PathLike, find_files
from ..files.parquet import ParquetConnector
from ..files.parquet_file import ParquetFile
from .engine import OURS, Frame
from .file_scan import FileScan, by_position
from .values import FLOATS, NUMBERS, Field, identifier, text

SETTINGS = {
    "spark.sql.caseSensitive": "true",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.legacy.parquet.nanosAsLong": "true",
    "spark.sql.session.timeZone": "UTC",
    # Inference would read the keys 007 and 7 as one.
    "spark.sql.sources.partitionColumnTypeInference.enabled": "false",
}
_TIMES = ("timestamp", "timestamp_ntz", "date")


@dataclass(frozen=True)
class _Stored:
    """One column of one group of files."""

    field: Field
    arrow: pa.DataType

    @property
    def nanoseconds(self) -> bool:
        """Spark has no type for these, and reads them as integers."""
        return bool(pa.types.is_timestamp(self.arrow)) and self.field.kind == "long"

    @property
    def family(self) -> str:
        """Values of different families are never equal."""
        if self.nanoseconds or self.field.kind in _TIMES:
            return "instant" if getattr(self.arrow, "tz", None) else "time"
        return "number" if self.field.kind in NUMBERS else self.field.kind


def read_parquet(session: Any, paths: Files | Sequence[PathLike]) -> tuple[Frame, FileScan]:
    files = paths if isinstance(paths, Files) else find_files(paths, format="parquet")
    local = ParquetConnector(files)
    groups: dict[tuple[object, ...], list[ParquetFile]] = {}
    for file, keys in zip(local._files, files.partitions, strict=True):
        columns = tuple((field.name, field.type) for field in file.fields)
        groups.setdefault((_root(file.path, len(keys)), *columns), []).append(file)
    scans = [
        _scan(session, files.scheme or "file://", str(root), group)
        for (root, *_), group in groups.items()
    ]
    stored = [_columns(scan, group[0]) for scan, group in zip(scans, groups.values(), strict=True)]
    names = list(dict.fromkeys(column.label for column in local.columns()))
    versions = {name: [columns[name] for columns in stored if name in columns] for name in names}
    pieces = [
        by_position(scan).selectExpr(
            *(
                f"{_common(columns.get(name), versions[name])} AS {identifier(str(name))}"
                for name in names
            )
        )
        for scan, columns in zip(scans, stored, strict=True)
    ]
    listed = sorted(file for scan in scans for file in scan.inputFiles())
    if len(listed) != len(files.paths):
        raise SourceError(
            f"Spark finds {len(listed)} of the {len(files.paths)} files; "
            "it skips names that start with _ or a dot"
        )
    scan = FileScan(pieces, listed, True, local.rows())
    return scan.whole(), scan


def _root(path: str, keys: int) -> str:
    """The folder above the last `keys` key=value folders, or nothing if there are none."""
    folders = path.split("/")[:-1]
    places = [i for i, folder in enumerate(folders) if "=" in folder]
    return "/".join(folders[: places[-keys]]) + "/" if keys else ""


def _scan(session: Any, scheme: str, root: str, group: Sequence[ParquetFile]) -> Frame:
    reader = session.read.option("basePath", scheme + root) if root else session.read
    # Spark takes every path for a glob.
    return reader.parquet(*(scheme + re.sub(r"[][{}*?\\]", r"\\\g<0>", f.path) for f in group))


def _columns(scan: Frame, file: ParquetFile) -> Mapping[object, _Stored]:
    from pyspark.sql.types import LongType

    arrow = {field.name: field.type for field in file.fields}
    columns = {}
    for i, found in enumerate(scan.schema):
        kind, field = arrow.get(found.name, pa.null()), Field(f"c{i}", found.dataType, found.name)
        if found.name in file.partition and pa.types.is_integer(kind):
            field = Field(f"bigint(c{i})", LongType(), found.name)
        if not pa.types.is_null(kind):
            columns[found.name] = _Stored(field, kind)
    return columns


def _common(column: _Stored | None, versions: Sequence[_Stored]) -> str:
    """SQL for a column in a form that all its versions share. The union widens what is left."""
    if column is None:
        return "NULL"
    field, sql = column.field, column.field.sql
    kin = [version for version in versions if version.family == column.family]
    if any(version.nanoseconds for version in kin):
        micros, rest = sql, "'000'"
        if column.nanoseconds:
            micros = f"timestamp_micros(({sql} - pmod({sql}, 1000)) div 1000)"
            rest = f"lpad(string(pmod({sql}, 1000)), 3, '0')"
        sql = f"concat(date_format({micros}, 'yyyy-MM-dd HH:mm:ss.SSSSSS'), {rest})"
    elif field.kind not in FLOATS and any(version.field.kind in FLOATS for version in kin):
        refusal = text(
            f"{OURS}column {field.label!r} holds floats in some files, and in others numbers that "
            "a float would round; use the local engine"
        )
        exact = f"try_cast(double({sql}) AS DECIMAL(38, {getattr(field.type, 'scale', 0)})) = {sql}"
        small = f"{sql} BETWEEN {-(2**53)} AND {2**53}"
        fits = f"{sql} IS NULL OR {exact if field.kind == 'decimal' else small}"
        sql = f"IF({fits}, double({sql}), raise_error({refusal}))"
    families = dict.fromkeys(version.family for version in versions)
    if len(families) == 1:
        return sql
    members = (
        f"{text(family)}, {sql if family == column.family else 'NULL'}" for family in families
    )
    return f"IF({field.missing}, NULL, named_struct({', '.join(members)}))"
