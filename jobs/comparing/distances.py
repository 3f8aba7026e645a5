"""A column's distance, from the rows that were drawn from both tables."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...connectors.aggregates.paired_rows import Drawn
from ...connectors.expressions.literals import family_of_value
from ...connectors.expressions.tree import NUMBERS, TIMES, Family
from ...connectors.local.families import family_of
from ...connectors.local.fetched import ColumnsPart
from ...connectors.local.hashing.keys import hash_values, number_hashes
from ...connectors.local.missing import is_missing
from ...connectors.local.naming import naming
from ...connectors.local.part import Values, take_values
from ...connectors.local.retyping import concatenated, read_as
from ...connectors.plan import Label
from ...estimators.distances import GAP, L2, VARIATION, Counts, estimate_distance
from ...estimators.result import Estimate, exact_estimate
from ...estimators.samples import Ints

MOST_CATEGORIES = 1000
"""Past so many values, a sample's noise would hide the total variation."""


class Distances:
    def __init__(self, a: Drawn, b: Drawn, salt: int, confidence: float) -> None:
        self.a, self.b, self.salt, self.confidence = a, b, salt, confidence
        self._halves = [(own.hashes & np.uint64(1)).astype(bool) for own in (a, b)]
        self._shared = np.intersect1d(a.hashes, b.hashes, return_indices=True)[1:]

    def of(self, label: Label, place: int, loose: bool) -> tuple[str, Estimate | None]:
        """The metric and the distance. `loose` text may spell numbers or times."""
        a, b, confidence = self.a, self.b, self.confidence
        with naming(label):
            columns = [a.columns[place], b.columns[place]]
            hashes = np.concatenate([hash_values(own, self.salt)[0] for own in columns])
            codes, firsts = number_hashes(hashes)
            x, y = np.split(firsts, [firsts.searchsorted(len(a.hashes))])
            distinct = list(map(take_values, columns, (x, y - len(a.hashes))))
            ranks = _ranks(concatenated(distinct), loose)
        kind = GAP if ranks is not None else L2 if len(firsts) > MOST_CATEGORIES else VARIATION
        if not (a.rows and b.rows):
            same = a.rows == b.rows
            return kind, exact_estimate(0.0, rows=0, confidence=confidence) if same else None
        ours, theirs = np.split(codes if ranks is None else ranks[codes], [len(a.hashes)])

        def counts(rows: int, own: Ints, half: Any) -> Counts:
            x, y = (np.bincount(own[kept], minlength=len(firsts)) for kept in (half, ~half))
            return Counts(rows, (x, y))

        return kind, estimate_distance(
            kind,
            *map(counts, (a.rows, b.rows), (ours, theirs), self._halves),
            confidence=confidence,
            among=len(a.columns),
            shared=int((ours[self._shared[0]] == theirs[self._shared[1]]).sum()),
        )


def _ranks(values: Values, loose: bool) -> Ints | None:
    """The place of each distinct value in order, with the missing one last. None if unordered."""
    for family in (Family.DECIMAL, Family.TIMESTAMP) if loose else ():
        # The first few spare other text a parse of all its values.
        for some in values[:64], values:
            ranks = _ranks(read_as(ColumnsPart({0: some}), 0, None, family), False)
            if ranks is None and not is_missing(some).all():
                break
        else:
            return ranks
    missing = is_missing(values)
    ranks = np.full(len(values), np.count_nonzero(~missing))
    present = take_values(values, np.flatnonzero(~missing))
    if isinstance(present, np.ndarray):
        if {*map(family_of_value, present)} <= {*NUMBERS, *TIMES}:
            with suppress(TypeError):
                ranks[~missing] = np.unique(present, return_inverse=True)[1]
                return ranks
        return None
    kind = present.type
    if family_of(kind) not in NUMBERS and not pa.types.is_temporal(kind):
        return None
    with suppress(pa.ArrowNotImplementedError):
        ranks[~missing] = np.asarray(pc.rank(present, tiebreaker="dense")) - 1
        return ranks
    return None
