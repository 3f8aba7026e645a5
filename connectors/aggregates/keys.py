"""The keys of sampled rows as values, for a look-up in a table of another engine."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...estimators.samples import Ints, KeySample
from ..local.hashing.keys import as_objects, hash_key, number_hashes
from ..local.hashing.scalars import hasher, same_hasher
from ..local.naming import naming
from ..local.part import Hashes, Values, take_values
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..local.sketches.runs import NO_HASHES
from ..local.sketches.value_sets import SortedSet
from ..plan import Aggregate, Label, Rate
from ..pushdown.forms import Form, Found, KeyedForm, Rows


@dataclass(frozen=True, eq=False)
class Keys(Aggregate):
    """Fetch the keys of sampled rows, and how many of those rows hold each. Gives a KeySample."""

    columns: tuple[Label, ...]
    rate: Rate
    among: KeySample | None = None
    """Only these keys are wanted. Others may come with them, and `rows` need not be counted."""

    bounded = cached = False

    def reduction(self, salt: int) -> "KeyReduction":
        return KeyReduction(self, salt)

    def form(self, rows: Rows) -> Form:
        def read(found: Found) -> KeySample:
            lines = [line for line in found.lines if not line.missing]
            columns = list(map(as_objects, zip(*(line.key for line in lines), strict=True)))
            counts = np.array([line.rows for line in lines], np.int64)
            missing = found.sampled_rows - int(counts.sum())
            pieces = [columns] if lines else []
            return KeySample(**found.sizes, missing=missing, pieces=pieces, counts=counts)

        keys = list(map(rows.ordered, self.columns))
        return KeyedForm({}, read, keys=keys, named=None, among=self.among)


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
    return np.concatenate([NO_HASHES, *(hash_key(columns, salt)[0] for columns in sample.pieces)])


def take_pieces(pieces: Sequence[Sequence[Values]], places: Ints) -> list[list[Values]]:
    """The keys at rising places, counted through all pieces."""
    taken, start = [], 0
    for columns in pieces:
        stop = start + len(columns[0])
        if len(own := places[slice(*places.searchsorted([start, stop]))]):
            taken.append([take_values(column, own - start) for column in columns])
        start = stop
    return taken


class KeyReduction(Reduction[KeyState]):
    def __init__(self, request: Keys, salt: int) -> None:
        self.columns, self.rate, self.salt = request.columns, request.rate, salt
        # Only the hashes of the wanted keys travel to the workers.
        self.hasher, self.wanted = hasher(), None
        if request.among is not None:
            self.wanted = SortedSet(np.sort(hash_keys(request.among, salt)))

    def chunk(self, sampler: Sampler) -> KeyState:
        rate = sampler.rate(self.rate)
        with naming(*self.columns):
            columns = [sampler.part.take(label, sampler.positions(rate)) for label in self.columns]
            hashes, missing = hash_key(columns, self.salt)
        kept = np.arange(len(hashes)) if self.wanted is None else self.wanted.find(hashes)
        kept = kept if missing is None else kept[~missing[kept]]
        firsts, counts = _firsts(hashes[kept], None)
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
    codes, firsts = number_hashes(hashes)
    return firsts, np.bincount(codes, counts).astype(np.int64)
