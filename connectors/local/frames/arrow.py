"""Arrow tables."""

from collections.abc import Sequence

import pyarrow as pa

from ...base import Column
from ...plan import Label
from ..families import column_of, most_of_type
from ..part import ArrowPart, Part
from .memory import MemoryConnector


class ArrowConnector(MemoryConnector):
    def __init__(self, table: pa.Table | pa.RecordBatch) -> None:
        self.table = table

    def columns(self) -> list[Column]:
        return [column_of(field.name, [field.type]) for field in self.table.schema]

    def rows(self) -> int:
        return int(self.table.num_rows)

    def most_values(self, label: Label) -> int | None:
        column = self.table.column(label)
        if not pa.types.is_dictionary(column.type):
            return most_of_type(column.type)
        lists = [chunk.dictionary for chunk in getattr(column, "chunks", [column])]
        return sum(len(each) for i, each in enumerate(lists) if not i or each != lists[i - 1])

    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        return ArrowPart(self.table.select(labels).slice(start, stop - start))
