"""The rows of one pass, each with the random number that decides which requests draw it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..base import derive_seed
from ..requests import Count, Label, Request
from .engine import Frame
from .values import Field, Key

Entry = Mapping[str, str]
"""Column names and their SQL."""

# Up to this many rows are shuffled as they are, into as few partitions as they need. Beyond it,
# merging before the shuffle pays for the session's usual 200 partitions, and absorbs skew.
_SMALL_SHUFFLE = 2**23
_ROWS_PER_TASK = 2**20
_CHANGED_DEVIATIONS = 7


def random_word(source: str, seed: int, stream: int) -> str:
    """A uniform long for each `source`.

    Spark writes a numeric seed, as of rand(), into the generated code, and so compiles and warms
    up anew for every seed. A binary one stays outside.
    """
    return f"xxhash64({source}, X'{derive_seed(seed, stream):016x}')"


def below(word: str, chance: float) -> str:
    return "true" if chance >= 1 else f"({word} < {int(chance * 2**64) - 2**63}L)"


def spread(frame: Frame, rows: float | None) -> Frame:
    """Prepare about `rows` rows for a grouping by the hash h, with no change to the session."""
    if rows is None or rows > _SMALL_SHUFFLE:
        return frame
    tasks = math.ceil(rows / _ROWS_PER_TASK)
    return frame.repartition(tasks, "h") if tasks > 1 else frame.repartition(1)


def expand(frame: Frame, entries: Sequence[Entry]) -> Frame:
    """One row per row and entry, with the entry's position as r."""
    if len(entries) == 1:
        return frame.selectExpr("0 AS r", *(f"{sql} AS {name}" for name, sql in entries[0].items()))
    names = list(dict.fromkeys(name for entry in entries for name in entry))
    if len(names) == 1:
        items = ", ".join(entry[names[0]] for entry in entries)
        return frame.selectExpr(f"posexplode(array({items})) AS (r, {names[0]})")
    structs = (
        f"named_struct('r', {r}, "
        + ", ".join(f"'{name}', {entry.get(name, 'NULL')}" for name in names)
        + ")"
        for r, entry in enumerate(entries)
    )
    return frame.selectExpr(f"inline(array({', '.join(structs)}))")


@dataclass(frozen=True)
class Table:
    frame: Frame
    """The columns of `fields`, and a uniform long u."""
    fields: Mapping[Label, Field]
    seed: int
    rows: int | None
    """None if each query must count the rows that it does not draw."""
    serial: bool = False
    """The frame is one partition, so that no query shuffles."""
    cached: bool = False

    def key(self, request: Count) -> Key:
        return Key.of([self.fields[label] for label in request.columns], request.dropna)

    def chance(self, request: Request) -> float:
        return request.share(self.rows or 0)

    def drawn(self, chances: Iterable[float]) -> Frame:
        """The rows that a query with these chances must see."""
        highest = max(chances)
        whole = self.rows is None or highest >= 1
        return self.frame if whole else self.frame.where(below("u", highest))

    def spread(self, frame: Frame, chances: Iterable[float]) -> Frame:
        rows = None if self.rows is None or self.serial else self.rows * sum(chances)
        return spread(frame, rows)

    def size(self, chance: float, sampled: int, skipped: int) -> int:
        """The rows of the table, by the query's own count where it saw them all."""
        if self.rows is None or chance >= 1:
            return sampled + skipped
        expected = self.rows * chance
        if abs(sampled - expected) > _CHANGED_DEVIATIONS * (math.sqrt(expected) + 1):
            # The source changed after it was counted, and the sample is of its new state.
            return round(sampled / chance)
        return max(self.rows, sampled)
