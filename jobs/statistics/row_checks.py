"""Checks that every row must pass, but for a tolerance. Each counts the rows that fail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

from ... import estimators
from ...connectors import aggregates
from ...connectors.blame import Missing, Rule
from ...connectors.plan import Aggregate, Rate
from ...estimators.errors import OptionError
from ...estimators.result import Estimate, format_range
from ..arguments import Cols, resolve_column
from ..expressions import passing
from .accepted import among, spellings_of
from .base import Property, Verdict, option
from .two_tables import TwoTables


@dataclass(frozen=True, kw_only=True)
class RowCheck(Property):
    """By default a row fails where the one column, which may be computed, is missing."""

    quantity = "failing rows"
    composite = False
    whole = by_row = True
    blamed = ""

    max_rows: int | None = option(None, in_checks=True, type=float, help="how many rows may fail")
    max_share: float | None = option(
        None, in_checks=True, type=float, help="the share of the rows that may fail; 0.01 is 1%"
    )

    def __post_init__(self) -> None:
        if self.max_rows is not None and self.max_share is not None:
            raise OptionError("give max_rows or max_share, not both")
        if self.max_rows is not None and (self.max_rows < 0 or self.max_rows % 1):
            raise OptionError("max_rows is a whole number of 0 or more; a share goes in max_share")
        if not 0 <= (self.max_share or 0) <= 1:
            raise OptionError("max_share lies between 0 and 1; write 5% as 0.05")

    def request(self, rate: Rate) -> Aggregate:
        return aggregates.Nulls(self.columns, rate)

    def blame(self) -> Rule:
        return Missing(self.columns)

    def failing(self, summary: Any) -> int:
        """Among the rows that were drawn."""
        return int(summary.missing)

    def allowed(self, rows: int) -> int:
        """The share is as written, so 0.29 of 100 is 29."""
        return int(self.max_rows or Fraction(str(self.max_share or 0)) * rows)

    def estimate(self, summary: Any, confidence: float) -> Estimate:
        counts = self.failing(summary), summary.sampled_rows, summary.rows
        return estimators.share.estimate_count(*counts, confidence=confidence)

    def verdict(self, summaries: Sequence[Any], estimate: Estimate) -> Verdict:
        allowed = self.allowed(estimate.rows)
        holds = True if estimate.high <= allowed else False if estimate.low > allowed else None
        if self.max_share:
            limit = f"{self.max_share * 100:.12g}% ({allowed:,})"
        elif self.max_rows:
            limit = f"{allowed:,}"
        else:
            return Verdict(holds, self.describe(summaries[-1], estimate))
        side = {True: "within", False: "more than", None: "perhaps more than"}[holds]
        found = self.describe(summaries[-1], estimate)
        return Verdict(holds, f"{found}, {side} the {limit} allowed")

    def describe(self, summary: Any, estimate: Estimate) -> str:
        """As in "3 of 2,000 rows fail"."""
        seen, drawn = self.failing(summary), summary.sampled_rows
        rows = f"{'' if estimate.exact else 'sampled '}row{'s' * (drawn != 1)}"
        text = f"{seen:,} of {drawn:,} {rows} fail{'s' * (seen == 1)}"
        if estimate.exact:
            return text
        ends = format_range(estimate.low, estimate.high)
        return f"{text}, so {ends} of all {estimate.rows:,} do"


class NotNull(RowCheck):
    """Every row has a value in this column. A list makes one check for each column."""

    name = "not_null"


@dataclass(frozen=True, kw_only=True)
class AcceptedValues(RowCheck):
    """Every value of this column is one of `values`. A missing value passes."""

    name = "accepted_values"

    values: Sequence[Any] | None = option(
        None, in_checks=True, type=list, help="the values that the column may hold"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values is None:
            raise OptionError("accepted_values needs values: [A, B]")
        spellings_of(self.values)

    def on(self, connector: Any, cols: Cols) -> Self:
        label = resolve_column(connector, cols, self.name)
        return replace(self, columns=(among(connector, label, self.values or ()),))


class Expect(RowCheck):
    """This predicate is false for no row. A row for which it is null passes."""

    name = "expect"
    argument = "predicate"

    def on(self, connector: Any, cols: Cols) -> Self:
        return replace(self, columns=(passing(connector, cols),))


@dataclass(frozen=True, kw_only=True)
class ForeignKey(TwoTables, RowCheck):
    """Every key is in the table that `references` names. A key with a missing part passes."""

    name = "foreign_key"
    composite = True
    counts = False

    def failing(self, summary: Any) -> int:
        return int(summary.matches.get(0, 0))
