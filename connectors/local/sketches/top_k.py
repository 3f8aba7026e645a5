"""Puts names to the most frequent hashes, since a hash cannot be turned back into its value."""

import heapq
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..part import Hashes, Values, value_at
from .bottom_k import BottomK
from .value_sets import places_in

Names = Mapping[int, Any]


def name_top_k(sketch: BottomK, hashes: Hashes, values: Values, wanted: int) -> Names:
    """The values behind a merged sketch's most frequent hashes, as far as `values` has them."""
    counts = sketch.merged_counts
    wanted = min(wanted, len(counts))
    if not wanted:
        return {}
    # A cut by value: argpartition is slow on the many ties of a key.
    cut = np.sort(counts)[-wanted]
    best = np.concatenate([np.flatnonzero(counts > cut), np.flatnonzero(counts == cut)])
    top_k = np.sort(sketch.hashes[best[:wanted]])
    marked = np.zeros(2**16, bool)
    marked[top_k.astype(np.uint16)] = True
    places = np.flatnonzero(marked[hashes.astype(np.uint16)])
    found = np.full(len(top_k), -1)
    # Frequent values show up early, so the head of the matches usually names them all.
    for head in (places[:512], places[:8192], places):
        slots = np.minimum(top_k.searchsorted(hashes[head]), len(top_k) - 1)
        hits = top_k[slots] == hashes[head]
        found[slots[hits]] = head[hits]
        if found.min() >= 0:
            break
    pairs = zip(top_k.tolist(), found.tolist(), strict=True)
    return {key: value_at(values, place) for key, place in pairs if place >= 0}


def named_top_k(sketch: BottomK, names: Names, wanted: int) -> list[tuple[int, int]]:
    """The named hashes with the highest counts in a merged sketch, and those counts."""
    if not names:
        return []
    keys = np.array(sorted(names), np.uint64)
    present = (places := places_in(sketch.hashes, keys)) >= 0
    pairs = zip(keys[present].tolist(), sketch.merged_counts[places[present]].tolist(), strict=True)
    return heapq.nlargest(wanted, pairs, key=lambda pair: pair[1])


def proven_top_k(sketch: BottomK, top_k: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Cut the list where a value that no partition named would come first."""
    counts = sketch.merged_counts
    return [pair for rank, pair in enumerate(top_k) if np.count_nonzero(counts > pair[1]) <= rank]
