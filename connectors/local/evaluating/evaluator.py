"""Computes an expression on the rows of one part, with Arrow."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from ....estimators.errors import DataError, OptionError
from ....estimators.samples import Ints
from ...expressions.binding import bind, bind_condition
from ...expressions.intervals import DAY
from ...expressions.patterns import respell_like, respell_regex
from ...expressions.times import cells_of, in_days, length_of, span
from ...expressions.tree import COMPARISONS, LOOSE, MARKS, Call, Family, Literal, Node, Ref, refs
from ...plan import Label
from ..families import decoded, family_of, holds_uuids, infinite_decimals, to_arrow
from ..hashing.keys import as_objects
from ..missing import is_missing
from ..naming import naming
from ..numbers import nearest_floats
from ..part import Mask, Part, Values
from .casting import cast, round_half_away
from .comparing import calculate, compare, compare_with, is_among, of_one_type, read_as
from .times import microseconds, months_later, shifted, timestamps

_SIMPLE: dict[str, Callable[[pa.Array], pa.Array]] = {
    **{"lower": pc.utf8_lower, "upper": pc.utf8_upper, "length": pc.utf8_length},
    **{"year": pc.year, "month": pc.month, "day": pc.day, "hour": pc.hour, "minute": pc.minute},
    **{"timestamp": timestamps, "micros": microseconds, "double": nearest_floats},
    **dict.fromkeys(MARKS, lambda values: values),
    "single": lambda numbers: numbers.cast(pa.float32(), safe=False),
    "days": lambda length: pc.divide(length, DAY),
    "size": lambda lists: _sizes(lists),
    "trim": partial(pc.utf8_trim, characters=" "),
    "date": lambda times: times.cast(pa.date32(), safe=False),
    "epoch": lambda seconds: pc.floor(seconds).cast(pa.int64()).cast(pa.timestamp("s")),
    "clocked": lambda texts: pc.match_substring(texts, ":"),
    "text": lambda values: values.cast(pa.string()),
    "boolean": lambda texts: texts.cast(pa.bool_()),
}


class Evaluator:
    """Types may differ between parts, so what was left open is bound to these values."""

    def __init__(self, part: Part, *, of_entries: bool = False) -> None:
        self.part, self._of_entries = part, of_entries
        self._arrays: dict[tuple[object, ...], pa.Array] = {}
        self._uuids: set[tuple[object, ...]] = set()
        self._mixed: DataError | None = None
        self._finite: Ints = np.empty(0, np.int64)
        """Rows of decimals that were made floats for the sake of infinite ones."""

    def mask(self, condition: Node) -> Mask:
        mask = _flags(self._run(condition, bind_condition))
        if len(self._finite):
            mask[self._finite] = Evaluator(_Rows(self.part, self._finite)).mask(condition)
        return mask

    def values(self, node: Node) -> Values:
        return member(self.part, node) if isinstance(node, Ref) else self._run(node, bind)

    def _run(self, node: Node, binder: Callable[[Node, Callable[[Ref], Ref]], Node]) -> pa.Array:
        with naming(*dict.fromkeys(ref.label for ref in refs(node))):
            try:
                return self._value(binder(node, self._typed))
            except OptionError as error:
                mixed = Family.NESTED in str(error) and self._mixed
                raise DataError(str(mixed or error)) from None

    def _typed(self, ref: Ref) -> Ref:
        kind = self._array(ref).type
        family = Family.UUID if (ref.label, *ref.path) in self._uuids else family_of(kind)
        if ref.family is None and family is Family.DECIMAL and not getattr(kind, "scale", 1):
            # Whole numbers beyond 64 bits are held as decimals.
            family = Family.INTEGER
        if family is Family.TEXT:
            return ref if ref.family in LOOSE else replace(ref, family=Family.UNTYPED)
        return replace(ref, family=family)

    def _array(self, ref: Ref) -> pa.Array:
        if (key := (ref.label, *ref.path)) not in self._arrays:
            if holds_uuids(values := member(self.part, ref)):
                self._uuids.add(key)
            try:
                self._arrays[key] = to_arrow(values)
            except DataError as error:
                self._mixed = error
                # Of values of several types, one can still ask whether they are missing.
                absent = pa.array(is_missing(values))
                self._arrays[key] = pa.StructArray.from_arrays([absent], ["mixed"], mask=absent)
            if types.is_floating(self._arrays[key].type) and infinite_decimals(values).any():
                self._finite = np.flatnonzero(~infinite_decimals(values))
        return self._arrays[key]

    def _value(self, node: Node) -> pa.Array:
        if isinstance(node, Literal):
            value = node.value
            large = type(value) is int and abs(value) >= 2**63
            return pa.repeat(pa.scalar(value, pa.decimal128(38) if large else None), self.part.rows)
        if isinstance(node, Ref):
            return decoded(self._array(node))
        assert isinstance(node, Call)
        [ref, *others] = set(refs(node)) or [None]
        if ref and not others and types.is_dictionary((array := self._array(ref)).type):
            # An entry that fails may be in no row.
            with suppress(DataError, pa.ArrowInvalid):
                return self._by_dictionary(node, ref, array)
        if node.op in ("case", "coalesce"):
            return self._case(*node.args) if node.op == "case" else self._coalesce(*node.args)
        if node.op == "-" and cells_of(node):
            return self._difference_of_cells(node)
        return self._call(node.op, *node.args)

    def _case(self, *args: Node) -> pa.Array:
        left, taken, results = np.ones(self.part.rows, bool), [], []
        for test, result in zip(args[:-1:2], args[1::2], strict=True):
            taken.append(rows := left & _flags(self._within(left, test)))
            results.append(self._within(rows, result))
            left = left & ~rows
        *results, chosen = of_one_type([*results, self._within(left, args[-1])])
        for rows, values in zip(taken, results, strict=True):
            chosen = pc.if_else(rows, values, chosen)
        return chosen

    def _coalesce(self, first: Node, *rest: Node) -> pa.Array:
        chosen = self._value(first)
        for node in rest:
            values = self._within(_flags(chosen.is_null()), node)
            chosen = pc.coalesce(*of_one_type([chosen, values]))
        return chosen

    def _within(self, rows: Mask, node: Node) -> pa.Array:
        """Its values in these rows, and anything in the others, on which it may fail."""
        if not rows.any():
            return pa.nulls(len(rows))
        if not isinstance(node, Call) or rows.all():
            return self._value(node)
        kept = np.flatnonzero(rows)
        few = Evaluator(_Rows(self.part, kept), of_entries=self._of_entries)
        for ref in set(refs(node)):
            few._arrays[ref.label, *ref.path] = self._array(ref).take(kept)
        return few._value(node).take(pa.array(np.cumsum(rows) - 1, mask=~rows))

    def _difference_of_cells(self, node: Call) -> pa.Array:
        """Only their text tells whether they are numbers or dates."""
        try:
            return self._call(node.op, *node.args)
        except DataError:
            with suppress(DataError):
                return self._value(in_days(span(length_of(node))))
            raise

    def _by_dictionary(self, node: Node, ref: Ref, array: pa.Array) -> pa.Array:
        """Once for each entry, and once for null."""
        entries = to_arrow(array.dictionary)
        entries = pa.concat_arrays([entries, pa.nulls(1, entries.type)])
        small = Evaluator(_Rows(self.part, np.arange(len(entries))), of_entries=True)
        small._arrays[ref.label, *ref.path] = entries
        return small._value(node).take(array.indices.cast(pa.int64()).fill_null(len(entries) - 1))

    def _call(self, op: str, first: Node, *rest: Node) -> pa.Array:
        literals = [each.value for each in rest if isinstance(each, Literal)]
        if op in ("and", "or"):
            flags = (self._value(arg).cast(pa.bool_()) for arg in (first, *rest))
            return reduce(pc.and_kleene if op == "and" else pc.or_kleene, flags)
        values = self._numbers(first) if op == "number" else self._value(first)
        if op == "isnull":
            return pa.array(is_missing(values))
        if types.is_null(values.type) or op == "number":
            return values
        if op in ("not", "when"):
            return pc.invert(values) if op == "not" else pc.if_else(values, True, None)
        if op in _SIMPLE:
            return _SIMPLE[op](values)
        if op == "digits" and family_of(values.type) is Family.BINARY:
            import polars as pl

            return pl.Series(values).bin.encode("hex").to_arrow()
        if op == "digits":
            return pc.ascii_lower(pc.replace_substring(values, "-", ""))
        if op == "cast":
            return cast(values, *literals)
        if op == "round":
            return round_half_away(values, *literals)
        if op == "add months":
            return months_later(values, *literals)
        if op == "local":
            return pc.local_timestamp(values.cast(pa.timestamp(values.type.unit, literals[0])))
        if op == "respell":
            return _respelt(values, *literals)
        if op == "substr":
            return pc.utf8_slice_codeunits(values, literals[0] - 1, sum(literals) - 1)
        if op == "like":
            special = {c: "\\" + c for c in "%_\\"}
            return pc.match_like(values, respell_like(literals[0], "%", "_", special))
        if op == "regex":
            return pc.match_substring_regex(values, respell_regex(literals[0], "$"))
        if first.family is Family.OTHER:
            literals = [read_as(values.type, each) for each in literals]
            values = getattr(values, "storage", values)
        if op == "in":
            return is_among(values, literals)
        if op in COMPARISONS and literals:
            return compare_with(op, values, literals[0])
        other = self._value(rest[0]) if rest else values
        if types.is_null(other.type):
            return other
        if op == "shift":
            return shifted(values, other)
        if op == "||":
            texts = (each.cast(pa.large_string()) for each in (values, other, pa.scalar("")))
            return pc.binary_join_element_wise(*texts)
        return to_arrow((compare if op in COMPARISONS else calculate)(op, values, other))

    def _numbers(self, node: Node) -> pa.Array:
        """A text file's reader knows its decimal mark."""
        texts = self._value(node)
        if isinstance(node, Ref) and not node.path and not self._of_entries:
            parsed = to_arrow(self.part.numbers(node.label, None))
            texts = texts if types.is_dictionary(parsed.type) else parsed
        if family_of(texts.type) is not Family.TEXT:
            return texts
        for kind in (pa.int64(), pa.decimal128(38, 18), pa.float64()):
            with suppress(pa.ArrowInvalid):
                return to_arrow(texts.cast(kind))
        raise DataError("it is compared with a number, and holds text that is none")


