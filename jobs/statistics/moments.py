"""The mean and the standard deviation. One row that was not drawn could change either at will."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, Self

from ... import estimators
from ...connectors import aggregates
from ...connectors.expressions.times import microseconds
from ...connectors.expressions.tree import TIMES, Computed, Family
from ...connectors.plan import EVERY_ROW, Aggregate, Rate
from ...estimators.errors import DataError
from ...estimators.result import Estimate, exact_estimate
from ..arguments import Cols, resolve_column
from .base import as_time
from .ordered import Ordered, meant

_EPOCH = dt.datetime(1970, 1, 1)
_MICROSECOND = dt.timedelta(microseconds=1)
_LEAST_DIGITS = 17
_ROUNDING = 1e-6
_TOO_CLOSE = "the values are too large for floats to show how little they differ"


@dataclass(frozen=True, kw_only=True)
class _Moment(Ordered):
    """Times are measured as microseconds since 1970."""

    times: Family | None = None

    def on(self, connector: Any, cols: Cols) -> Self:
        label = resolve_column(connector, cols)
        if (family := meant(connector, label)) not in TIMES:
            return replace(self, columns=(label,))
        micros = microseconds(as_time(connector, label).node)
        return replace(self, columns=(Computed(f"{label} in microseconds", micros),), times=family)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        value = self.value(summary, summary.rows - summary.missing)
        facts = {"rows": summary.rows, "null_share": summary.null_share}
        return exact_estimate(value, confidence=confidence, **facts)

    def value(self, summary: Any, present: int) -> Any:
        raise NotImplementedError

    def _refusal(self, cause: str) -> DataError:
        return DataError(f"column {self.columns[0]!r}: {cause}")


class Mean(_Moment):
    """The mean of one column of numbers or times. NaN if it has no value."""

    name = "mean"

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Sum(self.columns[0], EVERY_ROW)

    def value(self, summary: Any, present: int) -> Any:
        above, under, total = (
            summary.positive_infinities,
            summary.negative_infinities,
            summary.certain,
        )
        if above and under:
            raise self._refusal("it holds both +inf and -inf, so it has no mean; filter them out")
        if above or under or not present:
            return math.inf if above else -math.inf if under else math.nan
        if self.times is Family.DATE:
            days = round(Fraction(total) / present / (dt.timedelta(1) // _MICROSECOND))
            return _EPOCH.date() + dt.timedelta(days)
        if self.times:
            time = _EPOCH + round(Fraction(total) / present) * _MICROSECOND
            return time.replace(tzinfo=dt.UTC) if self.times is Family.INSTANT else time
        if isinstance(total, float) and not math.isfinite(total):
            raise self._refusal("the total is outside the range of a float")
        if isinstance(total, Decimal):
            return Context(max(len(total.as_tuple().digits), _LEAST_DIGITS)).divide(total, present)
        return total / present


class StandardDeviation(_Moment):
    """The standard deviation of one column, with n - 1 as in SQL. NaN below two values."""

    name = "stddev"
    quantity = "standard deviation"

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Spread(self.columns[0])

    def value(self, summary: Any, present: int) -> Any:
        if summary.finite < present:
            raise self._refusal("it holds an infinity, so it has no spread; filter that out")
        if present < 2:
            return math.nan
        if not math.isfinite(summary.m2):
            raise self._refusal("its squares are outside the range of a float; scale it down")
        deviation = math.sqrt(summary.m2 / (present - 1))
        return deviation * _MICROSECOND if self.times else deviation

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        """Past 2**53 floats round whole numbers, which may be all that they differ by."""
        found, step = super().estimate(summary, confidence), 2 * math.ulp(summary.mean)
        if self.times or abs(summary.mean) < 2**53 or not step > _ROUNDING * found.value:
            return found
        ends = max(found.value - step, 0.0), found.value + step
        fields = estimators.intervals.bounded(found.value, ends, ends)
        return replace(found, **fields, method="floats", notes=(_TOO_CLOSE,))
