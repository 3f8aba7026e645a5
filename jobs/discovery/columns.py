"""What a column holds, as far as its name, its profile and a few of its values show."""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from functools import cached_property
from typing import Any
from uuid import UUID

from ...connectors.aggregates import Keys, Nulls
from ...connectors.base import Column, Selection
from ...connectors.expressions.tree import FLOATS, TEXTS
from ...connectors.key_values import listed
from ...connectors.plan import EVERY_ROW, Rate
from ...estimators.errors import DataError
from ...estimators.result import Estimate
from ..profile_result import Profile
from ..sampling.passes import scan
from . import names

MOST_LISTED = 20
"""All values are fetched of a text column that has so few."""
_SAMPLE = Rate(rows=2000)
_LEAST_ZEROS = 0.02
_DAY = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./-]\d\d?[./-]\d{4}")
_TIME = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?|\d\d?:\d\d.*|\d{4}-[QW]?\d\d?")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


class Content(Enum):
    WHOLE = auto()
    """Whole numbers, of whatever type."""
    NUMBER = auto()
    CODE = auto()
    """Short text without spaces."""
    TEXT = auto()
    DAY = auto()
    TIME = auto()
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Traits:
    column: Column
    words: list[str]
    distinct: Estimate
    collisions: float
    """The chance that two different rows agree."""
    missing: int
    """In all rows."""
    values: dict[Any, int]
    """Those of a sample, each with its rows."""
    complete: bool
    """The sample has every row."""

    @property
    def name(self) -> str:
        return str(self.column.label)

    @cached_property
    def content(self) -> Content:
        found = set(map(_content_of, self.values))
        if found == {Content.WHOLE, Content.NUMBER}:
            return Content.NUMBER
        if len(found) > 1 and found & {Content.CODE, Content.TEXT}:
            return Content.TEXT if Content.TEXT in found else Content.CODE
        return found.pop() if len(found) == 1 else Content.OTHER

    @property
    def is_float(self) -> bool:
        return self.column.family in FLOATS

    @cached_property
    def ends(self) -> tuple[int, int]:
        """Of the sample's whole numbers."""
        return min(map(_whole, self.values)), max(map(_whole, self.values))

    @property
    def span(self) -> int:
        return self.ends[1] - self.ends[0] + 1

    @property
    def is_amount(self) -> bool:
        """Whole numbers may name things, such as flights, so they need a sign that they count."""
        if self.content is not Content.WHOLE:
            return True
        if names.is_identifier(self.words) or names.is_calendar(self.words):
            return False
        zeros = sum(rows for value, rows in self.values.items() if not _whole(value))
        below = sum(_whole(value) < 0 for value in self.values)
        # A single negative number may stand for "unknown".
        signs = below > 1 or zeros >= _LEAST_ZEROS * sum(self.values.values())
        return signs or names.is_amount(self.words)


def find_traits(rows: Selection, profile: Profile) -> dict[str, Traits]:
    """Of the columns that the profile has counted, from one pass."""
    profiled = {each.column: each for each in profile}
    counted = {label: each.distinct for label, each in profiled.items() if each.distinct}
    columns = [column for column in rows.connector.search_columns() if column.label in counted]
    wanted: list[Any] = []
    for column in columns:
        few = column.family in (None, *TEXTS) and counted[column.label].value <= MOST_LISTED
        wanted += (
            Nulls((column.label,), EVERY_ROW),
            Keys((column.label,), EVERY_ROW if few else _SAMPLE),
        )
    answers = scan(rows.connector, list(map(rows.measure, wanted)), profile.seed)
    words, found = names.bare_words([str(column.label) for column in columns]), {}
    for column, own, nulls, sample in zip(columns, words, answers[::2], answers[1::2], strict=True):
        if isinstance(nulls, DataError):
            continue
        norm, read = profiled[column.label].collision_norm, not isinstance(sample, DataError)
        found[str(column.label)] = Traits(
            column,
            own,
            counted[column.label],
            max(norm.value - 1 / max(nulls.rows, 1), 0) if norm else 0,
            nulls.missing,
            _values(sample) if read else {},
            read and sample.sampled_rows == sample.rows,
        )
    return found


def _values(sample: Any) -> dict[Any, int]:
    found: Counter[Any] = Counter()
    values = (value for [piece] in sample.pieces for value in listed(piece))
    for value, rows in zip(values, sample.counts.tolist(), strict=True):
        if not isinstance(value, str | int | float | Decimal | dt.date | UUID):
            return {}
        found[value] += rows
    return found


def _whole(value: Any) -> int:
    return int(value.partition(".")[0] if isinstance(value, str) else value)


def _content_of(value: Any) -> Content:
    if isinstance(value, str):
        return _content_of_text(value)
    if isinstance(value, bool):
        return Content.OTHER
    if isinstance(value, dt.date):
        return Content.TIME if isinstance(value, dt.datetime) else Content.DAY
    if isinstance(value, UUID):
        return Content.CODE
    return Content.WHOLE if abs(value) < 10**38 and value == int(value) else Content.NUMBER


def _content_of_text(text: str) -> Content:
    shapes = (
        (r"-?\d{1,38}(\.0+)?", Content.WHOLE),
        (_DAY, Content.DAY),
        (_TIME, Content.TIME),
        (_NUMBER, Content.NUMBER),
        (r"\S{0,128}", Content.CODE),
    )
    return next((content for shape, content in shapes if re.fullmatch(shape, text)), Content.TEXT)
