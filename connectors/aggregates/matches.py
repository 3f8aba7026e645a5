"""The matches that a table's keys have in another table."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...estimators.errors import DataError
from ...estimators.samples import Ints, JoinSample, KeySample
from ..base import Connector, Selection, counting_passes, derive_seed
from ..expressions.literals import family_of_value
from ..expressions.tree import Family, as_times, can_match
from ..local.connector import LocalConnector
from ..local.part import value_at
from ..local.reduction import Reduction
from ..local.sketches.bottom_k import fingerprint
from ..local.sketches.value_sets import places_in
from ..plan import EVERY_ROW, Aggregate, Label, Measure, Rate, Steps, answered
from ..pushdown.forms import Form, Found, KeyedForm, Partner, Rows, count_if
from .key_sets import KeyHashes, Meeting, match_by_hash
from .keys import Keys, hash_keys
from .rows import Nulls

_SMALL_TABLE = 2**18
"""All keys of a table of so few rows travel, which makes the answer exact."""
FAMILY_RATE = Rate(rows=1000)
"""Of the keys that tell a column's type, where only its values can."""


@dataclass(frozen=True, eq=False)
class Join(Aggregate):
    """Find the keys of sampled rows in all of another table. Gives a JoinSample."""

    columns: tuple[Label, ...]
    rate: Rate
    other: Selection
    other_columns: tuple[Label, ...]
    counts: bool
    """The number of matches is wanted, and not only whether there is one."""
    routed: bool = False
    """Every row may be used where that costs no more."""

    work = 30.0
    bounded = cached = False

    def reduction(self, salt: int) -> Reduction[Any]:
        """For a cluster that holds both tables, whose shards then meet there."""
        theirs = self.other.measure(KeyHashes(self.other_columns, salt))
        return Meeting(
            self.columns, True, True, False, salt, partner=(self.other.connector, theirs)
        )

    def form(self, rows: Rows) -> Form:
        partner = Partner(self.other, self.other_columns, self.counts)
        if not self.counts and (matched := rows.matched(self.columns, partner)):
            totals = {"keyed": rows.present(*self.columns), "met": count_if(matched)}
            return Form(totals, _looked_up)

        def read(found: Found) -> JoinSample:
            # An engine may leave out the keys that have a match.
            matches = Counter({1: found.sampled_rows - sum(line.rows for line in found.lines)})
            for line in found.lines:
                matches[line.matches] += 0 if line.missing else line.rows
            missing = sum(line.rows for line in found.lines if line.missing)
            return JoinSample(**found.sizes, missing=missing, matches=+matches)

        return KeyedForm(
            {},
            read,
            keys=list(map(rows.value, self.columns)),
            classes=lambda each: {"matches": each.matches},
            partner=partner,
        )

    def steps(self, measure: Measure, source: Connector, seed: int) -> Steps[JoinSample]:
        other = self.other
        with other.connector.snapshot():
            with counting_passes():
                size = other.rows()
            small = self.routed and size is not None and size <= _SMALL_TABLE
            local = isinstance(source, LocalConnector) and isinstance(
                other.connector, LocalConnector
            )
            remembered = source.capabilities.remembers and other.connector.capabilities.remembers
            exact = self.rate == EVERY_ROW or small or (remembered and self.routed)
            if (exact or not local) and source.joins(self.columns, other, self.other_columns):
                # All of the other table is counted by key, so all of this one costs about as much.
                every = exact or (self.routed and self.counts)
                own = replace(self, rate=EVERY_ROW) if every else self
                found: JoinSample = answered((yield [measure.asking(own)])[0])
            elif local and exact:
                theirs = other.measure(KeyHashes(self.other_columns, 0), routed=measure.routed)
                found = yield from match_by_hash(
                    source, measure, other.connector, theirs, self.counts, seed
                )
            else:
                if self.routed and self.rate == EVERY_ROW and measure.where is None:
                    # Where all keys of one table must travel, they are the smaller one's.
                    small |= size is not None and size < (source.rows() or 0)
                found = yield from self._by_value(measure, small, seed)
            unmatched = found.matches.get(0) and not (found.certain or found.matches.keys() - {0})
            if unmatched and (local or not source.joins(self.columns, other, self.other_columns)):
                typed = yield from self._check_families(measure, seed)
                if typed:
                    return (yield from typed.steps(measure.asking(typed), source, seed))
        return found

    def _by_value(self, measure: Measure, small: bool, seed: int) -> Steps[JoinSample]:
        """Across engines, the keys of a sample travel."""
        theirs = None
        if small or (self.counts and self.rate != EVERY_ROW):
            # A key that is rare here and frequent there would decide the size, and be missed.
            rate = EVERY_ROW if small else self.rate
            theirs = self._ask(Keys(self.other_columns, rate), derive_seed(seed, 1))
            if theirs.sampled_rows == theirs.rows and self.routed:
                wanted = Keys(self.columns, EVERY_ROW, theirs), Nulls(self.columns, EVERY_ROW)
                found, sizes = map(answered, (yield list(map(measure.asking, wanted))))
                held = _rows_of(theirs, found, seed)
                matches = fingerprint(theirs.counts, held)
                matches[0] = sizes.rows - sizes.missing - int(held.sum())
                rows = sizes.rows
                return JoinSample(
                    rows=rows, sampled_rows=rows, missing=sizes.missing, matches=matches
                )
        heavy = theirs is not None and len(theirs.counts) > 0
        wanted_here = [
            Keys(self.columns, self.rate),
            *[Keys(self.columns, EVERY_ROW, theirs)] * heavy,
        ]
        ours, *held_here = map(answered, (yield list(map(measure.asking, wanted_here))))
        frequent = replace(ours, pieces=[], counts=ours.counts[:0])
        if theirs is not None and ours.sampled_rows < ours.rows:
            frequent = theirs
        both = replace(
            ours,
            pieces=[*ours.pieces, *frequent.pieces],
            counts=np.concatenate([ours.counts, frequent.counts]),
        )
        there = both.counts
        if len(there):
            there = _rows_of(both, self._ask(Keys(self.other_columns, EVERY_ROW, both), seed), seed)
        own, others = np.split(there, [len(ours.counts)])
        certain = 0
        if len(others):
            here = _rows_of(frequent, held_here[0], seed)
            certain = sum(a * b for a, b in zip(here.tolist(), others.tolist(), strict=True))
            counted = places_in(np.sort(hash_keys(frequent, seed)), hash_keys(ours, seed)) >= 0
            own = np.where(counted, 0, own)
        return JoinSample(
            rows=ours.rows,
            sampled_rows=ours.sampled_rows,
            missing=ours.missing,
            matches=fingerprint(own, ours.counts),
            certain=certain,
            most_matches=_most_matches(theirs),
        )

    def _ask(self, keys: Keys, seed: int) -> KeySample:
        with counting_passes():
            found: KeySample = self.other.connector.ask(self.other.measure(keys), seed)
        return found

    def _check_families(self, measure: Measure, seed: int) -> "Steps[Join | None]":
        """Where only values tell their types, no match at all may mean that none is possible."""
        ours = answered((yield [measure.asking(Keys(self.columns, FAMILY_RATE))])[0])
        theirs = self._ask(Keys(self.other_columns, FAMILY_RATE), seed)
        for place, (a, b) in enumerate(zip(self.columns, self.other_columns, strict=True)):
            here, there = (families_in(keys, place) for keys in (ours, theirs))
            if pair := retyped(a, here, b, there):
                columns, others = list(self.columns), list(self.other_columns)
                columns[place], others[place] = pair
                return replace(self, columns=tuple(columns), other_columns=tuple(others))
        return None


