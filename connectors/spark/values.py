"""SQL for what a column's values mean: missing, equal, numeric.

Columns are renamed by position first, so no label of the user's is ever parsed as SQL.
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...estimators.errors import DataError
from ..plan import Label

MISSING = 0
"""The hash of a missing value. Any other value has it with a chance of 2**-64."""
INFINITY = "double('inf')"
FLOATS = ("float", "double")
NUMBERS = ("byte", "short", "integer", "long", "decimal", *FLOATS)
_COLLECTABLE = (*NUMBERS, "string", "binary", "boolean", "void", "array", "struct", "map")
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class Field:
    """A column, or a member of a nested one."""

    sql: str
    type: Any
    label: Label = None
    salt: int = 0
    """Each pass has its own, so that values whose hashes clash once do not clash again."""

    @property
    def kind(self) -> str:
        return "udt" if hasattr(self.type, "sqlType") else str(self.type.typeName())

    @property
    def missing(self) -> str:
        if self.kind in FLOATS:
            return f"({self.sql} IS NULL OR isnan({self.sql}))"
        if self.kind == "variant":
            return f"({self.sql} IS NULL OR is_variant_null({self.sql}))"
        return f"({self.sql} IS NULL)"

    @property
    def collated(self) -> bool:
        collations = (getattr(part.type, "collation", "UTF8_BINARY") for part in self._parts())
        return any(collation != "UTF8_BINARY" for collation in collations)

    def number(self) -> str:
        """The value as a double, NULL where it is missing."""
        if self.kind not in (*NUMBERS, "boolean", "void"):
            raise DataError(
                f"column {self.label!r}: values of type {self.type.simpleString()} "
                "are not numbers; cast the column first"
            )
        return f"IF({self.missing}, NULL, double({self.sql}))"

    def hash(self, depth: int = 0) -> str:
        return f"IF({self.missing}, {MISSING}, {self.salted(self.hashable(depth))})"

    def salted(self, parts: str) -> str:
        # As bytes, since Spark would compile a number into its generated code.
        return f"xxhash64(X'{self.salt:016x}', {parts})"

    def hashable(self, depth: int = 0) -> str:
        """What to give xxhash64, which by itself skips nulls, flattens lists and refuses maps."""
        item = f"e{depth}"
        members = self._members(item)
        hashes = ", ".join(member.hash(depth + 1) for member in members)
        if self.kind == "array":
            return f"xxhash64(size({self.sql}), transform({self.sql}, {item} -> {hashes}))"
        if self.kind == "map":
            entries = f"transform(map_entries({self.sql}), {item} -> xxhash64({hashes}))"
            return f"xxhash64(array_sort({entries}))"
        if self.kind == "variant":
            return f"to_json({self.sql})"
        # Fields whose names differ only in case cannot be addressed.
        if members and len({member.sql.lower() for member in members}) == len(members):
            return f"xxhash64({hashes})"
        return f"string({self.sql})" if self.kind in ("struct", "udt") else self.sql

    def portable(self) -> str:
        """The value in a form that every client can collect; `restore` undoes it."""
        if self.kind == "timestamp":
            return f"unix_micros({self.sql})"
        plain = all(
            part.kind in _COLLECTABLE
            and not (part.kind == "map" and part._members("e")[0]._members("e"))
            for part in self._parts()
        )
        return self.sql if plain else f"string({self.sql})"

    def restore(self, value: Any) -> Any:
        try:
            if self.kind == "timestamp":
                return _EPOCH + dt.timedelta(microseconds=value)
            if self.kind == "timestamp_ntz":
                return dt.datetime.fromisoformat(value)
            return dt.date.fromisoformat(value) if self.kind == "date" else _plain(value)
        except (OverflowError, ValueError):
            # A year that Python cannot hold.
            return value

    def _members(self, item: str) -> list["Field"]:
        if self.kind == "array":
            return [Field(item, self.type.elementType, salt=self.salt)]
        if self.kind == "map":
            key, value = self.type.keyType, self.type.valueType
            return [
                Field(f"{item}.{n}", t, salt=self.salt) for n, t in (("key", key), ("value", value))
            ]
        fields = self.type.fields if self.kind == "struct" else ()
        return [
            Field(f"{self.sql}.{identifier(f.name)}", f.dataType, salt=self.salt) for f in fields
        ]

    def _parts(self) -> Iterator["Field"]:
        yield self
        for member in self._members("e"):
            yield from member._parts()


@dataclass(frozen=True)
class Key:
    """Two rows hold one value when `hash` and all of `groups` agree."""

    hash: str
    groups: Mapping[str, str]
    """Columns to group by beside the hash: collated parts, whose equality a hash ignores, and m,
    which marks missing rows where those differ. Without m, they all have the hash MISSING."""

    @classmethod
    def of(cls, fields: Sequence[Field], dropna: bool = True) -> "Key":
        missing = " OR ".join(field.missing for field in fields)
        hashed = [field for field in fields if not field.collated]
        collated = {f"g{i}": field.sql for i, field in enumerate(fields) if field.collated}
        if dropna or len(fields) == 1:
            parts = ", ".join(field.hashable() for field in hashed) or "0"
            groups = {name: f"IF({missing}, NULL, {sql})" for name, sql in collated.items()}
            return cls(f"IF({missing}, {MISSING}, {fields[0].salted(parts)})", groups)
        parts = ", ".join(field.hash() for field in hashed) or "0"
        return cls(f"xxhash64({parts})", {**collated, "m": missing})


def identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def text(value: str) -> str:
    """A string literal that no parser setting can read differently."""
    return f"string(X'{value.encode().hex()}')"


def _plain(value: Any) -> Any:
    if hasattr(value, "asDict"):
        value = value.asDict()
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_plain(member) for member in value]
    return bytes(value) if isinstance(value, bytearray) else value
