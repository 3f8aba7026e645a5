"""The answer that every estimator gives."""

import datetime as dt
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from decimal import Decimal
from html import escape
from numbers import Real
from typing import Any, Self


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """A value with bounds, and a record of how it was reached.

    Attributes:
        value: The best estimate.
        low, high, confidence: Bounds, with ``low <= value <= high``.
        guaranteed: The bounds hold for any data. If False they rest on an approximation.
        likely: A narrower range, meant to hold for 9 real columns in 10.
        exact: Every row was counted, so the bounds equal the value.
        rows, sampled_rows: The size of the table and of the sample.
        method: The estimator that gave the value.
        seed: Pass it again to replay the call. None if no sample was drawn here.
        null_share: The share of rows that are missing, as seen in the sample.
        sampling: ``"rows"`` or ``"blocks"``: what was done, which may not be what was asked.
        share_read: The share of the table's blocks that was read.
        notes: Fallbacks and caveats, in words.
    """

    value: float
    low: float
    high: float
    confidence: float
    guaranteed: bool
    likely: tuple[float, float]
    exact: bool
    rows: int
    sampled_rows: int
    method: str
    seed: int | None = None
    null_share: float | None = None
    sampling: str = "rows"
    share_read: float = 1.0
    notes: tuple[str, ...] = ()

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, ndigits: int | None = None) -> float:
        return round(self.value) if ndigits is None else round(self.value, ndigits)

    def __format__(self, spec: str) -> str:
        """With a specification the value alone, so ``f"{estimate:,.0f}"`` works."""
        return format(self.value, spec) if spec else str(self)

    def __lt__(self, other: object) -> Any:
        return self._ordered(operator.lt, other)

    def __le__(self, other: object) -> Any:
        return self._ordered(operator.le, other)

    def __gt__(self, other: object) -> Any:
        return self._ordered(operator.gt, other)

    def __ge__(self, other: object) -> Any:
        return self._ordered(operator.ge, other)

    def _ordered(self, holds: Callable[[Any, Any], Any], other: object) -> Any:
        number = other.value if isinstance(other, Estimate) else other
        return (
            bool(holds(self.value, number))
            if isinstance(number, Real | Decimal | type(self.value))
            else NotImplemented
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self})"

    def __str__(self) -> str:
        return f"{format_number(self.value)} ({'; '.join(self._details())})"

    def _repr_html_(self) -> str:
        details = escape("; ".join(self._details()))
        return (
            f"<p><strong>{escape(format_number(self.value))}</strong> <small>{details}</small></p>"
        )

    def _details(self) -> list[str]:
        if self.exact:
            return [f"exact, {self.rows:,} rows", *self.notes]
        kind = "bounds" if self.guaranteed else "approximate bounds"
        read = f", {self.share_read:.1%} of blocks read" if self.sampling == "blocks" else ""
        return [
            f"{self.confidence * 100:g}% {kind} {format_range(self.low, self.high)}",
            f"likely {format_range(*self.likely)}",
            f"{self.sampled_rows:,} of {self.rows:,} rows{read}",
            *self.notes,
        ]


class Seconds(float):
    """A time as the seconds since 1970, for where a number is needed. It prints as the time."""

    micros: int
    text: str

    def __new__(cls, micros: int, text: str) -> Self:
        self = super().__new__(cls, micros / 10**6)
        self.micros, self.text = micros, text
        return self

    def __getnewargs__(self) -> tuple[int, str]:  # type: ignore[override]
        return self.micros, self.text

    def __str__(self) -> str:
        return self.text

    def __format__(self, spec: str) -> str:
        return self.text if spec in ("", ",") else super().__format__(spec)


def exact_estimate(value: float, *, rows: int, confidence: float, **extra: Any) -> Estimate:
    """The Estimate of a quantity that was counted on every row."""
    return Estimate(
        value=value,
        low=value,
        high=value,
        confidence=confidence,
        guaranteed=True,
        likely=(value, value),
        exact=True,
        rows=rows,
        sampled_rows=rows,
        method="exact",
        **extra,
    )


def format_number(number: float) -> str:
    """Whole numbers in full, others to four or more digits. A time or text is as it is."""
    if isinstance(number, Seconds) or not isinstance(number, Real | Decimal):
        return str(number)
    if isinstance(number, int | Decimal):
        return f"{number:,}"
    if math.isfinite(number) and 1000 <= abs(number) < 1e18:
        return f"{number:,.0f}"
    return f"{number:.4g}"


def format_range(low: float, high: float) -> str:
    return f"{format_number(low)} to {format_number(high)}"


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, bytes | dt.timedelta):
        return str(value)
    return float(value) if isinstance(value, Decimal | Seconds) else value
