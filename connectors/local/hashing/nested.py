"""Hashes of lists, sets and records, from the hashes of their members."""

import numpy as np

from ....estimators.samples import Ints
from ..part import Hashes
from .scalars import Kind, hash_pairs, hash_words, mix


def hash_lists(members: Hashes, lengths: Ints, salt: int) -> Hashes:
    """`members` holds the first list's items, then the second's, and so on."""
    places = np.arange(len(members)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return hash_bags(hash_pairs(members, places.astype(np.uint64)), lengths, Kind.LIST, salt)


def hash_bags(terms: Hashes, lengths: Ints, kind: Kind, salt: int) -> Hashes:
    """Hash runs of terms whatever their order."""
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms, dtype=np.uint64)])
    ends = np.cumsum(lengths)
    return hash_words(running[ends] - running[ends - lengths], kind, salt)


def hash_sets(members: Hashes, lengths: Ints, salt: int) -> Hashes:
    return hash_bags(mix(members), lengths, Kind.SET, salt)
