"""Leaves out the row groups that a predicate cannot match, and the conditions that all meet."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from functools import partial

from ....estimators.errors import DataError
from ....estimators.samples import Footer
from ...expressions.pruning import Outcomes, outcomes
from ...expressions.tree import Node, Ref, all_of, conjuncts, labels_of
from ...local.evaluating.evaluator import Evaluator
from ..connector import Constants
from ..parquet.file import ParquetFile


def prune_groups(
    files: Sequence[ParquetFile], where: Node
) -> tuple[list[ParquetFile], Node | None]:
    """Copies of the files with fewer groups, and what must still be tested row by row."""
    conditions = conjuncts(where)
    constant = [_by_constants(files, node) for node in conditions]
    kept, open_ones = [], set()
    for place, file in enumerate(map(copy, files)):
        groups, file.groups = file.groups, []
        for group in groups:
            found = [
                outcomes(node, partial(_footer, file, group))
                if known is None
                else Outcomes(known[place], not known[place], False)
                for node, known in zip(conditions, constant, strict=True)
            ]
            if file.group_rows[group] and all(each.true for each in found):
                file.groups.append(group)
                open_ones |= {i for i, each in enumerate(found) if not each.always}
        kept.append(file)
    return kept, all_of([node for i, node in enumerate(conditions) if i in open_ones])


def _by_constants(files: Sequence[ParquetFile], node: Node) -> list[bool] | None:
    """Its truth in each file, if no file stores any of its columns."""
    labels = labels_of(node)
    if files and not any(c in file.columns or c in file.ranges for file in files for c in labels):
        with suppress(DataError):
            return list(map(bool, Evaluator(Constants([f.constants for f in files])).mask(node)))
    return None


def _footer(file: ParquetFile, group: int, ref: Ref) -> Footer | None:
    footer = file.footer(str(ref.label), group, False)
    stored = file.columns.get(str(ref.label))
    # INT96 has no order that writers agree on.
    return None if stored and stored.int96 else footer
