"""Samples of PostgreSQL's pages. A block is a page, or a run of them in a large table."""

import math
from collections.abc import Sequence

from .rows import Columns

MOST_BLOCKS = 2**16
"""Some lines come back for each block read, so their number is bounded."""
BLOCK = "chosen.block"
"""In `pages_of`, the position of the row's block among the chosen, from 1."""


def blocks_in(pages: int) -> int:
    return math.ceil(pages / _run(pages))


def pages_of(table: Columns, pages: int, chosen: Sequence[int]) -> str:
    """What follows FROM to read these blocks alone."""
    run = _run(pages)
    starts = ",".join(str(block * run) for block in chosen)
    # The offset keeps the planner from trying a scan of the table.
    return f"""unnest(CAST('{{{starts}}}' AS bigint[])) WITH ORDINALITY AS chosen(page, block),
        LATERAL (
            SELECT * FROM {table.source(None)}
            WHERE t.ctid >= CAST('(' || chosen.page || ',0)' AS tid)
                AND t.ctid < CAST('(' || chosen.page + {run} || ',0)' AS tid) OFFSET 0
        ) t"""


def _run(pages: int) -> int:
    return max(math.ceil(pages / MOST_BLOCKS), 1)
