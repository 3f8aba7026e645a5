"""Totals as observed metrics, few and cheap, since Spark updates each of them for every row."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..pushdown.forms import Total
from .engine import Frame, expr
from .entries import ROWS, mask_of
from .values import Field

# A histogram merges its closest bins only when it has too many. With a bin for each mask, those
# are always two bins of the same mask, so its counts are exact.
_BITS = 8
# An id holds the partition above its lowest 33 bits, and the row's place in them.
_START = f"IF((row_id & {2**33 - 1}L) = 0, string(shiftright(row_id, 33)), NULL)"


class Metrics:
    """The rows come first. Then the partitions that began, masks of counters, and other totals."""

    def __init__(self, totals: Sequence[Total]) -> None:
        self._totals = totals
        counters = [total for total in totals if total.function == "count" and total != ROWS]
        self._masks = [counters[i : i + _BITS] for i in range(0, len(counters), _BITS)]
        self._others = [total for total in totals if total.function != "count"]
        self._fields: list[Field] = []

    def attached(self, frame: Frame, kept: Sequence[str], name: str) -> Frame:
        """The kept columns of the frame. Projections do the work on a row, in compiled code."""
        masks = {f"mask{i}": own for i, own in enumerate(self._masks)}
        values = [f"value{i}" for i in range(len(self._others))]
        frame = frame.selectExpr(
            *kept,
            "monotonically_increasing_id() AS row_id",
            *(f"{mask_of(own)} AS {mask}" for mask, own in masks.items()),
            *(f"{total.sql} AS {v}" for v, total in zip(values, self._others, strict=True)),
        )
        # Most rows pass every check, and a histogram skips NULL.
        rare = (
            f"IF({m} = {2 ** len(own) - 1}, NULL, double({m})) AS {m}" for m, own in masks.items()
        )
        frame = frame.selectExpr(*kept, f"{_START} AS start", *rare, *values)
        if calls := list(map(Total.of, self._others, values)):
            types = (field.dataType for field in frame.selectExpr(*calls).schema)
            self._fields = list(map(Field, calls, types))
        metrics = [
            "count(1)",
            "concat_ws(',', collect_list(start))",
            *(f"to_json(histogram_numeric({mask}, {2**_BITS}))" for mask in masks),
            *(field.portable() for field in self._fields),
        ]
        listed = (expr(frame, f"{sql} AS x{i}") for i, sql in enumerate(metrics))
        return frame.observe(name, *listed).selectExpr(*kept)

    def read(self, metrics: Sequence[Any]) -> tuple[list[Any], set[int]]:
        """The value of each total, and how often the partitions were read."""
        rows, starts, *rest = metrics
        found = {ROWS: rows}
        for counters, histogram in zip(self._masks, rest, strict=False):
            bins = [(round(each["x"]), round(each["y"])) for each in json.loads(histogram or "[]")]
            for bit, total in enumerate(counters):
                found[total] = rows - sum(times for mask, times in bins if not mask >> bit & 1)
        values = map(Field.restore, self._fields, rest[len(self._masks) :])
        found |= zip(self._others, values, strict=True)
        return [found[total] for total in self._totals], set(Counter(starts.split(",")).values())
