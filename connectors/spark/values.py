"""SQL for what a column's values mean: missing, equal, numeric.

Columns are renamed by position first, so no label of the user's is ever parsed as SQL.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..base import Column
from ..expressions.casts import BAD_CAST
from ..expressions.intervals import DAY
from ..expressions.sql import Spelling
from ..expressions.tree import Family
from ..plan import Label
from .engine import OURS

FLOATS = ("float", "double")
INTEGERS = ("byte", "short", "integer", "long")
NUMBERS = (*INTEGERS, "decimal", *FLOATS)
_NESTED = ("array", "map", "struct")
_COLLECTABLE = (*NUMBERS, *_NESTED, "string", "binary", "boolean", "void")
_AS_TEXT = {"variant": "to_json", "udt": "string", "interval": "string"}
_ENTRY = ["dfestimate_key", "dfestimate_value"]
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_FAMILIES = {
    **dict.fromkeys(INTEGERS, Family.INTEGER),
    **dict.fromkeys(("string", "char", "varchar"), Family.TEXT),
    **dict.fromkeys(_NESTED, Family.NESTED),
    **{"decimal": Family.DECIMAL, "double": Family.FLOAT, "float": Family.SINGLE},
    **{"date": Family.DATE, "timestamp_ntz": Family.TIMESTAMP, "timestamp": Family.INSTANT},
    **{"boolean": Family.BOOLEAN, "binary": Family.BINARY, "void": Family.NULL},
}


@dataclass(frozen=True)
class Field:
    """A column, or a member of a nested one."""

    sql: str
    type: Any
    label: Label = None

    @property
    def kind(self) -> str:
        return "udt" if hasattr(self.type, "sqlType") else str(self.type.typeName())

    @property
    def family(self) -> Family:
        return _FAMILIES.get(self.kind, Family.OTHER)

    @property
    def collated(self) -> bool:
        return getattr(self.type, "collation", "UTF8_BINARY") != "UTF8_BINARY"

    @property
    def hashable(self) -> bool:
        """xxhash64 ignores collations, skips nulls, flattens lists and refuses maps."""
        return self.kind not in _NESTED and not self.collated

    @property
    def missing(self) -> str:
        test = {"variant": "is_variant_null", **dict.fromkeys(FLOATS, "isnan")}.get(self.kind)
        return f"({self.sql} IS NULL{f' OR {test}({self.sql})' if test else ''})"

    def describe(self) -> Column:
        members = self._members("") if self.kind == "struct" else None
        inner = None if members is None else tuple(member.describe() for member in members)
        return Column(self.label, self.kind in NUMBERS, family=self.family, members=inner)

    def member(self, name: str) -> "Field":
        return Field(f"{self.sql}.{identifier(name)}", self.type[name].dataType, name)

    def value(self, depth: int = 0) -> str:
        """NULL where it is missing, and in a form that Spark can group, as it cannot a map."""
        sql, item = self.sql, f"e{depth}"
        if self.kind in INTEGERS and not depth:
            return f"bigint({sql})"
        if not any(part.kind in (*FLOATS, *_AS_TEXT, "map") for part in self._parts()):
            return sql
        members = self._members(item)
        values = [member.value(depth + 1) for member in members]
        names = _ENTRY if self.kind == "map" else [str(member.label) for member in members]
        pairs = ", ".join(f"{text(name)}, {v}" for name, v in zip(names, values, strict=True))
        if self.kind == "array":
            return f"transform({sql}, {item} -> {values[0]})"
        if self.kind == "map":
            return f"sort_array(transform(map_entries({sql}), {item} -> named_struct({pairs})))"
        if self.kind == "struct":
            # Fields whose names differ only in case cannot be addressed.
            addressed = len(set(map(str.lower, names))) == len(names)
            sql = f"named_struct({pairs})" if addressed else f"string({sql})"
        return f"IF({self.missing}, NULL, {_AS_TEXT.get(self.kind, '')}({sql}))"

    def digest(self, salt: int) -> str:
        """Each pass has its own salt, so that values whose hashes clash once do not clash again."""
        if self.kind in INTEGERS or not self.hashable:
            return self.value()
        # As bytes, since Spark would compile a number into its generated code.
        sql = f"{_AS_TEXT.get(self.kind, '')}({self.sql})"
        return f"IF({self.missing}, NULL, xxhash64(X'{salt:016x}', {sql}))"

    def portable(self) -> str:
        """A `value` in a form that every client can collect; `restore` undoes it."""
        if self.kind == "timestamp":
            return f"unix_micros({self.sql})"
        plain = all(part.kind in _COLLECTABLE for part in self._parts())
        return self.sql if plain else f"string({self.sql})"

    def restore(self, value: Any) -> Any:
        if value is None or (self.kind in _NESTED and isinstance(value, str)):
            return value
        members = self._members("e")
        if self.kind == "struct":
            return {m.label: m.restore(own) for m, own in zip(members, value, strict=True)}
        try:
            if self.kind == "array":
                value = list(map(members[0].restore, value))
                mapped = getattr(members[0].type, "names", None) == _ENTRY
                return dict(entry.values() for entry in value) if mapped else value
            if self.kind == "timestamp":
                return _EPOCH + dt.timedelta(microseconds=value)
            if self.kind == "timestamp_ntz":
                return dt.datetime.fromisoformat(value)
            if self.kind == "date":
                return dt.date.fromisoformat(value)
        except (OverflowError, ValueError, TypeError):
            # A year or a map's key that Python cannot hold.
            return str(value) if self.kind == "timestamp" else value
        return bytes(value) if isinstance(value, bytearray) else value

    def _members(self, item: str) -> list["Field"]:
        if self.kind == "array":
            return [Field(item, self.type.elementType)]
        if self.kind == "map":
            key, value = self.type.keyType, self.type.valueType
            return [Field(f"{item}.key", key), Field(f"{item}.value", value)]
        fields = self.type.fields if self.kind == "struct" else ()
        return [replace(self.member(f.name), type=f.dataType) for f in fields]

    def _parts(self) -> Iterator["Field"]:
        yield self
        for member in self._members("e"):
            yield from member._parts()


def identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def text(value: str) -> str:
    """A string literal that no parser setting can read differently."""
    return f"string(X'{value.encode().hex()}')"


_SINCE_1970 = "make_dt_interval(0, 0, 0, unix_micros({0}) * 0.000001BD)"
_FIRST = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"
_BAD_CAST = f"{OURS}[CAST_INVALID_INPUT] {BAD_CAST}"
SPELLING = Spelling(
    {
        "regex": "regexp_like({0}, {1})",
        "text": "string({0})",
        "number": "CAST({0} AS DECIMAL(38, 18))",
        "boolean": "boolean({0})",
        "timestamp": "CAST({0} AS TIMESTAMP_NTZ)",
        "zoned": "CAST({0} AS TIMESTAMP)",
        "utc": f"({_FIRST} + {_SINCE_1970})",
        "local": "convert_timezone('UTC', {1}, {0})",
        "epoch": f"({_FIRST} + floor({{0}}) * INTERVAL '1' SECOND)",
        "micros": f"bigint(CAST({{0}} - {_FIRST} AS DECIMAL(20, 6)) * 1000000)",
        "shift": "({0} + make_dt_interval(0, 0, 0, bigint({1}) * 0.000001BD))",
        "add months": "({0} + make_ym_interval(0, {1}))",
        "days": f"({{0}} DIV {DAY})",
        "size": "array_size({0})",
        "date text": "string({0})",
        "trunc": "({0} - {0} % 1)",
        "refuse": f"(raise_error({text(_BAD_CAST)}) IS NULL)",
        "no NaN": "nanvl({0}, NULL)",
        # Beside a bare literal outside its range, Spark takes even a null integer for true.
        "decimal literal": "coalesce({0}BD)",
        "timestamp literal": "TIMESTAMP_NTZ '{0}'",
        "instant literal": "TIMESTAMP '{0}+00:00'",
    },
    text=text,
    regex_end="\\z",
)
_REFUSAL = f"raise_error({text(OURS + '[ARITHMETIC_OVERFLOW] a result outgrows 64 bits')})"
_CHECKED = f"transform(array({{0}}), v -> IF(v <> bigint(v), {_REFUSAL}, bigint(v)))[0]"
_WIDE = {"wide": "CAST({0} AS DECIMAL(20, 0))", "exact integer": _CHECKED}
WITHOUT_ANSI = replace(SPELLING, templates={**SPELLING.templates, **_WIDE})
"""Outside ANSI mode, whole numbers would wrap around."""
