"""The reduction that fetches the keys of sampled rows, for a look-up in another table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...estimators.samples import Ints, KeySample
from ..requests import Keys
from .counts import same_hasher
from .hashing.keys import hash_key
from .hashing.scalars import hasher
from .part import Hashes, Mask, Values, take_values
from .reduction import Reduction, naming
from .sampler import Sampler

_NONE = np.empty(0, np.uint64)


@dataclass(frozen=True, kw_only=True, eq=False)
class KeyState:
    pieces: list[list[Values]]
    hashes: Hashes
    counts: Ints
    rows: int
    rate: float
    missing: int
    hasher: str = field(default_factory=hasher)


def hash_keys(sample: KeySample, salt: int) -> Hashes:
    return np.concatenate([_NONE, *(hash_key(columns, salt)[0] for columns in sample.pieces)])


def take_pieces(pieces: Sequence[Sequence[Values]], places: Ints) -> list[list[Values]]:
    """The keys at rising places, counted through all pieces."""
    taken, start = [], 0
    for columns in pieces:
        stop = start + len(columns[0])
        if len(own := places[slice(*places.searchsorted([start, stop]))]):
            taken.append([take_values(column, own - start) for column in columns])
        start = stop
    return taken


def places_in(ordered: Hashes, hashes: Hashes) -> Ints:
    """Where each hash stands among sorted ones, or -1."""
    if not len(ordered):
        return np.full(len(hashes), -1)
    # Searching in order is several times faster, as it stays in the cache.
    order, places = np.argsort(hashes), np.empty(len(hashes), np.int64)
    places[order] = np.minimum(_search(ordered, hashes[order]), len(ordered) - 1)
    return np.where(ordered[places] == hashes, places, -1)


def _search(ordered: Hashes, wanted: Hashes, run: int = 1024) -> Ints:
    """`searchsorted` for sorted hashes, each run of them within the short stretch that it spans."""
    starts = [*ordered.searchsorted(wanted[::run]).tolist(), len(ordered)]
    found = (
        start + ordered[start:stop].searchsorted(wanted[i * run : (i + 1) * run])
        for i, (start, stop) in enumerate(pairwise(starts))
    )
    return np.concatenate([np.empty(0, np.int64), *found])


class KeyReduction(Reduction[KeyState]):
    def __init__(self, request: Keys, salt: int) -> None:
        self.columns, self.rate, self.salt = request.columns, request.rate, salt
        # Only the hashes of the wanted keys travel to the workers.
        self.hasher, self.wanted = hasher(), None
        if request.among is not None:
            self.wanted = np.sort(hash_keys(request.among, salt))

    @cached_property
    def _marks(self) -> Mask:
        """By their low bits. It turns away most other rows at the cost of one look-up."""
        wanted = _NONE if self.wanted is None else self.wanted
        marks = np.zeros(2 ** min(len(wanted).bit_length() + 3, 26), bool)
        marks[(wanted & np.uint64(len(marks) - 1)).view(np.int64)] = True
        return marks

    def chunk(self, sampler: Sampler) -> KeyState:
        rate = sampler.rate(self.rate)
        with naming(*self.columns):
            columns = [sampler.part.take(label, sampler.positions(rate)) for label in self.columns]
            hashes, missing = hash_key(columns, self.salt)
        kept = np.arange(len(hashes))
        if self.wanted is not None:
            slots = (hashes & np.uint64(len(self._marks) - 1)).view(np.int64)
            kept = np.flatnonzero(self._marks.take(slots))
        kept = kept if missing is None else kept[~missing[kept]]
        firsts, counts = _firsts(hashes[kept], None)
        if self.wanted is not None:
            hit = places_in(self.wanted, hashes[kept[firsts]]) >= 0
            firsts, counts = firsts[hit], counts[hit]
        return KeyState(
            pieces=[[take_values(column, kept[firsts]) for column in columns]],
            hashes=hashes[kept[firsts]],
            counts=counts,
            rows=sampler.part.rows,
            rate=rate,
            missing=0 if missing is None else int(np.count_nonzero(missing)),
        )

    def combine(self, states: Sequence[KeyState], rng: np.random.Generator) -> KeyState:
        rows = sum(state.rows for state in states)
        rate = min(self.rate.at(rows), *(state.rate for state in states))
        counts = np.concatenate(
            [s.counts if s.rate == rate else rng.binomial(s.counts, rate / s.rate) for s in states]
        )
        hashes, drawn = np.concatenate([state.hashes for state in states]), np.flatnonzero(counts)
        firsts, counts = _firsts(hashes[drawn], counts[drawn])
        firsts = drawn[firsts]
        return KeyState(
            pieces=take_pieces([piece for state in states for piece in state.pieces], firsts),
            hashes=hashes[firsts],
            counts=counts,
            rows=rows,
            rate=rate,
            missing=sum(int(rng.binomial(s.missing, rate / s.rate)) for s in states),
            hasher=same_hasher([self.hasher, *(state.hasher for state in states)]),
        )

    def size(self, state: KeyState) -> int:
        return len(state.hashes)

    def finalize(self, state: KeyState) -> KeySample:
        drawn = state.rows if state.rate >= 1 else state.missing + int(state.counts.sum())
        return KeySample(
            pieces=state.pieces,
            counts=state.counts,
            rows=state.rows,
            sampled_rows=drawn,
            missing=state.missing,
        )


def _firsts(hashes: Hashes, counts: Ints | None) -> tuple[Ints, Ints]:
    """The first place of each hash, rising, and its total count."""
    coded = pc.dictionary_encode(pa.array(hashes))
    codes, found = np.asarray(coded.indices), np.arange(len(coded.dictionary))
    return np.maximum.accumulate(codes).searchsorted(found), np.bincount(codes, counts).astype(
        np.int64
    )
