"""Matches the columns of many files to those of one table: by name, or by a table's field ids."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ...estimators.errors import SourceError
from ..base import Column
from ..expressions.tree import Family
from ..local.families import column_of
from ..local.part import Values
from .listing.files import Files
from .listing.partitions import typed_keys
from .part import repeated

FIELD_ID, _NAMES, _DEFAULT = b"PARQUET:field_id", b"names", b"default"
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def _spellings(files: Iterable[Iterable[str]]) -> dict[str, str]:
    """Each name's label. Names that differ only in case are one, unless one file has both."""
    labels: dict[str, str] = {}
    first: dict[str, str] = {}
    apart: set[str] = set()
    for names in dict.fromkeys(tuple(dict.fromkeys(names)) for names in files):
        apart.update(name for name, n in Counter(map(str.lower, names)).items() if n > 1)
        labels |= {name: first.setdefault(name.lower(), name) for name in names}
    return {name: name if name.lower() in apart else label for name, label in labels.items()}


def match_by_name(
    stored: Sequence[Sequence[pa.Field]], files: Files
) -> tuple[dict[str, str], list[dict[str, pa.Scalar]]]:
    """The label of each name, and by label the keys of each file's folders."""
    partitions = files.partitions
    labels = _spellings([*([field.name for field in fields] for fields in stored), *partitions])
    kinds = {labels[f.name]: f.type for fields in stored for f in fields if f.type != pa.null()}
    kinds = {**{labels[k]: t for k, t in files.key_types.items() if k in labels}, **kinds}
    keys = [{labels[key]: text for key, text in each.items()} for each in partitions]
    return labels, typed_keys(keys, kinds)


def labelled(
    stored: Sequence[pa.Field], labels: Mapping[str, str], keys: Mapping[str, pa.Scalar]
) -> list[pa.Field]:
    """A file's fields under their labels, then the keys of its folders that it does not store."""
    fields = [f if labels[f.name] == f.name else f.with_name(labels[f.name]) for f in stored]
    own = {field.name for field in fields}
    return fields + [pa.field(key, value.type) for key, value in keys.items() if key not in own]


def describe(files: Iterable[Sequence[pa.Field]], keys: Iterable[str] = ()) -> list[Column]:
    """The table's columns, from each file's fields under their labels, and its folders' keys."""
    kinds: dict[str, list[pa.DataType]] = {}
    repeats: Counter[str] = Counter()
    last = None
    for fields in files:
        if fields != last:
            repeats |= Counter(field.name for field in fields)
            for field in (last := fields):
                kinds.setdefault(field.name, []).append(field.type)
    named = {key.lower() for key in keys}

    def column(name: str) -> Column:
        found = column_of(name, kinds[name])
        loose = name.lower() in named and found.family is Family.TEXT
        family = Family.UNTYPED if loose else found.family
        return replace(found, family=family, profiled=not _UNNAMED_INDEX.fullmatch(name))

    return [column(name) for name in kinds for _ in range(repeats[name])]


def range_indexes(schema: pa.Schema, rows: int) -> dict[str, range]:
    """The named pandas indexes that are stored as a range alone."""
    text = (schema.metadata or {}).get(b"pandas", b"")
    try:
        ranges = {
            index["name"]: range(index["start"], index["stop"], index["step"])
            for index in (json.loads(text)["index_columns"] if b'"range"' in text else ())
            if isinstance(index, dict) and isinstance(index["name"], str)
        }
    except (ValueError, KeyError, TypeError):
        return {}
    # As pandas does, ignore one that was written for other rows.
    return {name: r for name, r in ranges.items() if len(r) == rows and name not in schema.names}


def range_values(index: range) -> Values:
    return pa.array(np.arange(index.start, index.stop, index.step))


def table_field(
    name: str,
    kind: pa.DataType,
    id: int | None,
    names: Sequence[str] | None,
    default: pa.Scalar | None = None,
) -> pa.Field:
    """A table's field, which a file holds under this id or, if it has no ids, one of `names`.

    With no `names` at all, a file must have ids. `default` fills a struct that lacks the field.
    """
    facts: dict[bytes, Any] = {_NAMES: json.dumps(names)}
    if id is not None:
        facts[FIELD_ID] = str(id)
    if default is not None:
        facts[_DEFAULT] = pa.record_batch({name: repeated(default, 1)}).serialize().to_pybytes()
    return pa.field(name, kind, metadata=facts)


