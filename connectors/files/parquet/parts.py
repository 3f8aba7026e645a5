"""Rows of one Parquet file, as the kernels see them."""

from collections.abc import Iterable, Sequence

from ....estimators.samples import Ints
from ...local.part import Part, Values, take_arrow
from ...plan import Label
from .file import ParquetFile

ROWS_PER_PART = 2**19


class GroupPart(Part):
    """Decodes a column once, and holds it only until its last measure is done."""

    def __init__(self, file: ParquetFile, groups: list[int]) -> None:
        self.file, self.groups = file, groups
        self.rows = sum(file.group_rows[group] for group in groups)
        self._held: dict[Label, Values] = {}

    def take(self, label: Label, positions: Ints | None) -> Values:
        if self.is_constant(label):
            return self.file.constant(
                str(label), self.rows if positions is None else len(positions)
            )
        if label not in self._held:
            self._held[label] = self.file.read(self.groups, str(label))
        return take_arrow(self._held[label], positions)

    def release(self, label: Label) -> None:
        self._held.pop(label, None)

    def is_constant(self, label: Label) -> bool:
        return label not in self.file.columns and label not in self.file.ranges


class BatchPart(Part):
    def __init__(self, file: ParquetFile, rows: int, columns: dict[str, Values]) -> None:
        self.file, self.rows, self.columns = file, rows, columns

    def take(self, label: Label, positions: Ints | None) -> Values:
        name = str(label)
        column = self.columns[name] if name in self.columns else self.file.constant(name, self.rows)
        return take_arrow(column, positions)


def cut_groups(
    groups: Iterable[int], costs: Sequence[float], most: int = ROWS_PER_PART
) -> list[list[int]]:
    """Runs of row groups: those that cost few rows are read together."""
    runs: list[list[int]] = []
    size = 0.0
    for group in groups:
        if not runs or size + costs[group] > most:
            runs.append([])
            size = 0
        size += costs[group]
        runs[-1].append(group)
    return runs
