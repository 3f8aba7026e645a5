"""Summaries of whole files."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...estimators.samples import BlockSample, BlockSums
from ..requests import Count, Sum
from .engine import Frame, aggregate
from .running import collect
from .sample import expand, spread
from .values import MISSING, Field, Key

_MOST_COUNTERS = 24


@dataclass(frozen=True)
class Chosen:
    frame: Frame
    """The rows of the chosen files, with a number b that tells the files apart."""
    position: str
    """SQL that turns b into the file's position among the chosen."""
    read: int
    blocks: int
    rows: int | None


def count_blocks(chosen: Chosen, request: Count, fields: list[Field]) -> BlockSample:
    key = Key.of(fields, request.dropna)
    few, names = chosen.read <= _MOST_COUNTERS, ["h", *key.groups]
    # To find a position is a search, so with many blocks it waits until the rows are few.
    early, late = (chosen.position, "b") if few else ("b", chosen.position)
    expected = None if chosen.rows is None else chosen.rows * chosen.read / chosen.blocks
    rows = spread(expand(chosen.frame, [{"h": key.hash, **key.groups, "b": early}]), expected)
    cells = _by_counters(rows, names, chosen.read) if few else _by_window(rows, names)
    cells = cells.selectExpr("*", f"{'m' if 'm' in names else f'h = {MISSING}'} AS missing")
    # A value enters the fingerprint through one of its blocks, which keeps the result small.
    groups = aggregate(
        cells.selectExpr("*", "least(blocks, 3) AS seen", "IF(b = home, blocks, 0) AS j"),
        ["b", "missing", "seen", "j"],
        n="count(1)",
        size="sum(c)",
        within="sum(double(c) * c)",
        across="sum(double(c) * (total - c))",
    )
    counts: Counter[int] = Counter()
    sizes, by_spread = np.zeros((2, chosen.read), np.int64), np.zeros((4, chosen.read), np.int64)
    products = np.zeros((2, chosen.read))
    for row in collect(groups.selectExpr("*", f"{late} AS place")):
        sizes[int(row.missing), row.place] += row.size
        if not (row.missing and request.dropna):
            counts[row.j] += row.n
            by_spread[row.seen, row.place] += row.n
            products[:, row.place] += row.within, row.across
    return BlockSample(
        blocks=chosen.blocks,
        rows=chosen.rows,
        block_rows=sizes.sum(axis=0),
        block_missing=sizes[1],
        counts={j: n for j, n in sorted(counts.items()) if j},
        values=by_spread.sum(axis=0),
        singles=by_spread[1],
        doubles=by_spread[2],
        within=products[0],
        across=products[1],
        dropna=request.dropna,
    )


def _by_window(rows: Frame, names: list[str]) -> Frame:
    """One row per value and block b that holds it, c times.

    With it come the number of `blocks` that hold the value, the least b as `home`, and the
    value's `total` count.
    """
    value = f"OVER (PARTITION BY {', '.join(names)})"
    return aggregate(rows, [*names, "b"], c="count(1)").selectExpr(
        "*",
        f"count(1) {value} AS blocks",
        f"min(b) {value} AS home",
        f"sum(c) {value} AS total",
    )


def _by_counters(rows: Frame, names: list[str], read: int) -> Frame:
    """The same where b is the block's position, without the sort that a window needs."""
    counters = {f"n{b}": f"count_if(b = {b})" for b in range(read)}
    values = aggregate(rows, names, **counters, home="min(b)").selectExpr(
        "*",
        f"{' + '.join(f'int({n} > 0)' for n in counters)} AS blocks",
        f"{' + '.join(counters)} AS total",
    )
    cells = values.selectExpr("*", f"posexplode(array({', '.join(counters)})) AS (b, c)")
    return cells.where("c > 0")


def sum_blocks(chosen: Chosen, request: Sum, fields: list[Field]) -> BlockSums:
    values = chosen.frame.selectExpr("b", f"{fields[0].number()} AS x")
    ends = {"low": "min(x)", "high": "max(x)"}
    groups = aggregate(
        values, ["b"], n="count(1)", missing="count_if(x IS NULL)", total="sum(x)", **ends
    )
    sizes, totals = np.zeros((2, chosen.read), np.int64), np.zeros(chosen.read)
    for row in (rows := collect(groups.selectExpr("*", f"{chosen.position} AS place"))):
        sizes[:, row.place], totals[row.place] = (row.n, row.missing), row.total or 0.0
    return BlockSums(
        blocks=chosen.blocks,
        rows=chosen.rows,
        block_rows=sizes[0],
        block_missing=sizes[1],
        totals=totals,
        extremes=tuple(end for row in rows for end in (row.low, row.high) if end is not None),
    )
