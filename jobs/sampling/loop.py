"""The one loop: request, scan, estimate, ask the stopping rule, repeat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...connectors.base import Connector, derive_seed
from ...connectors.requests import DEFAULT_RATE, EVERY_ROW, Count, Join, Rate, Request
from ...estimators.errors import DataError
from ..expressions import with_computed
from ..statistics.base import Progress, Round, Stage, Statistic
from .batching import Wanted, scan
from .routes import name_route, whole_source
from .rules import StoppingRule
from .schedule import full_pass_wins, plan_blocks, with_state_for, within_budget

_SPENT = 0.75
"""Each round that may end the loop spends this share of the error probability that is left."""
_MOST_FULL_PASSES = 3
_PROOF_ROWS = 2**25
"""Up to here, what only a full pass can prove starts with one: a sample would be a wasted read."""


@dataclass(eq=False)
class Measurement:
    """One statistic on its way to a result."""

    statistic: Statistic
    rule: StoppingRule
    confidence: float
    rate: Rate | None = None
    """Of the first round, if the caller fixes it."""
    by_blocks: bool = False
    routed: bool = False
    """It may take a cheaper route than a sample of rows."""
    frequencies: bool = False
    """A count must keep them, though its statistic needs none."""
    top: int = 0
    """How many frequent values a count should name."""

    result: Any = None
    error: DataError | None = None
    rows_drawn: int = 0
    notes: tuple[str, ...] = ()
    round: Round | None = None
    """The next one, or None once it has ended."""
    shares: list[float] = field(default_factory=list)
    stakes: int = 0
    """Rounds that have spent error probability."""
    blocks: int = 0
    """How many the next round reads; 0 for rows."""
    paged: Connector | None = None
    """Whose blocks they are."""

    @property
    def level(self) -> float:
        """The confidence of the next round."""
        risk = 1 - self.confidence
        return 1 - risk * (_SPENT * (1 - _SPENT) ** self.stakes if self.rule.repeats else 1)

    def request(self, rate: Rate | None = None) -> Request:
        """Of the next round, or of one at this rate."""
        rate = rate or (self.round.rate if self.round else EVERY_ROW)
        # After a thinned full pass, only an exact count can tell more.
        rtol = 0.0 if 1 in self.shares else self.rule.rtol
        request = self.statistic.request(rate)
        if self.top and isinstance(request, Count) and len(request.columns) == 1:
            return replace(request, limit=None, top=self.top)
        if self.routed and rate == EVERY_ROW and not self.frequencies:
            request = self.statistic.request_every_row()
        return with_state_for(request, rtol, self.level, self.blocks > 0)


class Loop:
    """Serves all open measurements with one pass a round. Run it inside a snapshot."""

    def __init__(self, connector: Connector, seed: int, budget: float = 1.0) -> None:
        self.connector, self.seed, self.budget = connector, seed, budget
        self.in_memory = connector.capabilities.in_memory
        self.passes = 0
        self._rows: int | None = None

    @property
    def rows(self) -> int | None:
        return self.connector.rows() if self._rows is None else self._rows

    def run(self, measurements: Sequence[Measurement]) -> None:
        for each in measurements:
            if (summary := each.statistic.known(self.connector)) is not None:
                each.round = Round(EVERY_ROW)
                self._observe(each, summary, self.seed)
        measured = [each for each in measurements if each.result is None]
        labels = (label for each in measured for label in each.request().labels)
        self.connector = with_computed(self.connector, labels)
        for each in measured:
            self._start(each)
        while pending := [each for each in measurements if each.round is not None]:
            self._fit(pending)
            if pending := [each for each in pending if each.round is not None]:
                seed = derive_seed(self.seed, self.passes)
                wanted = list(map(self._wanted, pending))
                for each, summary in zip(pending, scan(wanted, seed), strict=True):
                    try:
                        self._observe(each, summary, derive_seed(seed, 0, 0))
                    except DataError as error:
                        each.error, each.round = error, None
                self.passes += 1
        for each in measurements:
            each.notes = (*self.connector.notes, *each.notes)

    def _start(self, each: Measurement) -> None:
        if each.by_blocks and each.rate != EVERY_ROW:
            rate = each.rate or DEFAULT_RATE
            each.paged, each.blocks, why = plan_blocks(self.connector, each.request(rate), rate)
            each.notes += (f"sampled rows: {why}",) if why else ()
        if each.routed and self._reads_whole(each):
            each.round = Round(EVERY_ROW)
        elif each.rate or each.blocks:
            each.round = Round(each.rate or DEFAULT_RATE)
        else:
            each.round = each.rule.first(each.statistic, self.rows, self.in_memory, each.level)

    def _reads_whole(self, each: Measurement) -> bool:
        # In memory, rounds that start small often settle it sooner than any full pass.
        if self.in_memory and (each.rule.repeats or not each.rate):
            return False
        if whole_source(self.connector, each.request(EVERY_ROW)):
            return True
        return each.rule.proves and (self.rows or math.inf) <= _PROOF_ROWS

    def _wanted(self, each: Measurement) -> Wanted:
        request = each.request()
        if each.blocks and each.paged:
            return Wanted(each.paged, request, each.blocks)
        whole = each.routed and request.uniform_rate == EVERY_ROW and not isinstance(request, Join)
        return Wanted((whole and self.connector.whole(request)) or self.connector, request)

    def _fit(self, pending: Sequence[Measurement]) -> None:
        """Fit the rounds that the caller left open to the budget, or make them a full pass."""
        free = {
            m: m.round for m in pending if m.round and not m.blocks and (m.shares or not m.rate)
        }
        free = {m: round for m, round in free.items() if self.budget < 1 or round.rate != EVERY_ROW}
        rows = self.rows if free else None
        small = rows is not None and rows <= DEFAULT_RATE.rows
        for each, (rate, pilot) in free.items():
            rate = EVERY_ROW if small else rate if rows is None else Rate(rate.at(rows))
            fitted = (
                rate if self.budget == 1 else within_budget(rate, rows, each.shares, self.budget)
            )
            each.round = Round(fitted, pilot) if fitted else None
        sampled = {m: m.round.rate.fraction for m in free if m.round and m.round.rate != EVERY_ROW}
        costs = [(each.request(), share) for each, share in sampled.items()]
        if costs and self.budget == 1 and full_pass_wins(costs, self.in_memory):
            for each in sampled:
                each.round = Round(EVERY_ROW)

    def _observe(self, each: Measurement, summary: Any, seed: int) -> None:
        if isinstance(summary, DataError):
            raise summary
        assert each.round is not None
        (rate, pilot), each.round = each.round, None
        found = name_route(each.statistic.advance(summary, each.level, seed), summary)
        if isinstance(found, Stage):
            each.statistic = found.statistic
            each.round = Round(found.rate) if found.rate else Round(rate, pilot)
            if found.rate is None:
                self._rows = summary.rows
                return
        sizes = found if hasattr(found, "rows") else summary
        each.rows_drawn += getattr(summary, "sampled_rows", sizes.sampled_rows)
        if each.blocks:
            each.shares.append(summary.read / summary.blocks)
        else:
            self._rows = sizes.rows
            each.shares.append(1 if sizes.sampled_rows == sizes.rows else rate.at(sizes.rows))
        if isinstance(found, Stage):
            return
        if each.blocks and (why := each.statistic.against_blocks(found)):
            self._to_rows(each, why)
            return
        each.result, last = found, Progress(summary, found, each.shares[-1])
        each.stakes += not pilot
        met = each.rule.met(last) and (found.exact or not pilot)
        if met or each.shares.count(1) == _MOST_FULL_PASSES:
            return
        wanted = each.rule.next(each.statistic, last, self.in_memory, each.level)
        each.round = Round(EVERY_ROW) if last.share == 1 else wanted
        if each.blocks:
            self._more_blocks(each, wanted.rate.fraction, summary.blocks)

    def _more_blocks(self, each: Measurement, share: float, blocks: int) -> None:
        each.blocks = round(share * blocks)
        if full_pass_wins([(each.request(), share)], self.in_memory, by_blocks=True):
            self._to_rows(each, "the blocks differ too much to reach rtol")

    def _to_rows(self, each: Measurement, why: str) -> None:
        each.blocks, each.by_blocks, each.shares = 0, False, []
        each.notes += (f"sampled rows: {why}",)
        self._start(each)
