"""The collision norm: looks of rising size, each planned from the one before."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..connectors.base import Connector, derive_seed
from ..connectors.requests import DEFAULT_RATE, EVERY_ROW, Count, Label, Rate
from ..estimators.collision import CollisionEstimate, estimate_collision, estimate_collision_blocks
from ..estimators.collision.adar import adar_estimate, adar_size
from ..estimators.collision.planner import next_size
from ..estimators.collision.rows import counted_rows
from ..estimators.collision.source import OutOfDraws, Source
from ..estimators.errors import OptionError
from ..estimators.options import check_choice, check_confidence, check_flag
from ..estimators.samples import BlockSample, Sample
from .arguments import Cols, resolve_columns, resolve_rate, resolve_rtol, resolve_seed
from .block_looks import look_at_blocks
from .planning import FULL_PASS_RATE, finish, within

METHODS = ("auto", "adar")
DEFAULT_RTOL = 0.05

_FIRST_ROWS_IN_MEMORY = 200
_FIRST_POOL_IN_MEMORY = 20_000
_FIRST_ROWS_STORED = 250_000
_FIRST_POOL_STORED = 1_000_000


@dataclass
class Looks:
    """Fresh samples of one key, which turn into an exact count once that is cheaper."""

    connector: Connector
    columns: tuple[Label, ...]
    dropna: bool
    seed: int
    made: int = 0
    drawn: int = 0
    rows: int | None = None

    def at(self, rate: Rate) -> Sample:
        # Thinning by hash would lose the heavy values, which decide the norm.
        request = Count(self.columns, rate, self.dropna, limit=None)
        sample = self.connector.measure(request, derive_seed(self.seed, self.made))
        self.made, self.drawn, self.rows = (
            self.made + 1,
            self.drawn + sample.sampled_rows,
            sample.rows,
        )
        return sample

    def of_size(self, size: float) -> Sample:
        rows = self.connector.rows() if self.rows is None else self.rows
        if rows is None:
            return self.at(Rate(rows=round(max(size, DEFAULT_RATE.rows))))
        if rows <= DEFAULT_RATE.rows or self.drawn + size >= FULL_PASS_RATE * rows:
            return self.at(EVERY_ROW)
        return self.at(Rate(size / rows))


def collision_norm(
    connector: Connector,
    cols: Cols,
    *,
    rtol: float | None = DEFAULT_RTOL,
    fraction: float | None = None,
    confidence: float = 0.95,
    method: str = "auto",
    sampling: str = "rows",
    dropna: bool = True,
    seed: int | None = None,
) -> CollisionEstimate:
    rate, rtol, seed = resolve_rate(fraction), resolve_rtol(rtol), resolve_seed(seed)
    confidence, dropna = check_confidence(confidence), check_flag("dropna", dropna)
    check_choice("sampling", sampling, ("rows", "blocks"))
    adar = check_choice("method", method, METHODS) == "adar"
    if adar and (fraction is not None or rtol is None or sampling == "blocks"):
        raise OptionError("method='adar' draws its own rows: pass rtol, and no fraction or blocks")
    notes: tuple[str, ...] = ()
    if fraction is not None:
        notes = () if rtol in (None, DEFAULT_RTOL) else ("fraction was given, so rtol was unused",)
        rtol = None
    with connector.snapshot():
        looks = Looks(connector, resolve_columns(connector, cols), dropna, seed)

        def from_blocks(read: int, level: float, seed: int) -> CollisionEstimate:
            sample = connector.scan_blocks(Count(looks.columns, rate, dropna, None), read, seed)
            assert isinstance(sample, BlockSample)
            return estimate_collision_blocks(sample, confidence=level)

        estimate, fallback = look_at_blocks(
            connector, from_blocks, sampling, rate, rtol=rtol, confidence=confidence, seed=seed
        )
        if estimate is None:
            if not rtol:
                sample = looks.at(rate if rtol is None else EVERY_ROW)
                estimate = estimate_collision(sample, confidence=confidence)
            else:
                estimate = (_adar if adar else _auto)(looks, rtol, confidence)
            estimate = estimate if estimate.exact else replace(estimate, sampled_rows=looks.drawn)
    return finish(estimate, seed=seed, confidence=confidence, notes=(*notes, *fallback))


def _auto(looks: Looks, rtol: float, confidence: float) -> CollisionEstimate:
    """The looks stop on the width of the bounds, not their place, so each has full confidence."""
    cheap = looks.connector.in_memory
    size = _FIRST_ROWS_IN_MEMORY if cheap else _first_stored(looks.connector.rows())
    while True:
        sample = looks.of_size(size)
        estimate = estimate_collision(sample, confidence=confidence)
        if within(estimate, rtol):
            return estimate
        size = next_size(sample, rtol, confidence, cheap_looks=cheap)


def _first_stored(rows: int | None) -> float:
    """Where a look costs a read, the first is enough for any even column at the default rtol."""
    if rows is None:
        return _FIRST_ROWS_STORED
    return min(max(60 * math.sqrt(rows), DEFAULT_RATE.rows), _FIRST_POOL_STORED)


def _adar(looks: Looks, rtol: float, confidence: float) -> CollisionEstimate:
    """Run the stages on disjoint parts of one pool, and draw a larger one if it runs out."""
    size: float = _FIRST_POOL_IN_MEMORY if looks.connector.in_memory else _FIRST_POOL_STORED
    while not (pool := looks.of_size(size)).exact:
        source = Source.of_sample(
            pool, np.random.default_rng(derive_seed(looks.seed, looks.made, 0))
        )
        rows_per_draw, final = max(pool.sampled_rows, 100) / max(source.limit, 1), 0
        try:
            final = adar_size(source, min(rtol, 0.5), confidence)
            estimate = adar_estimate(source, final, confidence)
        except OutOfDraws as short:
            if final:
                last = looks.of_size(max(final, 100) * rows_per_draw)
                estimate = estimate_collision(last, confidence=confidence)
                return estimate if last.exact else replace(estimate, method="adar")
            # Pools name their values differently, so an unfinished pilot must start again.
            size = max(2 * short.needed, 4 * source.limit) * rows_per_draw
        else:
            counted = counted_rows(pool, confidence)
            return replace(
                estimate, rows=pool.rows, null_share=pool.null_share, counted_rows=counted
            )
    return estimate_collision(pool, confidence=confidence)
