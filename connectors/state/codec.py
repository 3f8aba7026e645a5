"""States as bytes: JSON, then the arrays, under a checksum. Decoding runs no code."""

import datetime as dt
import json
import sys
import zlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from decimal import Decimal
from functools import reduce
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimators.samples import Route

Bytes = NDArray[np.uint8]

_BUILDERS: dict[str, Callable[[Any], Any]] = {
    "tuple": tuple,
    "Route": Route,
    "Decimal": Decimal,
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timedelta": lambda parts: dt.timedelta(*parts),
    "bytes": bytes.fromhex,
}
_CHECKSUM, _WORD = 16, 8


def encode(value: object, key: str) -> list[Bytes]:
    """Pieces to be written in turn. Raises TypeError for a value that has no encoding."""
    arrays: list[Bytes] = []

    def plain(item: Any) -> Any:
        kind = type(item).__name__
        if item is None or type(item) in (bool, int, float, str):
            return item
        if isinstance(item, list):
            return list(map(plain, item))
        if type(item) is tuple:
            return {"tuple": plain(list(item))}
        if isinstance(item, dict):
            return {"dict": [plain(list(item)), plain(list(item.values()))]}
        if isinstance(item, Route):
            return {"Route": int(item)}
        if isinstance(item, np.generic) and item.dtype.kind in "biuf":
            return item.item()
        if isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
            stored = _narrowed(item.ravel())
            arrays.append(_padded(stored.view(np.uint8)))
            return {"array": [item.dtype.str, item.shape, stored.dtype.str, len(stored)]}
        if is_dataclass(item):
            values = {field.name: getattr(item, field.name) for field in fields(item)}
            return {"record": [type(item).__module__, kind, plain(values)]}
        if isinstance(item, Decimal | dt.date | dt.time):
            return {"datetime" if isinstance(item, dt.datetime) else kind: str(item)}
        if isinstance(item, dt.timedelta):
            return {"timedelta": [item.days, item.seconds, item.microseconds]}
        if isinstance(item, bytes):
            return {kind: item.hex()}
        raise TypeError(f"a {kind} cannot be stored")

    text = json.dumps(plain(value), separators=(",", ":")).encode()
    head = _padded(np.frombuffer(len(text).to_bytes(_WORD, "little") + text, np.uint8))
    return [np.frombuffer(_checksum(key, [head, *arrays]), np.uint8), head, *arrays]


def decode(data: Bytes, key: str) -> Any:
    """Raises ValueError unless these bytes were encoded for this key. Arrays are read-only."""
    # First, since a damaged size or type could ask for any amount of memory.
    if _checksum(key, [data[_CHECKSUM:]]) != data[:_CHECKSUM].tobytes():
        raise ValueError("damaged")
    start = _CHECKSUM + _WORD
    size = int.from_bytes(data[_CHECKSUM:start].tobytes(), "little")
    end = start + size + -size % _WORD

    def array(dtype: str, shape: list[int], stored: str, length: int) -> NDArray[Any]:
        nonlocal end
        size = length * np.dtype(stored).itemsize
        values = data[end : end + size].view(stored).astype(dtype, copy=False)
        end += size + -size % _WORD
        return (
            np.broadcast_to(values[0], shape)
            if length == 1 and shape != [1]
            else values.reshape(shape)
        )

    def typed(tagged: dict[str, Any]) -> Any:
        [(kind, item)] = tagged.items()
        if kind == "record":
            return _record(*item)
        if kind == "dict":
            return dict(zip(*item, strict=True))
        if kind == "array":
            return array(*item)
        return _BUILDERS[kind](item)

    try:
        return json.loads(data[start : start + size].tobytes(), object_hook=typed)
    except (ArithmeticError, LookupError, TypeError, RecursionError) as error:
        raise ValueError("written by other code") from error


def _record(module: str, name: str, values: dict[str, Any]) -> Any:
    """Of a dataclass that is already loaded, and without calling it."""
    if not is_dataclass(kind := vars(sys.modules[module])[name]) or not isinstance(kind, type):
        raise TypeError(name)
    record = object.__new__(kind)
    for field in fields(kind):
        object.__setattr__(record, field.name, values[field.name])
    return record


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """The counts of a key are all 1, and others are mostly small."""
    if values.dtype == np.int64 and len(values) > 1 and (least := int(values.min())) >= 0:
        most = int(values.max())
        return values[: 1 if least == most else None].astype(np.min_scalar_type(most))
    return np.ascontiguousarray(values)


def _padded(data: Bytes) -> Bytes:
    spare = -len(data) % _WORD
    return np.concatenate([data, np.zeros(spare, np.uint8)]) if spare else data


def _checksum(key: str, pieces: list[Bytes]) -> bytes:
    """A cryptographic digest of every byte would take most of a night's time."""
    crc = reduce(lambda crc, piece: zlib.crc32(piece.data, crc), pieces, 0)
    return blake2b(f"{key} {crc}".encode(), digest_size=_CHECKSUM).digest()
