"""Reads Parquet files with Spark so that they hold the values they hold on the other engines.

Spark by itself takes one file's schema for all, or refuses to merge differing types. So files
are read in groups of one schema, and each group is brought to the columns of the table.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyarrow import types

from ...estimators.errors import SourceError
from ..base import Column, Selection, StoredFile
from ..expressions.tree import Family, Node
from ..files.listing.files import Files, find_files
from ..files.listing.paths import PathLike
from ..files.parquet.connector import ParquetConnector
from ..files.parquet.file import ParquetFile
from ..files.parquet.plain_scan import PlainFiles
from ..plan import Aggregate, Label, Measure, Request
from .connector import SparkConnector
from .engine import OURS, Frame, by_position
from .file_scan import FileScan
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
# Spark refuses an empty value, and decodes escapes byte by byte.
_PLAIN_KEY = re.compile(r"([\w -]+)=(?:[^%]|%[0-7][0-9A-F])+")
_TIMES = ("timestamp", "timestamp_ntz", "date")


@dataclass(frozen=True)
class _Stored:
    """One column of one group of files."""

    field: Field
    arrow: pa.DataType

    @property
    def nanoseconds(self) -> bool:
        """Spark has no type for these, and reads them as integers."""
        return bool(types.is_timestamp(self.arrow)) and self.field.kind == "long"

    @property
    def family(self) -> str:
        """Values of different families are never equal."""
        if self.nanoseconds or self.field.kind in _TIMES:
            return "instant" if getattr(self.arrow, "tz", None) else "time"
        return "number" if self.field.kind in NUMBERS else self.field.kind


class SparkFilesConnector(SparkConnector):
    """A column whose files Spark cannot bring to one type without loss is read by this process."""

    def __init__(self, session: Any, paths: Files | Sequence[PathLike]) -> None:
        files = paths if isinstance(paths, Files) else find_files(paths, format="parquet")
        self.local, self.notes = PlainFiles(files), files.notes
        self._unfit = {
            c.label for c in self.local.columns() if not _fits(self.local.opened, c.label)
        }
        scan = _read(session, self.local, self._unfit)
        super().__init__(scan.union(), scan)

    def columns(self) -> list[Column]:
        return self.local.columns()

    def label_of(self, name: Label) -> Label:
        return self.local.label_of(name)

    def stored_files(self) -> list[StoredFile]:
        return self.local.stored_files()

    def accept(self, expression: Node) -> None:
        (super().accept if self._is_native else self.local.accept)(expression)

    def scan(self, requests: Sequence[Request], seed: int) -> list[Any]:
        local = [self._is_local(Measure.of(request)) for request in requests]
        there, here = (
            [r for r, own in zip(requests, local, strict=True) if own == side]
            for side in (False, True)
        )
        found = iter(super().scan(there, seed)), iter(self.local.scan(here, seed) if here else ())
        return [next(found[own]) for own in local]

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        if self._is_local(Measure(request)):
            return self.local.scan_blocks(request, min(read, self.local.blocks()), seed)
        return super().scan_blocks(request, read, seed)

    def joins(self, columns: Sequence[Label], other: Selection, theirs: Sequence[Label]) -> bool:
        return False

    @cached_property
    def _is_native(self) -> bool:
        pairs = zip(self.local.columns(), super().columns(), strict=False)
        loose = {Family.UNTYPED: Family.TEXT}
        alike = all(
            a.family is not None and loose.get(a.family, a.family) is b.family for a, b in pairs
        )
        return alike and not self._unfit

    def _files_of(self, labels: Sequence[Label]) -> PlainFiles:
        return self.local

    def _is_local(self, measure: Measure) -> bool:
        # Spark holds such columns in another form, on which a predicate would mean something else.
        if (measure.where is not None or measure.computed) and not self._is_native:
            return True
        for label in self._unfit.intersection(measure.labels):
            message = f"Spark would change the values of column {label!r}; reading it here instead"
            warnings.warn(message, stacklevel=1)
        return not self._unfit.isdisjoint(measure.labels)


def _fits(files: Sequence[ParquetFile], label: Label) -> bool:
    kinds = set()
    for file in files:
        stored = file.columns.get(str(label))
        # Spark cuts INT96 to microseconds, which loses nothing only if it wrote them.
        foreign = b"org.apache.spark.version" not in (file.schema.metadata or {})
        if label in file.ranges or (stored and stored.int96 and foreign):
            return False
        kind = stored.type if stored else file.constants.get(str(label), pa.scalar(None)).type
        kinds.add(kind.value_type if types.is_dictionary(kind) else kind)
    kinds.discard(pa.null())
    if any(re.search(r"duration|extension|time\d\d", str(kind)) for kind in kinds):
        return False
    if len(kinds) < 2:
        return True
    if any(types.is_nested(kind) or types.is_boolean(kind) for kind in kinds):
        return False
    if decimals := [kind for kind in kinds if types.is_decimal(kind)]:
        before = max(20, *(kind.precision - kind.scale for kind in decimals))
        wide = before + max(kind.scale for kind in decimals) > 38
        return not wide and not any(map(types.is_floating, kinds))
    return True


def _read(session: Any, local: ParquetConnector, unfit: set[Label]) -> FileScan:
    groups: dict[tuple[Any, ...], list[ParquetFile]] = {}
    for file in local.opened:
        root, found = _discovered(file, local)
        others = ((key, value) for key, value in file.constants.items() if key not in found)
        layout = tuple((field.name, field.type) for field in (*file.schema, *file.fields))
        groups.setdefault((root, tuple(found), layout, *others), []).append(file)
    scans = [_scan(session, local.files, root, group) for (root, *_), group in groups.items()]
    stored = [_columns(*each, local) for each in zip(scans, groups.values(), strict=True)]
    names = list(dict.fromkeys(column.label for column in local.columns()))

    def select(columns: Mapping[Label, _Stored], name: Label) -> str:
        versions = [each[name] for each in stored if name in each]
        sql = _common(None if name in unfit else columns.get(name), versions)
        return f"{sql} AS {identifier(str(name))}"

    pieces = [
        by_position(scan).selectExpr(*(select(columns, name) for name in names))
        for scan, columns in zip(scans, stored, strict=True)
    ]
    listed = sorted(file for scan in scans for file in scan.inputFiles())
    if len(listed) != len(local.opened):
        raise SourceError(
            f"Spark finds {len(listed)} of the {len(local.opened)} files; "
            "it skips names that start with _ or a dot"
        )
    return FileScan(pieces, listed, True, local.rows())


def _discovered(file: ParquetFile, local: ParquetConnector) -> tuple[str, list[str]]:
    """The last folders' keys that Spark reads as we do, and the folder above them, if any."""
    folders, found = file.path.split("/")[:-1], list[str]()
    while folders and (match := _PLAIN_KEY.fullmatch(folders[-1])):
        label = str(local.label_of(match[1]))
        if label in found or label not in file.constants:
            break
        found.append(label)
        folders.pop()
    return "/".join(folders) + "/" if found else "", found


def _scan(session: Any, files: Files, root: str, group: Sequence[ParquetFile]) -> Frame:
    reader = session.read.option("basePath", files.uri(root)) if root else session.read
    # Spark takes every path for a glob.
    return reader.parquet(*(re.sub(r"[][{}*?\\]", r"\\\g<0>", files.uri(f.path)) for f in group))


def _columns(
    scan: Frame, group: Sequence[ParquetFile], local: ParquetConnector
) -> Mapping[Label, _Stored]:
    from pyspark.sql.pandas.types import from_arrow_type

    file = group[0]
    arrow = {field.name: field.type for field in file.fields}
    fields = {local.label_of(f.name): Field(f"c{i}", f.dataType) for i, f in enumerate(scan.schema)}
    for key, value in file.constants.items():
        if value.is_valid:
            written = fields[key].sql if key in fields else text(value.cast(pa.string()).as_py())
            kind = from_arrow_type(value.type, prefer_timestamp_ntz=True)
            fields[key] = Field(f"CAST({written} AS {kind.simpleString()})", kind)
    return {
        label: _Stored(replace(field, label=label), arrow[label])
        for label, field in fields.items()
        if not types.is_null(arrow.get(label, pa.null()))
    }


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
