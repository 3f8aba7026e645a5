"""The keys under which every engine hands back its groups."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..estimators.errors import DataError
from ..estimators.samples import GroupSamples, NullSample
from .requests import MOST_GROUPS, Grouped


def by_key(request: Grouped, found: Iterable[tuple[Sequence[Any], NullSample]]) -> GroupSamples:
    """From the values of each group's columns, with None for a missing one, and its summary."""
    pairs = [(tuple(key) if key[1:] else key[0], summary) for key, summary in found]
    if len(pairs) > MOST_GROUPS:
        raise request.refusal()
    try:
        groups = dict(pairs)
    except TypeError:
        groups = {}
    if len(groups) < len(pairs):
        named = ", ".join(map(repr, request.by))
        raise DataError(f"the values of {named} cannot name groups in Python; cast them to text")
    return GroupSamples(groups=groups)
