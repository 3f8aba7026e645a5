"""Rows of one Parquet file, as the kernels see them."""

from ...estimators.samples import Ints
from ..local.part import Part, Values, take_arrow
from ..requests import Label
from .parquet_file import ParquetFile


class GroupPart(Part):
    """Reads one column at a time, so that a wide table needs no more memory than a narrow one."""

    def __init__(self, file: ParquetFile, groups: list[int]) -> None:
        self.file, self.groups = file, groups
        self.rows = sum(file.group_rows[group] for group in groups)
        self._last: dict[Label, Values] = {}

    def take(self, label: Label, positions: Ints | None) -> Values:
        if label not in self._last:
            self._last = {label: self.file.read(self.groups, str(label))}
        return take_arrow(self._last[label], positions)


class BatchPart(Part):
    def __init__(self, file: ParquetFile, rows: int, columns: dict[str, Values]) -> None:
        self.file, self.rows, self.columns = file, rows, columns

    def take(self, label: Label, positions: Ints | None) -> Values:
        name = str(label)
        column = self.columns[name] if name in self.columns else self.file.constant(name, self.rows)
        return take_arrow(column, positions)
