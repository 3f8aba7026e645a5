"""How far apart two columns' distributions are. The bounds hold for any data.

They also hold where the two samples depend on each other, as those drawn by one key do.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .intervals import LIKELY, Interval, bounded
from .result import Estimate, exact_estimate
from .samples import Floats, Ints

GAP, VARIATION, L2 = "largest gap", "total variation", "L2"
GREATEST = {GAP: 1.0, VARIATION: 1.0, L2: math.sqrt(2)}


@dataclass(frozen=True)
class Counts:
    """The drawn rows that hold each value. Both tables list the same values, in the same order."""

    rows: int
    """In the table."""
    halves: tuple[Ints, Ints]
    """Of two random halves of the sample. A key is in the same half for both tables."""

    @property
    def counts(self) -> Ints:
        return self.halves[0] + self.halves[1]

    @property
    def drawn(self) -> int:
        return int(self.counts.sum())

    @property
    def full(self) -> bool:
        return self.drawn == self.rows

    def half(self, which: int) -> Ints:
        return self.counts if self.full else self.halves[which]


def estimate_distance(
    kind: str, a: Counts, b: Counts, *, confidence: float, among: int = 1, shared: int = 0
) -> Estimate:
    """Both tables must have rows. For GAP the values are in rising order.

    The bounds of `among` such distances hold together. `shared` rows were drawn from both tables
    for their key, and hold the same value.
    """
    rows, gaps = a.rows + b.rows, _shares(a.counts) - _shares(b.counts)
    if kind == GAP:
        cumulative = (_shares(own.counts, np.cumsum(own.counts)) for own in (a, b))
        seen = float(np.abs(np.subtract(*cumulative)).max(initial=0))
    else:
        seen = float(np.abs(gaps).sum() / 2 if kind == VARIATION else np.linalg.norm(gaps))
    if a.full and b.full:
        return exact_estimate(min(seen, GREATEST[kind]), rows=rows, confidence=confidence)

    def bounds(risk: float) -> Interval:
        if not (a.drawn and b.drawn):
            return 0.0, GREATEST[kind]
        if kind == VARIATION:
            low, high = _least_variation(a, b, risk / 2), seen + _hoeffding(risk / 2, a, b)
        else:
            width = sum(_RADIUS[kind](own.drawn, risk / 2) for own in (a, b) if not own.full)
            low, high = seen - width, seen + width
        return max(low, 0.0), min(high, GREATEST[kind])

    value = min(_without_noise(a, b, seen, shared) if kind == L2 else seen, GREATEST[kind])
    return Estimate(
        **bounded(value, bounds((1 - confidence) / among), bounds(1 - LIKELY)),
        confidence=confidence,
        guaranteed=True,
        rows=rows,
        sampled_rows=a.drawn + b.drawn,
        method=kind,
    )


def limited(distance: Estimate, kind: str, unlike: float) -> Estimate:
    """Where all but this share of the larger table's rows have an equal in the other."""
    if not unlike:
        return exact_estimate(0.0, rows=distance.rows, confidence=distance.confidence)
    most = unlike * GREATEST[kind]
    if distance.exact or most >= distance.high:
        return distance
    value, low = min(distance.value, most), min(distance.low, most)
    likely: Any = tuple(min(end, most) for end in distance.likely)
    return replace(distance, **bounded(value, (low, most), likely))


_RADIUS = {
    # Dvoretzky, Kiefer and Wolfowitz, with Massart's constant.
    GAP: lambda drawn, risk: math.sqrt(math.log(2 / risk) / (2 * drawn)),
    # The error's norm has a mean of at most 1 / sqrt(n), and McDiarmid bounds the rest.
    L2: lambda drawn, risk: (1 + math.sqrt(math.log(1 / risk))) / math.sqrt(drawn),
}


def _shares(counts: Ints, of: Ints | None = None) -> Floats:
    return (counts if of is None else of) / max(int(counts.sum()), 1)


def _hoeffding(risk: float, *tables: Counts, half: int | None = None) -> float:
    """How far the difference of two shares of a fixed set of values may err, on one side."""
    sizes = (t.drawn if half is None else int(t.half(half).sum()) for t in tables if not t.full)
    return sum(math.sqrt(math.log(2 / risk) / (2 * n)) if n else 1.0 for n in sizes)


def _least_variation(a: Counts, b: Counts, risk: float) -> float:
    """One half picks the values that are more frequent in `a`, and the other half weighs them."""
    picked = _shares(a.half(0)) > _shares(b.half(0))
    gap = float((_shares(a.half(1)) - _shares(b.half(1)))[picked].sum())
    return gap - _hoeffding(risk, a, b, half=1)


def _without_noise(a: Counts, b: Counts, seen: float, shared: int) -> float:
    """A drawn row always agrees with itself, which would put equal columns apart."""
    if not (a.drawn and b.drawn):
        return seen
    rates = [own.drawn / own.rows for own in (a, b)]
    noise = -2 * shared * (1 - max(rates)) / (a.drawn * b.drawn)
    noise += sum((1 - rate) / own.drawn for rate, own in zip(rates, (a, b), strict=True))
    return math.sqrt(max(seen**2 - max(noise, 0.0), 0.0))
