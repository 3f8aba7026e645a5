"""One table's columns, and those of its keys that tomorrow's rows will keep too."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from ...connectors.base import Connector, Selection
from ...estimators.errors import DataError
from ..profile import profile
from . import names
from .columns import Content, Traits, find_traits
from .keys import MOST_WIDTH, KeySearch

Columns = tuple[Traits, ...]

LEAST_ROWS = 100
"""In a smaller table, values may all differ, or all be there, by chance."""
_LEAST_PAIRS = 10
"""Where chance would make so many pairs of rows agree, it explains a key once in 22,000 times."""
_MOST_PARTS, _MOST_CANDIDATES, _MOST_PROOFS = 24, 120, 6


class Survey:
    def __init__(self, name: str, table: Connector) -> None:
        self.name, self.table, self.subjects = name, table, names.subjects_of(name)
        rows = Selection(table)
        with table.snapshot():
            self.profile = profile(rows)
            if not any(each.distinct for each in self.profile):
                raise DataError(f"no column could be profiled: {self.profile.columns[0].error}")
            self.rows, self.traits = self.profile.rows or 0, find_traits(rows, self.profile)
            self._search = KeySearch(rows, self.profile.seed)
            self.unique = self._proven(list(self._singles()))
            """Each is unique today, so another table may refer to it."""
            self.keys = [key for key in self.unique if self._is_meant(key[0])]
            """Each is unique by design."""
            if self.rows >= LEAST_ROWS and not self.keys:
                self.keys = self.unique[:1] or self._composite()

    def ownership(self, column: Traits) -> int:
        """2 if it is named as this table's identifier, 1 if nearly so, and otherwise 0."""
        stem = "".join(names.stem_of(column.words))
        if stem in self.subjects or (not stem and column.words):
            return 2
        return len(stem) > 2 and any(each.startswith(stem) for each in self.subjects)

    def _singles(self) -> Iterator[Columns]:
        flagged = {str(each.column) for each in self.profile if "likely key" in each.flags}
        for place, column in enumerate(self.traits.values()):
            if column.name not in flagged or not _may_identify(column) or _is_measured(column):
                continue
            if column.content in (Content.WHOLE, Content.CODE):
                even = (
                    column.content is Content.CODE
                    and len({len(str(v)) for v in column.values}) == 1
                )
                named = names.is_identifier(column.words)
                if place == 0 or self._is_meant(column) or even or named:
                    yield (column,)
            elif self._is_meant(column):
                yield (column,)

    def _is_meant(self, column: Traits) -> bool:
        """Whether a unique column is so by design."""
        if column.content is Content.TIME:
            return False
        if names.is_identifier(column.words) and self.ownership(column):
            return True
        if self.rows < LEAST_ROWS:
            return False
        if column.content is Content.WHOLE and self._pairs / column.span >= _LEAST_PAIRS:
            return True
        return column.content is Content.DAY or names.is_natural_key(column.words)

    @property
    def _pairs(self) -> float:
        return self.rows * (self.rows - 1) / 2

    def _composite(self) -> list[Columns]:
        """The narrowest one that chance does not explain. Identifiers go first."""
        usable = (c for c in self.traits.values() if _may_identify(c) and c.distinct.high > 1)
        parts = [c for c in usable if c.content is not Content.TEXT and not _is_measured(c)]
        parts = sorted(parts, key=lambda c: not names.is_identifier(c.words))[:_MOST_PARTS]
        parts = [column for column in self.traits.values() if column in parts]
        for width in range(2, MOST_WIDTH + 1):
            able = [
                each
                for each in combinations(parts, width)
                if math.prod(column.distinct.high for column in each) >= self.rows
                and self._pairs * _collisions(each) >= _LEAST_PAIRS
                and not self._is_habit(each)
            ]
            able.sort(key=lambda each: (-_identifiers(each), -_collisions(each)))
            if found := self._proven(able[:_MOST_CANDIDATES], _MOST_PROOFS):
                return found[:1]
        return []

    def _is_habit(self, columns: Columns) -> bool:
        """What merely happens at most once a day will happen twice, unless it fills a grid."""
        cells = math.prod(column.distinct.value for column in columns)
        return any(c.content is Content.DAY for c in columns) and self.rows < cells / 2

    def _proven(self, candidates: Sequence[Columns], most: int | None = None) -> list[Columns]:
        by_labels = {tuple(c.column.label for c in each): each for each in candidates}
        hopeful = self._search.sift(list(by_labels))[:most]
        return [by_labels[labels] for labels in self._search.prove(hopeful)]


def _may_identify(column: Traits) -> bool:
    unfit = column.is_float or column.content in (Content.NUMBER, Content.OTHER)
    return not (column.missing or unfit or names.is_prose(column.words))


def _is_measured(column: Traits) -> bool:
    return column.content is Content.WHOLE and names.is_amount(column.words)


def _identifiers(columns: Columns) -> int:
    return sum(names.is_identifier(column.words) for column in columns)


def _collisions(columns: Columns) -> float:
    """The chance that two rows would agree in all of them, if they were independent."""
    return math.prod(column.collisions for column in columns)