class _Rows(Part):
    def __init__(self, part: Part, kept: Ints) -> None:
        self.part, self.kept, self.rows = part, kept, len(kept)

    def take(self, label: Label, positions: Ints | None) -> Values:
        return self.part.take(label, self._places(positions))

    def numbers(self, label: Label, positions: Ints | None) -> Values:
        return self.part.numbers(label, self._places(positions))

    def _places(self, positions: Ints | None) -> Ints:
        return self.kept if positions is None else self.kept[positions]


def member(part: Part, ref: Ref) -> Values:
    """A column, or a field of its structs, which is null where a struct lacks it."""
    values = part.take(ref.label, None)
    for name in ref.path:
        if isinstance(values, np.ndarray):
            if not all(isinstance(each, Mapping) for each in values[~is_missing(values)]):
                raise DataError(f"column {ref.label!r} holds values that have no field {name!r}")
            values = as_objects(v.get(name) if isinstance(v, Mapping) else None for v in values)
        elif types.is_struct(kind := getattr(values, "type", pa.int8())) or types.is_null(kind):
            place = kind.get_field_index(name) if types.is_struct(kind) else -1
            values = pc.struct_field(values, [place]) if place >= 0 else pa.nulls(len(values))
        else:
            raise DataError(f"column {ref.label!r} holds values that have no field {name!r}")
    return values


