"""The rows that were added, removed and changed, among the keys of a range of hashes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np

from ...connectors.aggregates.paired_rows import (
    BUCKET_BITS,
    Differences,
    DrawRows,
    Hashed,
    HashRows,
    buckets_of,
    meet,
)
from ...connectors.local.hashing.scalars import same_hasher
from ...connectors.local.part import Mask, value_at
from ...connectors.plan import EVERY_ROW
from ...estimators.errors import DataError
from ..text import quote_value
from .result import KINDS
from .sides import Side

EXAMPLES = 5


@dataclass
class Tally:
    """Keys of one kind, with the lowest of their hashes."""

    count: int = 0
    examples: list[int] = field(default_factory=list)

    def add(self, hashes: Any) -> None:
        self.count += len(hashes)
        self.examples = sorted([*self.examples, *hashes[:EXAMPLES].tolist()])[:EXAMPLES]


class Pairing:
    """Rows meet by their hashes. The cells are then hashed for the changed rows alone."""

    def __init__(self, sides: Sequence[Side], salt: int, show_values: bool) -> None:
        self.sides, self.salt, self.show_values = sides, salt, show_values
        self.rows = [0, 0]
        """That were taken from each table."""
        self.kinds = {kind: Tally() for kind in KINDS}
        self.cells = [Tally() for _ in sides[0].values]
        self._lock = Lock()

    def request(self, side: Side, span: tuple[int, int], buckets: Mask | None = None) -> HashRows:
        return HashRows(side.key, side.values[len(side.key) :], self.salt, span, buckets)

    def add(self, span: tuple[int, int], hashed: list[Hashed]) -> None:
        """`hashed` is emptied. It holds each table's answer to `request`, or is empty already."""
        hashed = hashed or [side.ask(self.request(side, span))[0] for side in self.sides]
        same_hasher(each.hasher for each in hashed)
        buckets, repeats = np.zeros(2**BUCKET_BITS, bool), (Tally(), Tally())
        before = self.kinds["changed"].count

        def note(found: Differences) -> None:
            with self._lock:
                buckets[buckets_of(found.changed)] = True
                for place in range(2):
                    self.rows[place] += found.rows[place]
                    repeats[place].add(found.repeated[place])
                for kind, tally in self.kinds.items():
                    tally.add(getattr(found, kind))

        list(meet(note, *(each.runs[0] for each in hashed)))
        hashed.clear()
        for side, own in zip(self.sides, repeats, strict=True):
            if own.count:
                raise self._repeated(side, own)
        if changed := self.kinds["changed"].count - before:
            self._add_cells(span, buckets, changed)

    def keys(self, side: Side, tallies: Sequence[Tally]) -> list[list[Any]]:
        """The values behind each one's examples, from one pass over the key."""
        wanted = np.array([each for tally in tallies for each in tally.examples], np.uint64)
        if not (self.show_values and len(wanted)):
            return [[] for _ in tallies]
        [found] = side.ask(DrawRows(side.key, side.key, self.salt, EVERY_ROW, wanted))
        keys = {}
        for place, own in enumerate(found.hashes.tolist()):
            key = tuple(value_at(column, place) for column in found.columns)
            keys[own] = key if key[1:] else key[0]
        return [[keys[own] for own in tally.examples if own in keys] for tally in tallies]

    def _add_cells(self, span: tuple[int, int], buckets: Mask, changed: int) -> None:
        a, b = (side.ask(self.request(side, span, buckets))[0] for side in self.sides)
        cells, seen = self.cells[len(self.sides[0].key) :], []
        for tally, ours, theirs in zip(cells, a.runs, b.runs, strict=True):

            def note(found: Differences, tally: Tally = tally) -> int:
                with self._lock:
                    tally.add(found.changed)
                return len(found.changed)

            seen.append(sum(meet(note, ours, theirs)))
        if not max(seen) <= changed <= sum(seen):
            raise DataError("a table changed while it was read; store it, and compare that")

    def _repeated(self, side: Side, repeats: Tally) -> DataError:
        [keys] = self.keys(side, [repeats])
        example = f", such as {quote_value(keys[0])}" if keys else ""
        return DataError(
            f"the key repeats in {side.name}{example}: at least {repeats.count:,} of its rows have "
            "the key of another, and null equals null here; add a column to the key, or compare "
            "without one"
        )
