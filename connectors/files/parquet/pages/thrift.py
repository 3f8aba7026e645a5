"""Thrift's compact protocol, as far as Parquet's headers need it. No size in it is trusted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

Struct = dict[int, Any]
"""Fields by id. Integers, flags, lists and structs are kept, and anything else is None."""

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)

_DEEPEST = 12


class MalformedError(Exception):
    """The bytes are not what the format promises."""


class CutShortError(MalformedError):
    """More bytes may complete them."""


class Typed(NamedTuple):
    """A value that is already written out."""

    kind: int
    data: bytes


def read_struct(data: bytes, at: int = 0, field: int = 0) -> tuple[Struct, int]:
    """The struct at `at`, or the rest of it after `field`, and where it ends."""
    try:
        return _struct(data, at, field, 0)
    except IndexError:
        raise CutShortError from None


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 70, 7):
        byte, at = data[at], at + 1
        number |= (byte & 127) << shift
        if byte < 128:
            return number, at
    raise MalformedError


def read_list_head(data: bytes, at: int) -> tuple[int, int, int]:
    """The kind and number of a list's items, and where the first starts."""
    size, kind = divmod(data[at], 16)
    size, at = read_varint(data, at + 1) if size == 15 else (size, at + 1)
    if size > len(data) - at:
        raise CutShortError
    return kind, size, at


def _struct(data: bytes, at: int, field: int, depth: int) -> tuple[Struct, int]:
    found: Struct = {}
    while head := data[at]:
        kind, at = head & 15, at + 1
        if head > 15:
            field += head >> 4
        else:
            field, at = _value(data, at, I16, depth)
        if kind in (TRUE, FALSE):
            found[field] = kind == TRUE
        else:
            found[field], at = _value(data, at, kind, depth)
    return found, at + 1


def _value(data: bytes, at: int, kind: int, depth: int) -> tuple[Any, int]:
    if I16 <= kind <= I64:
        number, at = (data[at], at + 1) if data[at] < 128 else read_varint(data, at)
        return (number >> 1) ^ -(number & 1), at
    if kind == BINARY:
        size, at = read_varint(data, at)
        return None, at + size
    if kind in (TRUE, FALSE, BYTE, DOUBLE):
        return None, at + (8 if kind == DOUBLE else 1)
    if depth == _DEEPEST or kind not in (STRUCT, LIST, SET):
        raise MalformedError
    if kind == STRUCT:
        return _struct(data, at, 0, depth + 1)
    kind, size, at = read_list_head(data, at)
    items = []
    for _ in range(size):
        item, at = _value(data, at, kind, depth + 1)
        items.append(item)
    return items, at


def varint(number: int) -> bytes:
    digits = bytearray()
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    digits.append(number)
    return bytes(digits)


def zigzag(number: int) -> bytes:
    return varint(2 * number if number >= 0 else -2 * number - 1)


def i32(number: int) -> Typed:
    return Typed(I32, zigzag(number))


def i64(number: int) -> Typed:
    return Typed(I64, zigzag(number))


def binary(data: bytes) -> Typed:
    return Typed(BINARY, varint(len(data)) + data)


def listed(*items: Typed) -> Typed:
    """From 1 to 14 items of one kind."""
    return Typed(LIST, bytes([len(items) << 4 | items[0].kind]) + b"".join(i.data for i in items))


def struct(fields: Mapping[int, Typed]) -> Typed:
    """Ids rise, by at most 15 at a time."""
    data, last = bytearray(), 0
    for field, value in fields.items():
        data.append((field - last) << 4 | value.kind)
        data += value.data
        last = field
    return Typed(STRUCT, bytes(data) + b"\0")
