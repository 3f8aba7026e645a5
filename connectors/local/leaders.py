"""Puts names to the most frequent hashes, since a hash cannot be turned back into its value."""

import heapq
from collections.abc import Mapping
from typing import Any

import numpy as np

from .part import Hashes, Values, value_at
from .tally import Tally

Names = Mapping[int, Any]


def name_leaders(tally: Tally, hashes: Hashes, values: Values, wanted: int) -> Names:
    """The values behind a merged tally's most frequent hashes. `hashes` are those of `values`."""
    counts = tally.merged_counts
    wanted = min(wanted, len(counts))
    if not wanted:
        return {}
    # A cut by value: argpartition is slow on the many ties of a key.
    cut = np.sort(counts)[-wanted]
    best = np.concatenate([np.flatnonzero(counts > cut), np.flatnonzero(counts == cut)])
    leaders = tally.hashes[best[:wanted]]
    marked = np.zeros(2**16, bool)
    marked[leaders.astype(np.uint16)] = True
    places = np.flatnonzero(marked[hashes.astype(np.uint16)])
    # Frequent values show up early, so the head of the matches usually names them all.
    for head in (places[:512], places[:8192], places):
        found = dict(zip(hashes[head].tolist(), head.tolist(), strict=True))
        if all(key in found for key in leaders.tolist()):
            break
    return {key: value_at(values, found[key]) for key in leaders.tolist()}


def named_leaders(tally: Tally, names: Names, wanted: int) -> list[tuple[int, int]]:
    """The named hashes with the highest counts in a merged tally, and those counts."""
    if not names or not len(tally.hashes):
        return []
    keys = np.array(sorted(names), np.uint64)
    places = np.minimum(tally.hashes.searchsorted(keys), len(tally.hashes) - 1)
    present = tally.hashes[places] == keys
    pairs = zip(keys[present].tolist(), tally.merged_counts[places[present]].tolist(), strict=True)
    return heapq.nlargest(wanted, pairs, key=lambda pair: pair[1])


def true_leaders(tally: Tally, leaders: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Cut the list where a value that no partition named would come first."""
    counts = tally.merged_counts
    return [pair for rank, pair in enumerate(leaders) if np.count_nonzero(counts > pair[1]) <= rank]