def retyped(
    a: Label, here: set[Family], b: Label, there: set[Family]
) -> tuple[Label, Label] | None:
    """Two columns as times, if their values can match only so."""
    if not (here and there) or any(can_match(x, y) for x in here for y in there):
        return None
    if pair := as_times(a, min(here), b, min(there)):
        return pair
    raise DataError(f"{a!r} ({min(here)}) can never match {b!r} ({min(there)}); cast one")


def _looked_up(found: Found) -> JoinSample:
    matches = +Counter({0: found.keyed - found.met, 1: found.met})
    return JoinSample(**found.sizes, missing=found.sampled_rows - found.keyed, matches=matches)


def _rows_of(keys: KeySample, found: KeySample, seed: int) -> Ints:
    """The rows that were found for each key."""
    hashes, codes = np.unique(hash_keys(found, seed), return_inverse=True)
    counts = np.append(np.bincount(codes, found.counts).astype(np.int64), 0)
    return counts[places_in(hashes, hash_keys(keys, seed))]


def _most_matches(theirs: KeySample | None) -> float:
    """A key of more rows is drawn, but for a chance of 1 in 300."""
    if theirs is None or not theirs.sampled_rows:
        return np.inf
    return 0.0 if theirs.sampled_rows == theirs.rows else 6 * theirs.rows / theirs.sampled_rows


def families_in(keys: KeySample, place: int) -> set[Family]:
    columns = [piece[place] for piece in keys.pieces[:64]]
    values = (value_at(column, i) for column in columns for i in range(min(len(column), 64)))
    return set(map(family_of_value, values))
