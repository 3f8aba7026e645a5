"""Finds the sets of columns in which no two rows agree."""

import math
import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from ... import estimators
from ...connectors import aggregates
from ...connectors.base import Selection, derive_seed
from ...connectors.plan import EVERY_ROW, Label, Rate, answered
from ...estimators.errors import DataError, OptionError
from ..sampling.passes import drive, scan

Candidate = tuple[Label, ...]

MOST_WIDTH = 3
MOST_CANDIDATES = 2000
_SAMPLES = ((10_000, 500), (250_000, 64))
"""The rows of each sample, and the candidates that share one pass of it."""
_PROOFS_AT_ONCE = 64
_CLASH_RISK = 1e-6


class KeySearch:
    """What is known of a table's candidates. A missing value is a value like any other."""

    def __init__(self, rows: Selection, seed: int) -> None:
        self._rows, self._seed, self._passes = rows, seed, 0
        self._size = rows.rows()
        self.verdicts: dict[Candidate, bool] = {}
        self.errors: dict[Candidate, DataError] = {}

    def sift(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those that no sample refutes. A repeat in a sample is one in the table."""
        for stage, (drawn, at_once) in enumerate(_SAMPLES):
            if stage == 0 or (self._size or 0) > 4 * drawn:
                self._count(candidates, Rate(rows=drawn), at_once)
        return [each for each in candidates if self.verdicts.get(each, True)]

    def prove(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those that are unique in every row."""
        self._count(candidates, EVERY_ROW, _PROOFS_AT_ONCE)
        return [each for each in candidates if self.verdicts[each]]

    def _count(self, candidates: Sequence[Candidate], rate: Rate, at_once: int) -> None:
        undecided = [each for each in candidates if each not in self.verdicts]
        for start in range(0, len(undecided), at_once):
            batch = undecided[start : start + at_once]
            counts = (
                aggregates.Count(each, rate, False, limit=None, frequencies=rate != EVERY_ROW)
                for each in batch
            )
            found = scan(self._rows.connector, list(map(self._rows.measure, counts)), self._fresh())
            for candidate, sample in zip(batch, found, strict=True):
                try:
                    self._judge(candidate, answered(sample))
                except DataError as error:
                    self.verdicts[candidate], self.errors[candidate] = False, error

    def _judge(self, candidate: Candidate, sample: Any) -> None:
        self._size, repeats = sample.rows, estimators.duplicates.duplicates_seen(sample)
        if repeats and estimators.duplicates.chance_of_clash(sample) <= _CLASH_RISK:
            self.verdicts[candidate] = False
        elif sample.exact:
            self.verdicts[candidate] = not (repeats and self._repeats_by_value(candidate))

    def _repeats_by_value(self, candidate: Candidate) -> int:
        """Among millions of rows, a lone repeat may be two values with one hash."""
        count = aggregates.Count(candidate, EVERY_ROW, False, limit=None, proven=True)
        table, seed = self._rows.connector, self._fresh()
        sample = drive(count.steps(self._rows.measure(count), table, seed), table, seed)
        return estimators.duplicates.duplicates_seen(sample)

    def _fresh(self) -> int:
        self._passes += 1
        return derive_seed(self._seed, self._passes)


def minimal_keys(
    rows: Selection, columns: Sequence[Label], max_columns: int, seed: int
) -> list[Candidate]:
    """The narrowest first, and otherwise in the order of `columns`."""
    _check_candidates(len(columns), max_columns)
    search, keys = KeySearch(rows, seed), list[Candidate]()
    while True:
        hopeful: list[Candidate] = []
        for width in range(1, max_columns + 1):
            # The supersets of a hopeful candidate wait for its proof, and come up if that fails.
            covered = {*keys, *hopeful, *search.errors}
            every = combinations(columns, width)
            hopeful += search.sift([each for each in every if covered.isdisjoint(_subsets(each))])
        if not hopeful:
            break
        keys += search.prove(hopeful)
    for candidate, error in search.errors.items():
        if candidate[1:] or len(search.errors) == len(columns):
            raise error
        warnings.warn(f"{candidate[0]!r} is left out of the keys: {error}", stacklevel=1)
    return sorted(keys, key=lambda key: (len(key), list(map(columns.index, key))))


def _subsets(candidate: Candidate) -> list[Candidate]:
    return [each for size in range(len(candidate)) for each in combinations(candidate, size + 1)]


def _check_candidates(columns: int, max_columns: int) -> None:
    def candidates(among: int) -> int:
        return sum(math.comb(among, width + 1) for width in range(max_columns))

    if candidates(columns) > MOST_CANDIDATES:
        most = next(n for n in range(columns) if candidates(n + 1) > MOST_CANDIDATES)
        raise OptionError(
            f"{columns:,} columns make {candidates(columns):,} candidate keys, and the limit is "
            f"{MOST_CANDIDATES:,}; name at most {most:,} columns to search"
            + ", or lower max_columns"
            * (max_columns > 1)
        )
