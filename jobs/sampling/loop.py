"""The one loop: request, scan, estimate, ask the stopping rule, repeat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...connectors.aggregates import Count
from ...connectors.base import Connector, Selection, derive_seed
from ...connectors.expressions.tree import natives
from ...connectors.plan import DEFAULT_RATE, EVERY_ROW, Measure, Rate, Steps
from ...estimators.errors import DataError
from ..statistics.base import Progress, Round, Stage, Statistic
from .passes import drive, together, with_cap
from .routes import every_row_wins, name_route
from .rules import StoppingRule
from .schedule import full_pass_wins, plan_blocks, with_state_for, within_budget

_SPENT = 0.75
"""Each round that may end the loop spends this share of the error probability that is left."""
_MOST_FULL_PASSES = 3
_RIDING_ROWS = 2**22
"""In memory a pass itself is free, so in a larger table a sample stays a sample."""


@dataclass(eq=False)
class Measurement:
    """One statistic on its way to a result."""

    statistic: Statistic
    rows: Selection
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

    given: Any = None
    """The summary of every row, if an earlier pass has found it."""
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

    @property
    def in_memory(self) -> bool:
        """A filter, or an engine's own expression, reads every row in each round."""
        if not self.rows.connector.capabilities.in_memory:
            return False
        measure = self.measure(EVERY_ROW)
        ours = not any(natives(label.node) for label in measure.computed)
        every = measure.where is None and not measure.by
        return measure.plain or (self.rule.samples_expressions and every and ours)

    def measure(self, rate: Rate | None = None) -> Measure:
        """Of the next round, or of one at this rate."""
        rate = rate or (self.round.rate if self.round else EVERY_ROW)
        statistic, routed = self.statistic, self.routed and rate == EVERY_ROW
        measure = Measure.of(statistic.request(rate))
        own = measure.aggregate
        if self.top and isinstance(own, Count) and len(own.columns) == 1 and not measure.by:
            own = replace(own, limit=None, top=self.top)
        elif routed and not self.frequencies:
            own = Measure.of(statistic.request_every_row()).aggregate
        # After a thinned full pass, only an exact count can tell more.
        rtol = 0.0 if 1 in self.shares else self.rule.rtol
        own = with_state_for(own, rtol, self.level, self.blocks > 0)
        if isinstance(own, Count) and own.limit is None and own.rate == EVERY_ROW:
            inner = getattr(statistic, "each", statistic)
            own = replace(own, proven=inner.repeats and (self.rule.rtol == 0 or not inner.share))
        routed = self.routed and own.uniform_rate == EVERY_ROW
        return self.rows.measure(measure, aggregate=own, routed=routed)