def stored_names(field: pa.Field) -> list[str]:
    facts = field.metadata or {}
    names: list[str] | None = json.loads(facts[_NAMES]) if _NAMES in facts else [field.name]
    if names is None:
        raise SourceError("a file of the table has no field ids, and the table no name mapping")
    return names


def find_field(wanted: pa.Field, stored: Sequence[pa.Field]) -> pa.Field | None:
    facts = wanted.metadata or {}
    ids = {(field.metadata or {}).get(FIELD_ID, b"-1"): field for field in stored}
    if FIELD_ID in facts and ids.keys() != {b"-1"}:
        return ids.get(facts[FIELD_ID])
    names = stored_names(wanted)
    near = (field for field in stored if field.name.lower() in map(str.lower, names))
    return next((field for field in stored if field.name in names), next(near, None))


def _absent(field: pa.Field, rows: int) -> pa.Array:
    if (stored := (field.metadata or {}).get(_DEFAULT)) is None:
        return pa.nulls(rows)
    schema = pa.schema({field.name: field.type})
    return repeated(pa.ipc.read_record_batch(pa.py_buffer(stored), schema)[0][0], rows)


def is_promoted(kind: pa.DataType, wanted: pa.DataType) -> bool:
    """Whether a table has widened a type to one that compares differently."""
    if types.is_integer(kind):
        return bool(types.is_floating(wanted) or types.is_decimal(wanted))
    later = types.is_date(kind) and types.is_timestamp(wanted)
    return bool(later or (kind, wanted) == (pa.float32(), pa.float64()))


def conform(values: Values, wanted: pa.DataType) -> Values:
    """Stored values with the table's nested fields, time zones and promoted types."""
    kind = values.type
    if types.is_timestamp(kind) and types.is_timestamp(wanted):
        return values.cast(pa.timestamp(kind.unit, wanted.tz))
    if wanted == pa.uuid() and kind == wanted.storage_type:
        # Not every writer marks them, nor every PyArrow reads the mark.
        return values.cast(wanted)
    if is_promoted(kind, wanted):
        # Arrow wants room for any integer of the type, and the table only for these.
        roomy = pa.decimal256(76, wanted.scale) if types.is_decimal(wanted) else wanted
        return values.cast(roomy).cast(wanted)
    if not (types.is_nested(kind) and types.is_nested(wanted)):
        return values
    if isinstance(values, pa.ChunkedArray):
        chunks = values.chunks or [pa.array([], kind)]
        return pa.chunked_array([conform(chunk, wanted) for chunk in chunks])
    if types.is_struct(kind):
        children = dict(zip((field.name for field in kind), values.flatten(), strict=True))
        members = [
            conform(children[found.name], field.type)
            if (found := find_field(field, list(kind)))
            else _absent(field, len(values))
            for field in wanted
        ]
        return pa.StructArray.from_arrays(members, [f.name for f in wanted], mask=values.is_null())
    if types.is_map(kind):
        entries = values.cast(pa.list_(pa.struct([kind.key_field, kind.item_field])))
        keys, items = entries.flatten().flatten()
        keys, items = conform(keys, wanted.key_type), conform(items, wanted.item_type)
        return pa.MapArray.from_arrays(_offsets(entries), keys, items)
    return pa.ListArray.from_arrays(_offsets(values), conform(values.flatten(), wanted.value_type))


def _offsets(lists: Any) -> pa.Array:
    """Null where the list is."""
    ends = np.cumsum(np.append(0, pc.list_value_length(lists).fill_null(0)))
    return pa.array(ends, pa.int32(), mask=np.append(np.asarray(lists.is_null()), False))


def rebuilt(kind: pa.DataType, member: Callable[[pa.Field], pa.Field]) -> pa.DataType:
    """The type with the fields that `member` makes of those just inside it."""
    if types.is_struct(kind):
        return pa.struct(map(member, kind))
    if types.is_map(kind):
        return pa.map_(member(kind.key_field).type, member(kind.item_field).type)
    return pa.list_(member(kind.value_field).type) if types.is_nested(kind) else kind


def in_utc(kind: pa.DataType) -> pa.DataType:
    """The type with every timestamp in it as an instant."""
    if types.is_timestamp(kind):
        return pa.timestamp(kind.unit, "UTC")
    return rebuilt(kind, lambda field: pa.field(field.name, in_utc(field.type)))