def fields_in(part: Part, struct: Ref, wanted: str) -> set[Label] | None:
    """As for `Connector.fields_of`."""
    if not (part.rows and isinstance(values := member(part, struct), np.ndarray)):
        return None
    dicts = partial(filter, lambda each: isinstance(each, Mapping), values)
    if any(wanted in each for each in dicts()):
        return {wanted}
    return None if is_missing(values).all() else set().union(*dicts())


def _flags(truths: pa.Array) -> Mask:
    return np.asarray(truths.cast(pa.bool_()).fill_null(False).to_numpy(zero_copy_only=False))


def _sizes(lists: pa.Array) -> pa.Array:
    if "list" not in str(lists.type).partition("<")[0]:
        raise DataError("it has no length, as its values are not lists of one type")
    return pc.list_value_length(lists)


def _respelt(texts: pa.Array, pattern: str, replacement: str) -> pa.Array:
    """Polars replaces in half to two thirds of Arrow's time."""
    import polars as pl

    end = pattern.removesuffix("$")
    if end != pattern and end.isalpha() and not pc.any(pc.ends_with(texts, end)).as_py():
        return texts
    timed = pc.any(_SIMPLE["clocked"](texts)).as_py()
    return pl.Series(texts).str.replace_all(pattern, replacement).to_arrow() if timed else texts