@dataclass
class Loop:
    """Serves all open measurements of one table with one pass a round, inside a snapshot."""

    seed: int
    budget: float = 1.0
    busy: Callable[[], bool] = lambda: False
    """Whether something else needs every row in the next pass."""
    _rows: dict[Selection, int] = field(default_factory=dict)
    _unfitted: list[Measurement] = field(default_factory=list)

    def run(self, measurements: Sequence[Measurement]) -> None:
        rounds = together(list(map(self.rounds, measurements)))
        drive(rounds, measurements[0].rows.connector, self.seed)

    def rounds(self, each: Measurement) -> Steps[None]:
        connector = each.rows.connector
        unfiltered = each.rows.where is None and connector.shortcuts and each.given is None
        if unfiltered and (summary := each.statistic.known(connector)) is not None:
            each.round = Round(EVERY_ROW)
            self._observe(each, summary, self.seed)
        else:
            self._start(each)
        number = 0
        while each.round is not None:
            # The size of a round depends on what the others want of the same pass.
            self._unfitted.append(each)
            yield []
            self._fit()
            seed, number = derive_seed(self.seed, number), number + 1
            try:
                if each.round is not None:
                    self._observe(each, (yield from _ask(each, seed)), derive_seed(seed, 0, 0))
            except DataError as error:
                each.error, each.round = error, None
        each.notes = (*connector.notes, *each.notes)

    def _size(self, each: Measurement) -> int | None:
        return self._rows[each.rows] if each.rows in self._rows else each.rows.rows()

    def _start(self, each: Measurement) -> None:
        if each.by_blocks and each.rate != EVERY_ROW:
            rate = each.rate or DEFAULT_RATE
            each.paged, each.blocks, why = plan_blocks(
                each.rows.connector, each.measure(rate), rate
            )
            each.notes += (f"sampled rows: {why}",) if why else ()
        if each.given is not None or (each.routed and _takes_every_row(each)):
            each.round = Round(EVERY_ROW)
        elif each.rate or each.blocks:
            each.round = Round(each.rate or DEFAULT_RATE)
        else:
            rows = self._size(each)
            each.round = each.rule.first(each.statistic, rows, each.in_memory, each.level)

    def _fit(self) -> None:
        """Fit the rounds that the caller left open to the budget, or make them a full pass."""
        pending, self._unfitted = self._unfitted, []
        free = {
            m: m.round for m in pending if m.round and not m.blocks and (m.shares or not m.rate)
        }
        free = {m: round for m, round in free.items() if self.budget < 1 or round.rate != EVERY_ROW}
        full = bool(free) and (self.busy() or any(map(_needs_a_full_pass, pending)))
        for each, (rate, pilot) in free.items():
            rows = self._size(each)
            small = rows is not None and rows <= DEFAULT_RATE.rows
            rides = full and each.routed and not (each.in_memory and (rows or 0) > _RIDING_ROWS)
            rate = EVERY_ROW if small or rides else rate if rows is None else Rate(rate.at(rows))
            fitted = (
                rate if self.budget == 1 else within_budget(rate, rows, each.shares, self.budget)
            )
            each.round = Round(fitted, pilot) if fitted else None
        sampled = {m: m.round.rate.fraction for m in free if m.round and m.round.rate != EVERY_ROW}
        costs = [(each.measure().aggregate, share) for each, share in sampled.items()]
        in_memory = all(each.in_memory for each in sampled)
        if costs and self.budget == 1 and full_pass_wins(costs, in_memory):
            for each in sampled:
                each.round = Round(EVERY_ROW)

    def _observe(self, each: Measurement, summary: Any, seed: int) -> None:
        assert each.round is not None
        (rate, pilot), each.round = each.round, None
        found = name_route(each.statistic.advance(summary, each.level, seed), summary)
        if isinstance(found, Stage):
            each.statistic = found.statistic
            each.round = Round(found.rate) if found.rate else Round(rate, pilot)
            if found.rate is None:
                self._rows[each.rows] = summary.rows
                return
        sizes = found if hasattr(found, "rows") else summary
        each.rows_drawn += getattr(summary, "sampled_rows", sizes.sampled_rows)
        if each.blocks:
            each.shares.append(summary.read / summary.blocks)
        else:
            self._rows[each.rows] = sizes.rows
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
        wanted = each.rule.next(each.statistic, last, each.in_memory, each.level)
        each.round = Round(EVERY_ROW) if last.share == 1 else wanted
        if each.blocks:
            self._more_blocks(each, wanted.rate.fraction, summary.blocks)

    def _more_blocks(self, each: Measurement, share: float, blocks: int) -> None:
        each.blocks = round(share * blocks)
        if full_pass_wins([(each.measure().aggregate, share)], each.in_memory, by_blocks=True):
            self._to_rows(each, "the blocks differ too much to reach rtol")

    def _to_rows(self, each: Measurement, why: str) -> None:
        each.blocks, each.by_blocks, each.shares = 0, False, []
        each.notes += (f"sampled rows: {why}",)
        self._start(each)


def _takes_every_row(each: Measurement) -> bool:
    if each.rule.proves:
        return True
    # In memory, rounds that start small often settle it sooner than any full pass.
    if each.in_memory and (each.rule.repeats or not each.rate):
        return False
    return every_row_wins(each.rows, each.measure(EVERY_ROW), each.in_memory)


def _needs_a_full_pass(each: Measurement) -> bool:
    unsampled = each.measure(DEFAULT_RATE).aggregate.uniform_rate == EVERY_ROW
    needed = each.routed and each.given is None and (each.rule.proves or unsampled)
    return needed and not each.rows.connector.knows(each.measure(EVERY_ROW))


def _ask(each: Measurement, seed: int) -> Steps[Any]:
    measure, connector = each.measure(), each.rows.connector
    if each.blocks and each.paged:
        found = each.paged.scan_blocks(measure.aggregate, each.blocks, seed)
        return with_cap(connector, measure, found)
    steps = measure.aggregate.steps(measure, connector, seed)
    if each.given is None:
        return (yield from steps)
    next(steps)
    answers, each.given = [each.given], None
    while True:
        try:
            wanted = steps.send(answers)
        except StopIteration as done:
            return done.value
        answers = yield wanted
