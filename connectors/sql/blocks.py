"""Samples of PostgreSQL's pages. A block is a page, or a run of them in a large table."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...estimators.samples import BlockSample, BlockSums
from ..requests import Count, Sum
from .counts import is_missing
from .dialects.session import Hints, Session
from .dialects.tables import Table

MOST_BLOCKS = 2**16
"""One line comes back for each block read, so their number is bounded."""


@dataclass(frozen=True)
class Layout:
    pages: int

    @property
    def run(self) -> int:
        """Pages in a block."""
        return max(math.ceil(self.pages / MOST_BLOCKS), 1)

    @property
    def blocks(self) -> int:
        return math.ceil(self.pages / self.run)


@dataclass(frozen=True)
class BlockScan:
    session: Session
    table: Table
    layout: Layout
    chosen: list[int]
    rows: int | None

    def count(self, request: Count) -> BlockSample:
        values = [self.session.key(self.table.fields[str(label)]) for label in request.columns]
        columns = [f"c{place}" for place in range(len(values))]
        named = ", ".join(f"{value} AS {name}" for value, name in zip(values, columns, strict=True))
        key = ", ".join(columns)
        kept = "missing = 0" if request.dropna else "true"
        cells = self._each_block(f"{named}, count(*) AS c", f"GROUP BY {', '.join(values)}")
        # The window groups by value while each (value, block) cell keeps its block.
        found = self.session.attempt(
            f"""
            WITH cells AS (
                SELECT block, c, {is_missing(self.session, columns)} AS missing,
                    count(*) OVER value AS spread, sum(CAST(c AS float8)) OVER value AS total
                FROM ({cells}) s WINDOW value AS (PARTITION BY {key})
            ), lines AS MATERIALIZED (
                SELECT block, missing, spread, count(*) AS cells, sum(CAST(c AS float8)) AS size,
                    sum(CAST(c AS float8) * c) AS within, sum(c * (total - c)) AS across
                FROM cells GROUP BY block, missing, spread
            )
            SELECT block, sum(size), sum(size * missing), sum(cells) FILTER (WHERE {kept}),
                sum(cells) FILTER (WHERE {kept} AND spread = 1),
                sum(cells) FILTER (WHERE {kept} AND spread = 2),
                sum(within) FILTER (WHERE {kept}), sum(across) FILTER (WHERE {kept})
            FROM lines GROUP BY block
            UNION ALL
            SELECT -spread, sum(cells) / spread, 0, 0, 0, 0, 0, 0 FROM lines WHERE {kept}
            GROUP BY spread""",
            Hints(),
        )
        lines = np.zeros((len(self.chosen), 7))
        counts: Counter[int] = Counter()
        for block, *line in found:
            if block < 0:
                counts[-block] = int(line[0])
            else:
                lines[block - 1] = [number or 0 for number in line]
        block_rows, missing, distinct, singles, doubles = lines[:, :5].T.astype(np.int64)
        return BlockSample(
            blocks=self.layout.blocks,
            rows=self.rows,
            block_rows=block_rows,
            block_missing=missing,
            counts=dict(sorted(counts.items())),
            values=distinct,
            singles=singles,
            doubles=doubles,
            within=lines[:, 5],
            across=lines[:, 6],
            dropna=request.dropna,
        )

    def total(self, request: Sum) -> BlockSums:
        number = self.session.number(self.table.fields[str(request.column)])
        real = self.session.real(number)
        total = ", ".join(f"coalesce({each}({real}), 0)" for each in ("sum", "min", "max"))
        sql = self._each_block(f"count(*), count(*) - count({number}), {total}")
        lines = np.array(sorted(map(tuple, self.session.attempt(sql, Hints()))), float)
        return BlockSums(
            blocks=self.layout.blocks,
            rows=self.rows,
            block_rows=lines[:, 1].astype(np.int64),
            block_missing=lines[:, 2].astype(np.int64),
            totals=lines[:, 3],
            extremes=tuple(lines[:, 4:].ravel().tolist()),
        )

    def _each_block(self, aggregates: str, grouping: str = "") -> str:
        """Aggregate within each chosen block, whose number from 1 is the first column."""
        run = self.layout.run
        starts = ",".join(str(block * run) for block in self.chosen)
        return f"""
            SELECT block, b.* FROM unnest(CAST('{{{starts}}}' AS bigint[]))
                WITH ORDINALITY AS chosen(page, block),
            LATERAL (
                SELECT {aggregates} FROM {self.session.quote(*self.table.name)} t
                WHERE t.ctid >= CAST('(' || chosen.page || ',0)' AS tid)
                    AND t.ctid < CAST('(' || chosen.page + {run} || ',0)' AS tid)
                {grouping}
            ) b"""
