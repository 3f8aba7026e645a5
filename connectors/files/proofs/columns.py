"""What the footers of one column promise, and how its row groups are best cut into parts."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import pyarrow as pa

from ....estimators.samples import Route
from ...local.families import most_of_type
from ...local.sketches.tally import is_whole_type
from ...local.sketches.value_sets import Span
from ..parquet.file import ParquetFile
from ..parquet.parts import ROWS_PER_PART, cut_groups
from ..part import NULL
from .parts import counts_nulls, first_route

Piece = tuple[ParquetFile, list[int]]
"""Row groups of one file that are read together."""

_FEW_VALUES_BYTES = 2**24
# A DenseSet takes this long to set up and count, in bytes of dictionary that could be hashed.
_DENSE_FROM_BYTES = 2**20


class StoredColumn:
    """One column across a table's files."""

    def __init__(self, files: Sequence[ParquetFile], label: str) -> None:
        self.files, self.label = files, label
        self.chunks = [
            (f, chunks[group]) for f in files if (chunks := f.chunks(label)) for group in f.groups
        ]
        self.opaque = {file for file in files if file.holds(label) and file.chunks(label) is None}
        """Files in which it is nested, or is a range index."""
        self._kinds = {file.columns[label].field.type for file in {f for f, _ in self.chunks}}
        self._is_whole = all(map(is_whole_type, self._kinds))

    @cached_property
    def routes(self) -> list[Route]:
        """The likely one of each chunk."""
        return [
            Route.ROWS
            if chunk.coded is None and not chunk.likely_coded and chunk.rows > ROWS_PER_PART
            else first_route(file, chunk)
            for file, chunk in self.chunks
        ]

    @property
    def listed(self) -> bool:
        """Whether footers and dictionaries list all its values."""
        return not self.opaque and Route.ROWS not in self.routes

    @property
    def in_footers(self) -> bool:
        return set(self.routes) <= {Route.METADATA}

    @cached_property
    def dictionary_bytes(self) -> int:
        return sum(chunk.dictionary_bytes for _, chunk in self.chunks)

    @property
    def has_few_values(self) -> bool:
        rows = sum(chunk.rows for _, chunk in self.chunks)
        return self.listed and self.dictionary_bytes <= min(_FEW_VALUES_BYTES, rows // 2)

    @property
    def stored_bytes(self) -> int:
        unlisted = sum(file.size for file in self.opaque)
        return unlisted + sum(chunk.stop - chunk.start for _, chunk in self.chunks)

    def pieces(self, values: bool) -> list[Piece]:
        """A chunk weighs what must be read of it, so a file's dictionaries go together.

        Without `values`, only its nulls are wanted.
        """
        costs = {
            file: list(map(float, file.stored_rows))
            if file in self.opaque
            else [0.0] * len(file.stored_rows)
            for file in self.files
        }
        for (file, chunk), route in zip(self.chunks, self.routes, strict=True):
            if values or not counts_nulls(file, self.label, chunk):
                listing = chunk.dictionary_bytes / 2 + chunk.rows / 256
                costs[file][chunk.group] = chunk.rows if route is Route.ROWS else listing
        return [(f, run) for f, own in costs.items() for run in cut_groups(f.groups, own)]

    def span(self) -> Span | None:
        """Its range, if that is narrow enough, and its rows many enough, for a DenseSet."""
        if self._constants() or not (self._is_whole and (ends := self._ends())):
            return None
        span = Span(min(low for low, _ in ends), max(high for _, high in ends))
        rows = sum(chunk.rows for _, chunk in self.chunks)
        narrow = span.size <= 16 * rows and max(-span.low, span.high) < 2**62
        return span if narrow else None

    @property
    def is_short_list(self) -> bool:
        """Whether hashing its dictionaries takes less time than to set up a DenseSet."""
        return self.listed and self.dictionary_bytes < _DENSE_FROM_BYTES

    def is_ordered(self) -> bool:
        """Whether it has no null, and runs of row groups share only the values at their ends."""
        complete = all(self.label in file.columns for file in self.files if file.groups)
        complete = complete and all(chunk.nulls == 0 for _, chunk in self.chunks)
        if not (complete and self._is_whole and self._ends()):
            return False
        by_file: dict[ParquetFile, list[int]] = {}
        for file, chunk in self.chunks:
            by_file.setdefault(file, []).extend(chunk.ends or ())
        ends = (end for own in sorted(by_file.values()) for end in own)
        return all(a <= b for a, b in pairwise(ends))

    def most_values(self) -> int | None:
        constants = len(self._constants())
        if (ends := self._ends()) is None:
            alike = len(self._kinds) == 1 and not self.opaque
            most = most_of_type(*self._kinds) if alike else None
            return most and most + constants
        most, reached = constants, None
        for low, high in sorted(ends):
            most += max(high - (low - 1 if reached is None else max(low - 1, reached)), 0)
            reached = high if reached is None else max(high, reached)
        return most

    def _constants(self) -> set[pa.Scalar]:
        """The values that it has in the files that do not store it."""
        values = (f.constants.get(self.label, NULL) for f in self.files if not f.holds(self.label))
        return {value for value in values if value.is_valid}

    def _ends(self) -> list[tuple[int, int]] | None:
        """Of each chunk that holds a value, if all have them, in one unit."""
        if self.opaque or (len(self._kinds) > 1 and not all(map(pa.types.is_integer, self._kinds))):
            return None
        ends = [chunk.ends for _, chunk in self.chunks if chunk.nulls != chunk.rows and chunk.rows]
        sound = [(int(each[0]), int(each[1])) for each in ends if each and each[0] <= each[1]]
        return sound if len(sound) == len(ends) else None
