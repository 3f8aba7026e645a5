"""A key that rises strictly through a part needs no table of its values."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....estimators.samples import Ints
from ..part import Values
from .tally import whole_array
from .value_sets import FalseHintError


class Stretch(NamedTuple):
    """The range of a key's first column in one part."""

    low: int
    high: int
    inner: int
    """Rows strictly inside it that were shown to be unique, and so were not hashed."""


def stretch_of(columns: Sequence[Values]) -> tuple[Stretch, Ints | None]:
    """Of a part with rows, and those that must be hashed after all; None for all of them.

    The rows at either end may have their equals in another part.
    """
    arrays = [whole_array(column) for column in columns]
    if (first := arrays[0]) is None or len(first) < len(columns[0]):
        raise FalseHintError
    low, high = int(first.min()), int(first.max())
    rises = None
    for array in reversed(arrays):
        if array is None or len(array) < len(first):
            return Stretch(low, high, 0), None
        above = array[1:] > array[:-1]
        rises = above if rises is None else above | (rises & (array[1:] == array[:-1]))
    if rises is None or low == high or not rises.all():
        return Stretch(low, high, 0), None
    start, stop = int(first.searchsorted(low, "right")), int(first.searchsorted(high))
    return Stretch(low, high, stop - start), np.r_[:start, stop : len(first)]


def unique_rows(stretches: Sequence[Stretch]) -> int:
    """The rows that were not hashed. They are unique only if no two ranges overlap."""
    inner = sum(each.inner for each in stretches)
    if inner and any(a.high > b.low for a, b in pairwise(sorted(stretches))):
        raise FalseHintError
    return inner
