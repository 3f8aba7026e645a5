"""Summaries of whole files."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...estimators.samples import BlockSample, BlockSums
from ..requests import Count
from .counts import MISSING
from .engine import Frame, aggregate, collect
from .sample import expand, spread
from .values import Field, Key


@dataclass(frozen=True)
class Chosen:
    frame: Frame
    """The rows of the chosen files, with a number b that tells the files apart."""
    position: str
    """SQL that turns b into the file's position among the chosen."""
    read: int
    blocks: int
    rows: int | None


def count_blocks(chosen: Chosen, request: Count, key: Key) -> BlockSample:
    entry = {"h": f"IF({key.missing}, {MISSING}, {key.hash})", **key.groups()}
    expected = None if chosen.rows is None else chosen.rows * chosen.read / chosen.blocks
    rows = spread(expand(chosen.frame, [{**entry, "b": "b"}]), expected, "h")
    value = f"OVER (PARTITION BY {', '.join(entry)})"
    cells = aggregate(rows, [*entry, "b"], c="count(1)").selectExpr(
        "b",
        "c",
        f"h = {MISSING} AS missing",
        f"count(1) {value} AS blocks",
        f"sum(c) {value} AS total",
        f"min(b) {value} AS leader",
    )
    # A value enters the fingerprint through one of its blocks, which keeps the result small.
    groups = aggregate(
        cells.selectExpr("*", "least(blocks, 3) AS seen", "IF(b = leader, blocks, 0) AS j"),
        ["b", "missing", "seen", "j"],
        n="count(1)",
        size="sum(c)",
        within="sum(double(c) * c)",
        across="sum(double(c) * (total - c))",
    )
    counts: Counter[int] = Counter()
    sizes, by_spread = np.zeros((2, chosen.read), np.int64), np.zeros((4, chosen.read), np.int64)
    products = np.zeros((2, chosen.read))
    for row in collect(groups.selectExpr("*", f"{chosen.position} AS place")):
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


def sum_blocks(chosen: Chosen, field: Field) -> BlockSums:
    values = chosen.frame.selectExpr("b", f"{field.number()} AS x")
    groups = aggregate(values, ["b"], n="count(1)", missing="count_if(x IS NULL)", total="sum(x)")
    sizes, totals = np.zeros((2, chosen.read), np.int64), np.zeros(chosen.read)
    for row in collect(groups.selectExpr("*", f"{chosen.position} AS place")):
        sizes[:, row.place], totals[row.place] = (row.n, row.missing), row.total or 0.0
    return BlockSums(
        blocks=chosen.blocks,
        rows=chosen.rows,
        block_rows=sizes[0],
        block_missing=sizes[1],
        totals=totals,
    )
