"""Rows of one Parquet file, as the kernels see them."""

from collections.abc import Iterable, Sequence

from ....estimators.samples import Ints
from ...local.part import Values
from ...plan import Label
from ..part import FilePart
from .file import ParquetFile

ROWS_PER_PART = 2**19


class GroupPart(FilePart):
    """Decodes a column once, and holds it only until its last measure is done."""

    def __init__(self, file: ParquetFile, groups: list[int]) -> None:
        super().__init__(sum(file.group_rows[group] for group in groups), {}, file.constants)
        self.file, self.groups = file, groups

    def take(self, label: Label, positions: Ints | None) -> Values:
        if not (label in self.columns or self.is_constant(label)):
            self.columns[str(label)] = self.file.read(self.groups, str(label))
        return super().take(label, positions)

    def release(self, label: Label) -> None:
        self.columns.pop(str(label), None)

    def is_constant(self, label: Label) -> bool:
        return not self.file.holds(label)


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
