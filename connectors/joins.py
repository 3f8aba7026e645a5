"""Joins two tables of different engines: only the keys of a sample travel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimators.errors import DataError
from ..estimators.samples import Ints, JoinSample, KeySample
from .base import Connector, derive_seed
from .expressions.literals import literal_of
from .expressions.tree import Family, can_match
from .local.keys import hash_keys, places_in
from .local.part import value_at
from .requests import EVERY_ROW, Join, Keys, Label, Nulls, Rate

_SMALL_TABLE = 2**18
"""All keys of a table of so few rows travel, which makes the answer exact."""


def answer_join(table: Connector, request: Join, seed: int) -> JoinSample:
    other: Connector = request.other
    with other.snapshot():
        if (found := table.join(request, seed)) is not None:
            return found
        small = request.routed and (other.rows() or np.inf) <= _SMALL_TABLE
        if request.routed and request.rate == EVERY_ROW:
            # Where all keys of one table must travel, they are the smaller one's.
            small |= (other.rows() or np.inf) < (table.rows() or 0)
        theirs = None
        if small or (request.counts and request.rate != EVERY_ROW):
            # A key that is rare here and frequent there would decide the size, and be missed.
            rate = EVERY_ROW if small else request.rate
            theirs = other.measure(Keys(request.other_columns, rate), derive_seed(seed, 1))
            if theirs.sampled_rows == theirs.rows and request.routed:
                return _against_all(table, request, theirs, seed)
        ours: KeySample = table.measure(Keys(request.columns, request.rate), seed)
        return _against_sample(table, request, ours, theirs, seed)


def _against_all(table: Connector, request: Join, theirs: KeySample, seed: int) -> JoinSample:
    held = _look_up(table, request.columns, theirs, seed)
    if not held.any():
        _check_families(request, _some_keys(table, request.columns, seed), theirs)
    sizes = table.measure(Nulls(request.columns, EVERY_ROW), seed)
    matches = histogram(theirs.counts, held)
    matches[0] = sizes.rows - sizes.missing - int(held.sum())
    return JoinSample(
        rows=sizes.rows, sampled_rows=sizes.rows, missing=sizes.missing, matches=matches
    )


def _against_sample(
    table: Connector, request: Join, ours: KeySample, theirs: KeySample | None, seed: int
) -> JoinSample:
    frequent = replace(ours, pieces=[], counts=ours.counts[:0])
    if theirs is not None and ours.sampled_rows < ours.rows:
        frequent = theirs
    both = replace(
        ours,
        pieces=[*ours.pieces, *frequent.pieces],
        counts=np.concatenate([ours.counts, frequent.counts]),
    )
    found = _look_up(request.other, request.other_columns, both, seed)
    if not found.any():
        _check_families(
            request, ours, theirs or _some_keys(request.other, request.other_columns, seed)
        )
    matches, heavy = np.split(found, [len(ours.counts)])
    certain = 0
    if len(heavy):
        held = _look_up(table, request.columns, frequent, seed)
        certain = sum(a * b for a, b in zip(held.tolist(), heavy.tolist(), strict=True))
        counted = places_in(np.sort(hash_keys(frequent, seed)), hash_keys(ours, seed)) >= 0
        matches = np.where(counted, 0, matches)
    return JoinSample(
        rows=ours.rows,
        sampled_rows=ours.sampled_rows,
        missing=ours.missing,
        matches=histogram(matches, ours.counts),
        certain=certain,
        most_matches=_most_matches(theirs),
    )


def _most_matches(theirs: KeySample | None) -> float:
    """A key of more rows is drawn, but for a chance of 1 in 300."""
    if theirs is None or not theirs.sampled_rows:
        return np.inf
    return 0.0 if theirs.sampled_rows == theirs.rows else 6 * theirs.rows / theirs.sampled_rows


def _look_up(table: Connector, columns: tuple[Label, ...], keys: KeySample, seed: int) -> Ints:
    """The rows of the table that hold each key."""
    if not len(keys.counts):
        return keys.counts
    found: KeySample = table.measure(Keys(columns, EVERY_ROW, keys), seed)
    hashes, codes = np.unique(hash_keys(found, seed), return_inverse=True)
    counts = np.append(np.bincount(codes, found.counts).astype(np.int64), 0)
    return counts[places_in(hashes, hash_keys(keys, seed))]


def histogram(matches: Ints, rows: Ints) -> dict[int, int]:
    values, codes = np.unique(matches, return_inverse=True)
    return dict(zip(values.tolist(), map(int, np.bincount(codes, rows)), strict=True))


def _some_keys(table: Connector, columns: tuple[Label, ...], seed: int) -> KeySample:
    found: KeySample = table.measure(Keys(columns, Rate(rows=1000)), seed)
    return found


def _check_families(request: Join, ours: KeySample, theirs: KeySample) -> None:
    """Where only the values tell their types, no match at all may mean that none is possible."""
    for place, (a, b) in enumerate(zip(request.columns, request.other_columns, strict=True)):
        here, there = (_families(keys.pieces, place) for keys in (ours, theirs))
        if here and there and not any(can_match(x, y) for x in here for y in there):
            raise DataError(f"{a!r} ({min(here)}) can never match {b!r} ({min(there)}); cast one")


def _families(pieces: Sequence[Sequence[Any]], place: int) -> set[Family]:
    columns = [piece[place] for piece in pieces[:64]]
    values = (value_at(column, i) for column in columns for i in range(min(len(column), 64)))
    return {literal_of(value).family or Family.OTHER for value in values}
