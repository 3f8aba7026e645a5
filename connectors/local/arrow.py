"""Arrow tables."""

from collections.abc import Sequence

import pyarrow as pa

from ..base import Column
from ..requests import Label
from .memory import MemoryConnector
from .numbers import is_number_type
from .part import ArrowPart, Part


class ArrowConnector(MemoryConnector):
    def __init__(self, table: pa.Table | pa.RecordBatch) -> None:
        self.table = table

    def columns(self) -> list[Column]:
        return [Column(field.name, is_number_type(field.type)) for field in self.table.schema]

    def rows(self) -> int:
        return int(self.table.num_rows)

    def slice(self, labels: Sequence[Label], start: int, stop: int) -> Part:
        return ArrowPart(self.table.select(labels).slice(start, stop - start))
