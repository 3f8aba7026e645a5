"""Thrift's compact protocol, as far as Parquet's headers need it. No size in it is trusted."""

from typing import Any

Struct = dict[int, Any]
"""Fields by id. Integers, flags, lists and structs are kept, and anything else is None."""

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)

_DEEPEST = 12


class MalformedError(Exception):
    """The bytes are not what the format promises."""


class CutShortError(MalformedError):
    """More bytes may complete them."""


class Long(int):
    """Is written as an i64, and any other integer as an i32."""


def read_struct(data: bytes, at: int = 0, field: int = 0) -> tuple[Struct, int]:
    """The struct at `at`, or the rest of it after `field`, and where it ends."""
    try:
        return _struct(data, at, field, 0)
    except IndexError:
        raise CutShortError from None


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 70, 7):
        byte, at = data[at], at + 1
        number |= (byte & 127) << shift
        if byte < 128:
            return number, at
    raise MalformedError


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
        number, at = (data[at], at + 1) if data[at] < 128 else _read_varint(data, at)
        return (number >> 1) ^ -(number & 1), at
    if kind == BINARY:
        size, at = _read_varint(data, at)
        return None, at + size
    if kind in (TRUE, FALSE, BYTE, DOUBLE):
        return None, at + (8 if kind == DOUBLE else 1)
    if depth == _DEEPEST or kind not in (STRUCT, LIST, SET):
        raise MalformedError
    if kind == STRUCT:
        return _struct(data, at, 0, depth + 1)
    size, kind = divmod(data[at], 16)
    size, at = _read_varint(data, at + 1) if size == 15 else (size, at + 1)
    if size > len(data) - at:
        raise CutShortError
    items = []
    for _ in range(size):
        item, at = _value(data, at, kind, depth + 1)
        items.append(item)
    return items, at


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    digits.append(number)
    return bytes(digits)


def zigzag(number: int) -> bytes:
    return _varint(2 * number if number >= 0 else -2 * number - 1)


def written(value: Any) -> tuple[int, bytes]:
    """Its kind and bytes. A list has 1 to 14 items, and a struct's ids rise by at most 15."""
    if isinstance(value, int):
        return I64 if isinstance(value, Long) else I32, zigzag(value)
    if isinstance(value, bytes):
        return BINARY, _varint(len(value)) + value
    if isinstance(value, list):
        kinds, items = zip(*map(written, value), strict=True)
        return LIST, bytes([len(items) << 4 | kinds[0]]) + b"".join(items)
    data, last = b"", 0
    for field, item in value.items():
        kind, body = written(item)
        data, last = data + bytes([(field - last) << 4 | kind]) + body, field
    return STRUCT, data + b"\0"
