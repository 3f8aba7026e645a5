"""Reads the footers of a table's files, and gives their columns the table's labels and types."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate

import pyarrow as pa

from ..columns import find_field, in_utc, labelled, match_by_name
from ..listing.files import Files
from ..listing.paths import REQUESTS_AT_ONCE
from ..listing.ranges import SMALL_FILE, PinnedFile
from ..listing.stamps import is_local
from .file import ParquetFile

_FOOTER_THREADS = 8
# Of a table's small remote files. They stay with their footers, also on the way to Dask.
_HELD_BYTES = 2**25


def open_table(files: Files) -> tuple[list[ParquetFile], dict[str, str]]:
    """The files, and the label of each spelling of a column."""
    system, stamps = files.filesystem, list(map(files.stamps.get, files.paths))
    sizes = (SMALL_FILE if s is None else s.size * (s.size <= SMALL_FILE) for s in stamps)
    kept = [total <= _HELD_BYTES for total in accumulate(sizes)]

    def load(place: int) -> ParquetFile:
        path = files.paths[place]
        source = PinnedFile(system, path, stamps[place], kept[place])
        return ParquetFile(source, files.deleted.get(path))

    if len(files.paths) == 1:
        opened = [load(0)]
    else:
        with ThreadPoolExecutor(_FOOTER_THREADS if is_local(system) else REQUESTS_AT_ONCE) as pool:
            opened = list(pool.map(load, range(len(files.paths))))
    if files.schema is None:
        return opened, _by_name(opened, files)
    for file, constants in zip(opened, files.partitions, strict=True):
        _by_schema(file, files.schema, constants)
    return opened, {}


def _by_name(opened: list[ParquetFile], files: Files) -> dict[str, str]:
    _settle_int96(opened)
    stored = [
        [
            *(s.field if s.wanted is None else s.field.with_type(s.wanted) for s in file.stored),
            *(pa.field(name, pa.int64()) for name in file.ranges),
        ]
        for file in opened
    ]
    labels, keys = match_by_name(stored, files)
    for file, fields, constants in zip(opened, stored, keys, strict=True):
        file.columns = {labels[column.field.name]: column for column in file.stored}
        file.ranges = {labels[name]: index for name, index in file.ranges.items()}
        file.constants = {key: value for key, value in constants.items() if not file.holds(key)}
        file.fields = labelled(fields, labels, constants)
    return labels


def _settle_int96(opened: list[ParquetFile]) -> None:
    """INT96 has no zone. It is an instant, unless the column's other files hold local times."""
    names = {s.field.name.lower() for file in opened for s in file.stored if s.int96}
    if not names:
        return
    others = {
        (s.field.name.lower(), str(s.field.type))
        for file in opened
        for s in file.stored
        if not s.int96
    }
    zoned = {name for name, kind in others if "tz=" in kind}
    local = {name for name, kind in others if "timestamp" in kind or "date" in kind} - zoned
    for file in opened:
        file.stored = [
            replace(s, wanted=in_utc(s.type))
            if s.int96 and s.field.name.lower() not in local
            else s
            for s in file.stored
        ]


def _by_schema(file: ParquetFile, schema: pa.Schema, constants: dict[str, pa.Scalar]) -> None:
    by_name, own = {s.field.name: s for s in file.stored}, list(file.schema)
    file.fields, file.constants, file.ranges = list(schema), constants, {}
    for field in schema:
        if found := find_field(field, own):
            file.columns[field.name] = replace(by_name[found.name], wanted=field.type)
