"""Which rows a rate draws, also where the frame's size is known only once it has been computed."""

from typing import NamedTuple

from ..base import derive_seed
from ..plan import Rate
from ..pushdown.forms import ALWAYS, both

ROW_ID = "row_id"
"""The partition and the place in it, so that a retried task draws the same rows."""

_GROWTH = 2.45
_LARGEST = 2**34


class Tier(NamedTuple):
    """A sample at one chance, which is the answer if the size is in its range."""

    chance: float
    start: int = 0
    stop: int | None = None

    def condition(self, seed: int, *, counted: bool) -> str:
        """With `counted`, a row's place is no more than the size, so later rows can be spared."""
        early = f"({ROW_ID} & {2**33 - 1}L) < {self.stop}L" if counted and self.stop else ALWAYS
        return both(early, below(random_word(ROW_ID, seed, 0), self.chance))


Ladder = tuple[Tier, ...]
EVERY = (Tier(1.0),)


def ladder(rate: Rate, size: int | None) -> Ladder:
    """A rate never rises with the size, so each tier draws at least what its range needs."""
    if size is not None or rate.fixed:
        return (Tier(rate.at(size or 0)),)
    tiers, rows = [Tier(1.0)], max(rate.rows, 16)
    while (rows := round(rows * _GROWTH)) < _LARGEST:
        if rate.at(rows) <= tiers[-1].chance / 2:
            tiers[-1:] = tiers[-1]._replace(stop=rows), Tier(rate.at(rows), rows)
    return tuple(tiers)


def random_word(source: str, seed: int, stream: int) -> str:
    """A uniform long for each `source`.

    Spark writes a numeric seed, as of rand(), into the generated code, and so compiles and warms
    up anew for every seed. A binary one stays outside.
    """
    return f"xxhash64({source}, X'{derive_seed(seed, stream):016x}')"


def below(word: str, chance: float) -> str:
    return ALWAYS if chance >= 1 else f"{word} < {int(chance * 2**64) - 2**63}L"
