"""Proposes foreign keys. Small ranges of numbers contain each other, so that alone is no proof."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...connectors.base import Selection
from ...connectors.plan import Rate
from ...estimators.errors import OptionError
from ..sampling.loop import Loop, Measurement
from ..sampling.rules import StoppingRule
from ..statistics.row_checks import ForeignKey
from . import names
from .columns import Content, Traits
from .survey import Columns, Survey

_SAMPLE = Rate(rows=2000)
_NAMED, _ROLE, _VALUES = 3, 2, 1
"""The kinds of evidence: the key's own name, that name after a role, and the values alone."""
_LEAST_NUMBERS, _LEAST_CHARACTERS = 20, 9
_MOST_ORPHANS = 0.25
_TEXTS = (Content.CODE, Content.TEXT)


@dataclass(frozen=True, eq=False)
class Reference:
    columns: Columns
    parent: Survey
    key: Columns
    evidence: int

    @property
    def merit(self) -> tuple[int, int]:
        return self.evidence, self.parent.ownership(self.key[0])


def find_references(child: Survey, tables: Sequence[Survey]) -> list[Reference]:
    """For each column, the one key that it seems to refer to. Only a sample has been looked up."""
    every = [each for parent in tables for each in _proposed(child, parent)]
    named = {each.columns for each in every if each.evidence > _VALUES}
    every = [each for each in every if each.evidence > _VALUES or each.columns not in named]
    rivals: dict[Columns, list[Reference]] = {}
    for each, share in _orphans(child, every).items():
        # A namesake with a few orphans is worth a line, though it will be switched off.
        if share <= _MOST_ORPHANS * (each.evidence > _VALUES):
            rivals.setdefault(each.columns, []).append(each)
    best = ([e for e in own if e.merit == max(r.merit for r in own)] for own in rivals.values())
    return [own[0] for own in best if len(own) == 1]


def _proposed(child: Survey, parent: Survey) -> Iterator[Reference]:
    for key in dict.fromkeys([*parent.keys, *parent.unique]):
        if not key[1:]:
            for column in child.traits.values():
                if column is not key[0] and (found := _evidence(child, column, parent, key[0])):
                    yield Reference((column,), parent, key, found)
            continue
        namesakes = {"".join(column.words): column for column in child.traits.values()}
        columns = tuple(c for part in key if (c := namesakes.get("".join(part.words))))
        # Two tables with one key are more often alike than parent and child.
        if len(columns) == len(key) and set(columns) not in map(set, child.keys):
            yield Reference(columns, parent, key, _NAMED)


def _evidence(child: Survey, column: Traits, parent: Survey, key: Traits) -> int:
    contents = {column.content, key.content}
    if not contents <= {Content.WHOLE, *_TEXTS}:
        return 0
    is_key = (column,) in child.unique
    if is_key and child.ownership(column) >= parent.ownership(key):
        return 0
    if found := _by_name(column, parent, key, child is parent):
        return found
    if contents == {Content.WHOLE}:
        return _VALUES * (not is_key and (key,) in parent.keys and _fills(column, key))
    return _VALUES * (contents <= set(_TEXTS) and _looks_like(column, key))


def _by_name(column: Traits, parent: Survey, key: Traits, same_table: bool) -> int:
    stem, own = names.stem_of(column.words), "".join(names.stem_of(key.words))
    # The table's name stands for its first key, as customer_id does for customers.id.
    first = (key,) == (parent.keys or parent.unique)[0]
    called = ({own} | (parent.subjects if first else set())) - {""}
    if "".join(stem) in called:
        return _NAMED
    if not (stem and names.is_identifier(column.words)):
        return 0
    role = any("".join(stem[start:]) in called for start in range(1, len(stem)))
    short = len(stem[-1]) > 2 and any(each.startswith("".join(stem)) for each in called)
    above = same_table and first and stem in (["parent"], ["manager"])
    return _ROLE * (role or short or above)


def _fills(column: Traits, key: Traits) -> bool:
    """Its numbers span the key. A dense key holds any such, so the name must then point."""
    if column.distinct.value < _LEAST_NUMBERS or not 0.9 <= column.span / key.span <= 1.1:
        return False
    sparse = key.distinct.value < key.span / 2
    return sparse or names.is_reference(column.words) or column.words[-1:] == ["by"]


def _looks_like(column: Traits, key: Traits) -> bool:
    """A few letters are found in many lists by chance."""
    texts = list(map(str, column.values))
    if len(texts) < 3 or sum(map(len, texts)) < _LEAST_CHARACTERS:
        return False
    if key.complete:
        return set(texts) <= set(map(str, key.values))
    shapes = {_shape(str(value)) for value in key.values}
    return 2 * sum(_shape(text) in shapes for text in texts) > len(texts)


def _shape(text: str) -> str:
    return re.sub(r"[^\W_]", "x", text)


def _orphans(child: Survey, references: Sequence[Reference]) -> dict[Reference, float]:
    """The share of a sample's rows that have no match, where the keys can be compared."""
    rows, asked = Selection(child.table), {}
    with child.table.snapshot():
        for each in references:
            ours, theirs = ([c.column.label for c in own] for own in (each.columns, each.key))
            with suppress(OptionError):
                test = ForeignKey(
                    other=Selection(each.parent.table), other_columns=theirs, routed=False
                ).on(child.table, ours)
                asked[each] = Measurement(test, rows, StoppingRule(), 0.95, _SAMPLE)
        if asked:
            Loop(child.profile.seed).run(list(asked.values()))
    return {
        each: own.result.value / max(child.rows - each.columns[0].missing, 1)
        for each, own in asked.items()
        if not own.error
    }
