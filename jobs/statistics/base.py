"""What a statistic declares. Its files reach `estimators` by attribute, so NumPy loads late."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from ...connectors import aggregates
from ...connectors.expressions.literals import literal_of, parse_text
from ...connectors.expressions.tree import Call, Computed, Family, Ref
from ...connectors.plan import DEFAULT_RATE, EVERY_ROW, Label, Rate, Request
from ...estimators.errors import DataError
from ...estimators.result import Estimate
from ..arguments import Cols, family_of, resolve_column, resolve_columns

if TYPE_CHECKING:
    from ...connectors.base import Column, Connector
    from ...connectors.blame import Rule

KEEP_MISSING: dict[str, Any] = {
    "flag": "--keep-missing",
    "action": "store_false",
    "help": "count missing values as one value",
}


class Round(NamedTuple):
    """A sample that is wanted."""

    rate: Rate
    pilot: bool = False
    """It only plans the next round, so it cannot end the loop and spends no error probability."""


class Progress(NamedTuple):
    """What a round found."""

    summary: Any
    estimate: Estimate
    share: float
    """Of the rows or blocks, that it drew."""


class Stage(NamedTuple):
    """A staged method's next request: ask again as `statistic`, or repeat the round with it."""

    statistic: Statistic
    rate: Rate | None = None


class Verdict(NamedTuple):
    holds: bool | None
    """None if the evidence allows both answers."""
    reason: str


def option(default: Any = MISSING, *, in_checks: bool = False, **flag: Any) -> Any:
    """A statistic's field that callers set. `flag` is as for argparse, or has its own `flag`."""
    return field(default=default, metadata={"flag": flag, "in_checks": in_checks})


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """A quantity of some columns: what to request at a rate, and how to read the answer."""

    name: ClassVar[str]
    quantity: ClassVar[str] = ""
    """What reports call its value, if not by its name."""
    composite: ClassVar[bool] = True
    """It takes a key of several columns."""
    share: ClassVar[bool] = False
    """It lies between 0 and 1."""
    whole: ClassVar[bool] = False
    """Its value is a whole number, as it counts something."""
    counts_rows: ClassVar[bool] = False
    """Its value is the number of rows, which any other summary of them holds too."""
    repeats: ClassVar[bool] = False
    """It is about repeated values, so an exact count compares those whose hashes are equal."""
    rated: ClassVar[bool] = True
    """It gives an Estimate at any rate, so it takes `fraction` and `rtol`, and can be a check."""
    by_blocks: ClassVar[bool] = False
    """`estimate` also reads a sample of blocks."""
    guarantee: ClassVar[str | None] = None
    """If only guaranteed bounds may decide its checks, the option that gives them."""
    argument: ClassVar[str] = "columns"
    """What it is a statistic of: "columns", a "predicate", "nothing" or two tables' "keys"."""
    blamed: ClassVar[str | None] = None
    """The limit, "min" or "max", that certain rows are to blame for breaking; "" for a Property."""
    by_row: ClassVar[bool] = False
    """It is a row check: it counts the rows that fail a rule, and `allowed` of them may."""
    additive: ClassVar[bool] = False
    """It is a total over rows, so a check may hold it against another table's as a ratio."""

    columns: tuple[Label, ...] = ()

    def request(self, rate: Rate) -> Request:
        raise NotImplementedError

    def known(self, connector: Connector) -> Any:
        """The summary, if the connector has it without a pass."""
        return None

    def default_rate(self) -> Rate:
        return DEFAULT_RATE

    def request_every_row(self) -> Request:
        """What a route that sees every row must find, which may be less than a sample must."""
        return self.request(EVERY_ROW)

    @property
    def takes_routes(self) -> bool:
        """False if its options name a way to sample."""
        return getattr(self, "method", "auto") == "auto"

    def estimate(self, summary: Any, confidence: float) -> Any:
        raise NotImplementedError

    def advance(self, summary: Any, confidence: float, seed: int) -> Any:
        """The result, or for a staged method its next Stage."""
        return self.estimate(summary, confidence)

    def blame(self) -> Rule:
        """Which rows fail, if it is `blamed`. Its columns have been looked up."""
        raise NotImplementedError

    def allowed(self, rows: int) -> int:
        """How many of so many rows may fail."""
        return 0

    def first_round(self, rows: int | None, in_memory: bool, confidence: float) -> Round:
        """Where no `fraction` is given and there may be more rounds."""
        return Round(DEFAULT_RATE)

    def next_round(self, last: Progress, rtol: float, confidence: float, in_memory: bool) -> Round:
        """The round that should meet `rtol`, by default if bounds narrow with a square root."""
        estimate, share = last.estimate, last.share
        width = max(estimate.high - estimate.value, estimate.value - estimate.low)
        target = abs(estimate.value) * rtol / (1 + rtol)
        if not (share and target and width < 1e9 * target < math.inf):
            return Round(EVERY_ROW)
        # The margin pays for the next round's higher confidence and for the noise of this one.
        growth = max(1.7 * (width / target) ** 2, 2.0)
        return Round(Rate(share * growth / (1 - share + share * growth)))

    def against_blocks(self, estimate: Estimate) -> str | None:
        """Why this result of a sample of blocks should give way to one of rows, if it should."""
        return None

    def for_call(self, fraction: float | None, rtol: float | None, sampling: str) -> Statistic:
        """The method that serves a call with these options. It may refuse them."""
        return self

    def on(self, connector: Connector, cols: Cols) -> Self:
        """The statistic with its columns looked up in a table."""
        if self.composite:
            return replace(self, columns=resolve_columns(connector, cols))
        return replace(self, columns=(resolve_column(connector, cols),))

    def finish(self, result: Any, **facts: Any) -> Any:
        """Stamp the last round's result with the seed, confidence, rows and notes of the call."""
        return replace(result, **facts | {"notes": (*facts["notes"], *result.notes)})

    @classmethod
    def profiles(cls, column: Column) -> bool:
        """Whether `profile` measures it for this column."""
        return False

    @classmethod
    def suggest(cls, found: Mapping[str, Estimate], is_key: bool) -> dict[str, Any] | None:
        """The limits that `init` writes for a column with this profile, or None for no check."""
        return None

    @classmethod
    def decides(cls, estimate: Estimate) -> bool:
        return estimate.guaranteed or not cls.guarantee

    @classmethod
    def options(cls) -> dict[str, Any]:
        return {each.name: each for each in fields(cls) if each.metadata}


