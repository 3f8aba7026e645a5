"""The collision norm, and the quantities that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from ..errors import DataError
from ..intervals import bounded
from ..result import Estimate, exact_estimate, format_number


@dataclass(frozen=True, kw_only=True, repr=False)
class CollisionEstimate(Estimate):
    """Q, the chance that two rows drawn with replacement hold the same value.

    A column with no values has Q = 0, and every derived quantity is then 0.

    Attributes:
        counted_rows: The rows that take part, which leaves out the missing ones if they are
            dropped. None for draws that come from no table.
    """

    counted_rows: Estimate | None = None
    _pairs: int | None = None
    """The exact self-join size, which a float could not hold."""

    @property
    def l2_norm(self) -> Estimate:
        """The square root of Q."""
        return mapped(self, math.sqrt)

    @property
    def effective_values(self) -> Estimate:
        """1 / Q: this many equally frequent values would collide as often."""
        most = math.inf if self.counted_rows is None else self.counted_rows.high
        return mapped(self, lambda q: 1 / q if q else most)

    @property
    def renyi2_entropy(self) -> Estimate:
        """-log2 Q, in bits."""
        return mapped(self.effective_values, lambda values: math.log2(max(values, 1)))

    @property
    def self_join_size(self) -> Estimate:
        """The rows of the table's join with itself on this key: Q times the rows squared."""
        rows = self.counted_rows
        if rows is None:
            raise DataError("a self-join size needs a table; pass its size as rows=")
        if self._pairs is not None:
            return mapped(self, lambda _: self._pairs or 0)
        value = self.value * rows.value**2
        bounds = (self.low * rows.low**2, self.high * rows.high**2)
        likely = (self.likely[0] * rows.likely[0] ** 2, self.likely[1] * rows.likely[1] ** 2)
        return replace(mapped(self, float), **bounded(value, bounds, likely))

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, with the value and bounds of each derived quantity."""
        plain = mapped(self, float).to_dict()
        names = ["l2_norm", "renyi2_entropy", "effective_values"]
        for name in names if self.counted_rows is None else [*names, "self_join_size"]:
            derived = getattr(self, name).to_dict()
            plain[name] = {key: derived[key] for key in ("value", "low", "high", "likely")}
        return plain

    def _details(self) -> list[str]:
        values = format_number(self.effective_values.value)
        return [f"{values} effective values", *super()._details()]


def exact_collision(pairs: int, counted: int, *, rows: int, **extra: Any) -> CollisionEstimate:
    """The result when all of the `counted` rows were seen and their self-join has `pairs` rows."""
    exact = exact_estimate(pairs / counted**2 if counted else 0.0, rows=rows, **extra)
    counted_rows = exact_estimate(counted, rows=rows, confidence=exact.confidence)
    return CollisionEstimate(**vars(exact), counted_rows=counted_rows, _pairs=pairs)


def mapped(estimate: Estimate, function: Callable[[float], float]) -> Estimate:
    """The plain Estimate of a monotone function of the quantity."""
    value = function(estimate.value)
    ends = (function(estimate.low), value, function(estimate.high))
    inner = (*map(function, estimate.likely), value)
    same = Estimate(**{field.name: getattr(estimate, field.name) for field in fields(Estimate)})
    return replace(
        same, value=value, low=min(ends), high=max(ends), likely=(min(inner), max(inner))
    )
