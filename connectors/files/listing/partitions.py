"""The columns that key=value folders add, and their types."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from urllib.parse import unquote

import pyarrow as pa

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_REAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?|-?[1-9]\.[0-9]+E-?[0-9]+|-?[1-9][.0-9]*e[-+]\d+")


def hive_values(path: str) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in path.split("/")[:-1] if "=" in folder[1:])
    return {
        _unescape(key): None if value == "__HIVE_DEFAULT_PARTITION__" else _unescape(value)
        for key, _, value in pairs
    }


def _unescape(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        # Replacement characters would make different keys equal.
        return unquote(text, encoding="latin-1")


def typed_keys(
    partitions: Sequence[Mapping[str, str | None]], stored: Mapping[str, pa.DataType]
) -> list[dict[str, pa.Scalar]]:
    """Each file's keys as scalars. A key that some file also stores takes the `stored` type."""
    texts: dict[str, set[str]] = {}
    for values in partitions:
        for key, text in values.items():
            texts.setdefault(key, set()).update(() if text is None else (text,))
    scalars = {key: _scalars(found, stored.get(key)) for key, found in texts.items()}
    null = pa.scalar(None)
    return [
        {key: null if text is None else scalars[key][text] for key, text in values.items()}
        for values in partitions
    ]


def _scalars(texts: Collection[str], stored: pa.DataType | None) -> dict[str, pa.Scalar]:
    kind = _inferred(texts) if stored is None or pa.types.is_null(stored) else stored
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    with suppress(pa.ArrowException):
        return dict(zip(texts, pa.array(list(texts), pa.string()).cast(kind), strict=True))
    return {text: _parse(text, kind) for text in texts}


def _parse(text: str, kind: pa.DataType) -> pa.Scalar:
    # Writers leave the zone out of a folder's name, and a later value may outgrow the type.
    steps = [[kind], [_inferred([text])]]
    if pa.types.is_timestamp(kind):
        steps.insert(1, [pa.timestamp("us"), pa.timestamp("us", kind.tz)])
    for casts in steps:
        with suppress(pa.ArrowException):
            value = pa.array([text])
            for cast in casts:
                value = value.cast(cast)
            return value[0]
    return pa.scalar(text)


def _inferred(texts: Collection[str]) -> pa.DataType:
    """Numbers only if no two texts become one, so that 007 and 7, or 1.1 and 1.10, stay apart."""
    if all(_WHOLE.fullmatch(text) for text in texts):
        return pa.int64()
    real = all(_REAL.fullmatch(t) and Decimal(t) == Decimal(repr(float(t))) for t in texts)
    return pa.float64() if real and len(set(map(float, texts))) == len(texts) else pa.string()