class Property(Statistic):
    """A check with no min or max, which gives its own verdict. A sample can refute it."""

    def verdict(self, summaries: Sequence[Any], estimate: Estimate) -> Verdict:
        """From the summaries of all rounds so far, and the last one's estimate."""
        raise NotImplementedError


def two_digits(number: float, direction: Any) -> float:
    """Rounded by math.floor or math.ceil."""
    exponent = math.floor(math.log10(number)) - 1
    return float(f"{direction(round(number / 10.0**exponent, 9))}e{exponent}")


def as_time(connector: Any, label: Label) -> Computed:
    own = label.node if isinstance(label, Computed) else Ref(label, (), family_of(connector, label))
    return Computed(f"{label} as a time", Call("timestamp", (own,), Family.TIMESTAMP))


def of_ends(connector: Any, label: Label) -> Family | None:
    """Whether its ends are times, or spell numbers or times. It takes a pass.

    The head of a file would not do: it may be empty in a column whose later rows hold numbers.
    """
    [found] = connector.scan([aggregates.Extremes(label)], 0)
    if isinstance(found, DataError):
        return None
    if not (isinstance(found.least, str) and isinstance(found.greatest, str)):
        return literal_of(found.least).family if isinstance(found.least, dt.date) else None
    for wanted in (Family.DECIMAL, Family.DATE):
        with suppress(ValueError):
            ends = {parse_text(end, wanted).family for end in (found.least, found.greatest)}
            return next((own for own in (Family.INSTANT, Family.TIMESTAMP) if own in ends), wanted)
    return None
