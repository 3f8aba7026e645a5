"""A column's values in order, as a few bins: what quantiles and distribution functions need."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...estimators.errors import DataError
from ...estimators.quantiles import bin_at, rank_of
from ...estimators.samples import RankSample
from ..base import Connector
from ..expressions.tree import NUMBERS, TIMES, Family
from ..local.naming import naming
from ..local.reduction import Reduction
from ..local.sampler import Sampler
from ..local.sketches.bins import Bins, bins_of, merge_bins, positions
from ..plan import EVERY_ROW, STATE_LIMIT, Aggregate, Label, Measure, Rate, Steps, answered
from ..pushdown.forms import ALWAYS, Form, Found, KeyedForm, Rows

RANK_RATE = Rate(rows=100_000)
"""At 95% it puts every share within 0.31 points, whatever the table's size."""

_LISTED = 2**17
# Each bin costs a database two lines, and its bins are of equal size, so fewer will do.
_LINES = 512
_LEAST_SPLIT = 16
"""A pass that looks into some bins cuts the widest of them at least so much finer."""


@dataclass(frozen=True, eq=False)
class RankState:
    rows: int
    rate: float
    sampled_rows: int
    missing: int
    bins: Bins


@dataclass(frozen=True)
class Ranks(Aggregate, Reduction[RankState]):
    """Put numbers or times in order. Gives a RankSample."""

    column: Label
    rate: Rate = RANK_RATE
    shares: tuple[float, ...] = ()
    """If given, only these quantiles are of interest, and the bins elsewhere may be few."""
    exact: bool = False
    """Read the table until each of them has a bin to itself. Only at the rate EVERY_ROW."""
    bins: int = 4096
    listed: int = 0
    """Up to so many drawn rows, only equal values share a bin."""
    focus: tuple[tuple[float, float], ...] = ()
    """If given, the bins hold only the values whose `positions` lie in these rising ranges."""

    def joined(self, other: Aggregate) -> Aggregate | None:
        if not isinstance(other, Ranks) or bool(self.shares) != bool(other.shares):
            return None
        shares = tuple(sorted({*self.shares, *other.shares}))
        both = replace(self, shares=shares)
        return both if both == replace(other, shares=shares) else None

    def with_room(self, values: int) -> "Ranks":
        return replace(self, listed=max(self.listed, min(values, _LISTED))) if self.shares else self

    @property
    def cached(self) -> bool:
        return self.rate == EVERY_ROW and not self.focus

    def chunk(self, sampler: Sampler) -> RankState:
        rows, rate = sampler.part.rows, sampler.rate(self.rate)
        with naming(self.column):
            drawn = sampler.arrow(self.column, sampler.positions(rate))
            values = drawn.drop_null() if drawn.null_count else drawn
            if self.focus and len(values):
                (lows, highs), floats = np.transpose(self.focus), positions(values)
                places = np.searchsorted(lows, floats, "right") - 1
                values = values.filter((places >= 0) & (floats <= highs[places]))
            bins = bins_of(values, self._most(rate * max(rows, sampler.table_rows)))
        return RankState(rows, rate, len(drawn), drawn.null_count, bins)

    def combine(self, states: Sequence[RankState], rng: np.random.Generator) -> RankState:
        rows = sum(state.rows for state in states)
        rate = min(self.rate.at(rows), *(state.rate for state in states))
        states = [_thinned(state, rate, rng) for state in states]
        with naming(self.column):
            bins = merge_bins([state.bins for state in states], self._most(rate * rows))
        drawn = sum(state.sampled_rows for state in states)
        return RankState(rows, rate, drawn, sum(state.missing for state in states), bins)

    def _most(self, drawn: float) -> int | None:
        return None if drawn <= self.listed else self.bins

    def size(self, state: RankState) -> int:
        return 3 * len(state.bins.counts)

    def finalize(self, state: RankState) -> RankSample:
        bins, upto = state.bins, state.bins.counts.cumsum()
        if self.shares and len(upto) and state.sampled_rows == state.rows:
            places = np.searchsorted(upto, [rank_of(q, int(upto[-1])) for q in self.shares])
            bins = bins.cut(np.unique([0, *places, *np.minimum(places + 1, len(upto) - 1)]))
        with naming(self.column):
            least, greatest = bins.ends()
        return RankSample(
            rows=state.rows,
            sampled_rows=state.sampled_rows,
            missing=state.missing,
            least=least,
            greatest=greatest,
            upto=bins.counts.cumsum().tolist(),
        )

    def form(self, rows: Rows) -> Form:
        """The engine ranks the values, and names those at even steps and around the quantiles."""
        family = rows.family(self.column)
        if family not in (*NUMBERS, *TIMES, Family.BOOLEAN, Family.NULL, Family.UNTYPED):
            raise DataError(
                f"column {self.column!r}: quantiles need numbers or times, not {family}"
            )
        tests, full = ["upto = times"], rows.certain == ALWAYS
        if not (self.shares and full):
            lines = min(self.bins, _LINES)
            tests += [f"all_keys <= {lines}"]
            tests += [f"(upto * {lines}) % NULLIF(all_rows, 0) < times * {lines}"]
        for share in self.shares:
            # A rank more on each side covers the rounding, and five deviations a sample's bounds.
            rank = f"{rows.real(share)} * all_rows"
            tests += [f"(upto + 1 >= {rank} AND upto - times - 1 <= {rank})"]
            margin = f"{rows.real(25 * share * (1 - share))} * all_rows + 25"
            tests += [] if full else [f"(upto - {rank}) * (upto - {rank}) <= {margin}"]
        picked = " OR ".join([*tests, "upto = all_rows"])
        return KeyedForm(
            {},
            _read,
            keys=[rows.ordered(self.column)],
            classes=lambda each: {"upto": f"CASE WHEN {picked} THEN upto ELSE 0 END"},
            named=1,
            picked=picked,
        )

    def steps(self, measure: Measure, source: Connector, seed: int) -> Steps[Any]:
        # The first pass is the usual one, which others may share and a state may hold.
        [found] = yield [measure.asking(replace(self, exact=False))]
        found = answered(found)
        if not self.exact:
            return found
        groups = dict(found.groups) if measure.by else {(): found}
        bins, listed = max(self.bins, STATE_LIMIT // max(len(groups), 1)), 0
        while wide := self._wide(groups)[: bins // _LEAST_SPLIT]:
            closer = Ranks(self.column, EVERY_ROW, bins=bins, listed=listed, focus=_ranges(wide))
            [again] = yield [measure.asking(closer)]
            finer = answered(again).groups if measure.by else {(): answered(again)}
            before = dict(groups)
            for key, least, greatest in wide:
                if key in finer:
                    groups[key] = _split(groups[key], least, greatest, finer[key])
            if all(groups[key] is before[key] for key, _, _ in wide):
                if listed:
                    raise DataError(f"column {self.column!r} changed while it was read")
                # What is left differs by less than a float can tell.
                listed = 2**63
        return replace(found, groups=groups) if measure.by else groups[()]

    def _wide(self, groups: Mapping[Any, RankSample]) -> list[tuple[Any, Any, Any]]:
        """The group and the ends of each bin that holds a quantile among other values."""
        return [
            (key, own.least[place], own.greatest[place])
            for key, own in groups.items()
            for place in sorted({bin_at(own, rank_of(q, own.present)) for q in self.shares})
            if own.present and own.least[place] != own.greatest[place]
        ]


def _thinned(state: RankState, rate: float, rng: np.random.Generator) -> RankState:
    """For a partition that sampled more densely than the merged table needs."""
    if rate >= state.rate:
        return state
    counts = rng.binomial(state.bins.counts, rate / state.rate)
    missing = int(rng.binomial(state.missing, rate / state.rate))
    bins = replace(state.bins, counts=counts).at(np.flatnonzero(counts))
    return RankState(state.rows, rate, missing + int(counts.sum()), missing, bins)


def _read(found: Found) -> RankSample:
    named = [line for line in found.lines if line.key and not line.missing]
    bins: list[tuple[Any, Any, int]] = []
    for line in sorted(named, key=lambda line: line.upto):
        if isinstance(value := line.key[0], str | bytes):
            raise DataError("it holds text, or a time outside the years 1 to 9999")
        if bins and bins[-1][2] < line.upto - line.rows:
            bins.append((bins[-1][1], value, line.upto - line.rows))
        bins.append((value, value, line.upto))
    least, greatest, upto = ([each[i] for each in bins] for i in range(3))
    missing = sum(line.rows for line in found.lines if line.missing)
    return RankSample(**found.sizes, missing=missing, least=least, greatest=greatest, upto=upto)


def _ranges(wide: Sequence[tuple[Any, Any, Any]]) -> tuple[tuple[float, float], ...]:
    """Disjoint, and a little wider than the bins, since the way to a float may round."""
    ends = [end for _, least, greatest in wide for end in (least, greatest)]
    floats = np.array([_position(end) for end in ends])
    ranges: list[tuple[float, float]] = []
    for _ in range(3):
        floats = np.nextafter(floats, np.resize([-np.inf, np.inf], len(floats)))
    for low, high in sorted(floats.reshape(-1, 2).tolist()):
        if ranges and low <= ranges[-1][1]:
            low, high = ranges[-1][0], max(ranges.pop()[1], high)
        ranges.append((low, high))
    return tuple(ranges)


def _position(value: Any) -> float:
    return float(value if hasattr(value, "__float__") else positions(pa.array([value]))[0])


def _split(sample: RankSample, least: Any, greatest: Any, finer: RankSample) -> RankSample:
    """With the bin of these ends replaced by finer ones, if some hold just its rows."""
    place = bisect_left(sample.least, least)
    start, stop = bisect_left(finer.least, least), bisect_right(finer.greatest, greatest)
    before = sample.upto[place - 1] if place else 0
    offset = before - (finer.upto[start - 1] if start else 0)
    upto = [offset + rows for rows in finer.upto[start:stop]]
    if len(upto) < 2 or upto[-1] != sample.upto[place]:
        return sample

    def spliced(old: Sequence[Any], new: Sequence[Any]) -> list[Any]:
        return [*old[:place], *new, *old[place + 1 :]]

    return replace(
        sample,
        least=spliced(sample.least, finer.least[start:stop]),
        greatest=spliced(sample.greatest, finer.greatest[start:stop]),
        upto=spliced(sample.upto, upto),
    )
