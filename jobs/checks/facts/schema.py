"""The columns that the newest files must have, and their types."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ....connectors.base import Connector
from ....connectors.expressions.literals import literal_of, parse_text
from ....connectors.expressions.tree import FLOATS, LOOSE, NUMBERS, TIMES, Computed, Family
from ....connectors.key_values import listed
from ....connectors.requests import Keys, Label, Rate
from ....estimators.errors import ColumnError, DataError
from ....estimators.result import exact_estimate
from ...arguments import family_of, resolve_column
from ...statistics.base import Property
from ..timeline import read_each
from ..times import time_of
from .base import Fact, Finding

if TYPE_CHECKING:
    from ..scopes import Scopes
    from ..spec import Check

TYPES: dict[str, tuple[Family, ...]] = {
    "integer": (Family.INTEGER,),
    "number": NUMBERS,
    "float": FLOATS,
    "decimal": (Family.DECIMAL,),
    "text": (Family.TEXT,),
    "boolean": (Family.BOOLEAN,),
    "date": (Family.DATE,),
    "timestamp": TIMES[1:],
    "timestamp with time zone": (Family.INSTANT,),
    "timestamp without time zone": (Family.TIMESTAMP,),
    "binary": (Family.BINARY,),
    "nested": (Family.NESTED,),
    "any": tuple(Family),
}
_ALIASES = {
    "integer": r"u?int(8|16|32|64)?|(tiny|small|big)int|long",
    "number": "numeric",
    "float": "double|real|float(32|64)",
    "text": "str|string|varchar",
    "boolean": "bool",
    "timestamp": "datetime",
    "timestamp with time zone": "timestamptz",
    "binary": "bytes",
    "nested": "list|array|struct|map",
}
_SAMPLE = Rate(rows=10_000)
_NAMED = 5


def parse_schema(value: object) -> dict[Any, str]:
    """A list asks only that its columns are there."""
    if isinstance(value, list) and all(isinstance(name, str | int) for name in value):
        value = dict.fromkeys(value, "any")
    if not isinstance(value, Mapping) or not value:
        raise ValueError("must map each column to a type, as in {id: integer}")
    types = {}
    for column, written in value.items():
        text = str(written).lower()
        types[column] = next((k for k, v in _ALIASES.items() if re.fullmatch(v, text)), text)
        if types[column] not in TYPES:
            raise ValueError(f"the type of {column!r} must be one of {', '.join(TYPES)}")
    return types


class Schema(Fact, Property):
    """Each column with its type, as the newest files must have them. Others may be there too."""

    name = "schema"
    quantity = "faulty columns"
    argument = "types"

    def find(self, check: "Check", scopes: "Scopes", memo: object) -> Finding:
        table, settings, wanted = scopes.table, scopes.settings, check.key
        newest = table.newest()
        faults: dict[str, str] = {}
        sampled = False
        for place, own in (newest or {"the table": table}).items():
            found, guessed = _faults(own, wanted, settings.seed)
            faults = {str(name): f"{place} {fault}" for name, fault in found.items()} | faults
            sampled |= guessed
        estimate = exact_estimate(
            len(faults), rows=table.rows() or 0, confidence=settings.confidence
        )
        if sampled:
            estimate = replace(estimate, exact=False, guaranteed=False, method="sample")
        if faults:
            rest = [f"and {len(faults) - _NAMED} more"] * (len(faults) > _NAMED)
            text = "; ".join([*list(faults.values())[:_NAMED], *rest])
        else:
            where = " in the newest files" * bool(newest) + ", as far as a sample shows" * sampled
            text = f"{len(wanted)} of {len(wanted)} columns are as expected{where}"
        return Finding(estimate, text, faulty=tuple(faults))


def _faults(table: Connector, wanted: Mapping[Any, str], seed: int) -> tuple[dict[Any, str], bool]:
    """What is wrong with each column, and whether a type was judged from some rows only."""
    labels = {name: _label(table, name) for name in wanted}
    new = [repr(c.label) for c in table.columns() if c.profiled and c.label not in labels.values()]
    hint = f" (it has {', '.join(new)} instead)" if 0 < len(new) <= _NAMED else ""
    faults, open_types = {}, {}
    for name, label in labels.items():
        if label is None:
            faults[name] = f"has no column {name!r}{hint}"
        elif (family := family_of(table, label)) in (Family.NULL, *TYPES[wanted[name]]):
            continue
        elif family is not None and family not in LOOSE:
            faults[name] = f"has column {name!r} as {family}, not {wanted[name]}"
        elif not _goes_without_saying(family, wanted[name]):
            open_types[name] = Keys((label,), _SAMPLE)
    sampled = False
    answers = read_each(table, list(open_types.values()), seed)
    for (name, request), sample in zip(open_types.items(), answers, strict=True):
        loose = family_of(table, request.columns[0]) in LOOSE
        if isinstance(sample, DataError) or not all(
            _fits(value, wanted[name], loose) for value in _values(sample)
        ):
            faults[name] = f"has values in column {name!r} that are not {wanted[name]}"
        else:
            sampled |= sample.sampled_rows < sample.rows
    return faults, sampled


def _label(table: Connector, name: Any) -> Label | None:
    for columns in (table.columns, table.search_columns):
        if (label := table.label_of(name)) in [column.label for column in columns()]:
            return label
    with suppress(ColumnError):
        return field if isinstance(field := resolve_column(table, name), Computed) else None
    return None


def _goes_without_saying(family: Family | None, wanted: str) -> bool:
    numeral = family is Family.NUMERAL and wanted in ("number", "float", "decimal")
    return wanted == "any" or (family in LOOSE and wanted == "text") or numeral


def _values(sample: Any) -> Iterator[Any]:
    return (value for [values] in sample.pieces for value in listed(values))


def _fits(value: Any, wanted: str, loose: bool) -> bool:
    """Text files have no types, and JSON has no times, so their text is read as what is wanted."""
    families = TYPES[wanted]
    if isinstance(value, str) and families[0] in TIMES:
        value = time_of(value)
        if type(value) is dt.date and wanted == "timestamp":
            return True
    elif isinstance(value, str) and loose:
        try:
            value = parse_text(value, families[0]).value
        except ValueError:
            return False
        if wanted == "integer":
            return bool(value == int(value))
    family = literal_of(value).family
    return family in families or (wanted != "integer" and {family, families[0]} <= set(NUMBERS))
