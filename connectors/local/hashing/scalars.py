"""64-bit hashes of numbers, instants and bytes, equal whenever the values are equal."""

from collections.abc import Iterable
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....estimators.errors import SourceError
from ....estimators.samples import Floats, Ints
from ..part import Hashes, Values

NANOSECONDS = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_WORD = 2**64 - 1


class Kind(IntEnum):
    """Values of different kinds are never equal, so each kind has its own salt."""

    MISSING = 1
    INTEGER = 2
    FLOAT = 3
    RATIO = 4
    TEXT = 5
    BYTES = 6
    LOCAL_TIME = 7
    INSTANT = 8
    DURATION = 9
    TIME_OF_DAY = 10
    LIST = 11
    RECORD = 12
    SET = 13
    OTHER = 14


def mix(words: Hashes) -> Hashes:
    """Scramble in place with SplitMix64's finaliser, a bijection: integers never collide."""
    spare = np.empty_like(words)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= np.right_shift(words, np.uint64(shift), out=spare)
        words *= np.uint64(factor)
    words ^= np.right_shift(words, np.uint64(31), out=spare)
    return words


def hash_words(words: NDArray[Any], kind: Kind, salt: int) -> Hashes:
    offset = np.uint64((salt + kind * 0x9E3779B97F4A7C15) & _WORD)
    return mix(words.view(np.uint64) + offset)


def hash_missing(salt: int) -> np.uint64:
    return np.uint64(hash_words(np.zeros(1, np.uint64), Kind.MISSING, salt)[0])


def hash_pairs(first: Hashes, second: Hashes) -> Hashes:
    """Order matters: (a, b) and (b, a) differ."""
    return mix(mix(first + np.uint64(1)) + second)


def hash_integers(values: NDArray[Any], salt: int) -> Hashes:
    hashes = hash_words(values.astype(np.int64, copy=False), Kind.INTEGER, salt)
    if values.dtype == np.uint64 and (large := values >= np.uint64(2**63)).any():
        unsigned = values[large]
        floats = unsigned.astype(np.float64)
        # From 2**63 on, floats are the multiples of 2**11.
        is_float = unsigned % np.uint64(2**11) == 0
        as_float = hash_words(floats, Kind.FLOAT, salt)
        hashes[large] = np.where(is_float, as_float, hash_words(unsigned, Kind.RATIO, salt))
    return hashes


def hash_floats(values: Floats, salt: int) -> Hashes:
    """A whole float hashes as its integer, which also joins 0.0 and -0.0."""
    with np.errstate(invalid="ignore"):
        integers = values.astype(np.int64)
    whole = (integers == values) & (values < 2.0**63)
    if whole.all():
        return hash_integers(integers, salt)
    hashes = hash_words(values, Kind.FLOAT, salt)
    hashes[whole] = hash_integers(integers[whole], salt)
    return hashes


def hash_ratios(numerators: Ints, denominators: Ints, salt: int) -> Hashes:
    """Fractions in lowest terms. One that equals an integer or a float hashes as that."""
    hashes = hash_pairs(hash_words(numerators, Kind.RATIO, salt), denominators.view(np.uint64))
    whole = np.flatnonzero(denominators == 1)
    hashes[whole] = hash_integers(numerators[whole], salt)
    halved = np.flatnonzero((denominators & (denominators - 1) == 0) & (denominators > 1))
    floats = halved[np.abs(numerators[halved]) < 2**53]
    hashes[floats] = hash_words(numerators[floats] / denominators[floats], Kind.FLOAT, salt)
    return hashes


def hash_rationals(numbers: Iterable[int | Decimal | Fraction], salt: int) -> Hashes:
    """The slow path, for finite numbers of any size."""
    pairs = [number.as_integer_ratio() for number in numbers]
    small = np.array([-(2**63) <= n < 2**63 and d < 2**63 for n, d in pairs], bool)
    hashes = np.empty(len(pairs), np.uint64)
    words = np.array([pairs[i] for i in np.flatnonzero(small)], np.int64).reshape(-1, 2)
    hashes[small] = hash_ratios(words[:, 0].copy(), words[:, 1].copy(), salt)
    texts = {}
    for i in np.flatnonzero(~small):
        n, d = pairs[i]
        if d == 1 and 0 <= n <= _WORD:
            hashes[i] = hash_integers(np.array([n], np.uint64), salt)[0]
        elif abs(n) // d < 2**1023 and (n / d).as_integer_ratio() == (n, d):
            hashes[i] = hash_floats(np.array([n / d]), salt)[0]
        else:
            texts[i] = f"{n:x}/{d:x}".encode()
    if texts:
        hashes[list(texts)] = hash_bytes(list(texts.values()), Kind.RATIO, salt)
    return hashes


def hash_times(ticks: NDArray[Any], unit: str, kind: Kind, salt: int) -> Hashes:
    """Hash as nanoseconds modulo 2**64, so that the unit does not matter."""
    words = ticks.astype(np.int64, copy=False).view(np.uint64)
    return hash_words(words * np.uint64(NANOSECONDS[unit]), kind, salt)


def hash_bytes(values: Values, kind: Kind, salt: int) -> Hashes:
    """Hash Arrow strings or binaries, or a list of bytes. The result depends on `hasher()`."""
    import polars as pl

    words = pl.Series(values).cast(pl.Binary).hash(salt & _WORD).to_numpy()
    return hash_words(words, kind, salt)


@cache
def hasher() -> str:
    """Names the string hash in use; states made by different ones must not merge."""
    return f"Polars {version('polars')}"


def same_hasher(hashers: Iterable[str]) -> str:
    if len(found := set(hashers)) > 1:
        raise SourceError(
            f"workers hash text differently ({' and '.join(sorted(found))}); "
            "install one version on all of them"
        )
    return found.pop()
