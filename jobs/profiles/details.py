"""What a profile measures beyond its counts, by the column's type, and the fields that gives."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...connectors.aggregates import Extremes, Ranks
from ...connectors.aggregates.signs import Signs
from ...connectors.aggregates.texts import Texts, TextSample
from ...connectors.base import Column, Connector
from ...connectors.expressions.literals import family_of_value, parse_text
from ...connectors.expressions.tree import LOOSE, NUMBERS, TEXTS, TIMES, Family
from ...connectors.plan import Aggregate
from ...estimators.errors import DataError
from ...estimators.result import Estimate
from ...estimators.samples import Ends, RankSample, Sample
from ...estimators.share import estimate_share
from ..statistics.moments import Mean
from ..statistics.ordered import typed
from . import ordered

_PARSED = (Family.NUMERAL, Family.STAMP)
_NAMES = {
    Family.SINGLE: "float",
    Family.INSTANT: "timestamptz",
    Family.UNTYPED: "text",
    Family.NUMERAL: "number",
    Family.STAMP: "timestamp",
}


def requests(
    connector: Connector, column: Column, ranks: Ranks, sample: Texts
) -> dict[str, Aggregate]:
    """`ranks` and `sample` give the rate and the sizes. A column without a type is asked both."""
    family, label = column.family, column.label
    # A connector that was written for a release knows none of these aggregates.
    if not connector.plans:
        return {}
    value = typed(connector, label) if family in _PARSED else label
    wanted: dict[str, Aggregate] = {}
    if column.numeric or family in (*TIMES, *LOOSE):
        wanted["ends"] = Extremes(value)
    if column.numeric or family in (*TIMES, *_PARSED, Family.OTHER, None):
        wanted["ranks"] = replace(ranks, column=value)
    if column.numeric:
        wanted["signs"] = Signs(value)
    if family in TEXTS or (family is None and not column.numeric):
        wanted["texts"] = replace(sample, column=label)
    return wanted


def fields(column: Column, answers: Mapping[str, Any], confidence: float) -> dict[str, Any]:
    """Of a ColumnProfile, from the summary or the DataError of each request."""
    good = {name: each for name, each in answers.items() if not isinstance(each, DataError)}
    ends, ranks, sample = good.get("ends"), good.get("ranks"), good.get("texts")
    family, found = column.family, dict[str, Any]()
    if sample is not None:
        # Late, since a table without text must not wait for Polars.
        from . import texts
    if family is Family.UNTYPED:
        ranks = sample and texts.as_times(sample)
        ends = ranks and ends and _as_times(ends, ranks.least[0], ranks.greatest[-1])
    if ranks is not None and ranks.present and isinstance(ranks.least[0], bool):
        family = Family.BOOLEAN
    elif ranks is not None and (ranks.present or sample is None):
        found = ordered.describe(ranks, ends, confidence, summed=column.numeric)
        if ranks.present and family in (None, Family.OTHER, Family.UNTYPED, Family.STAMP):
            family = family_of_value(ranks.least[0])
    elif sample is not None and len(sample.counts):
        found, family = texts.describe(sample, confidence), Family.TEXT
    else:
        found = ordered.describe_range(ends, confidence)
    if (signs := good.get("signs")) and "minimum" in found:
        for name, hits in (("zero_share", signs.zeros), ("negative_share", signs.negatives)):
            found[name] = estimate_share(hits, signs.rows, signs.rows, confidence=confidence)
    # Where the type is unknown, most of what was asked cannot apply.
    if column.family in (*NUMBERS, *TIMES, *TEXTS):
        errors = [str(each) for each in answers.values() if isinstance(each, DataError)]
        found["error"] = errors[0] if errors else None
    return found | {"type": type_of(column, family, ranks)}


def mean(column: Column, summary: Any, total: Estimate, ends: Any) -> Estimate | None:
    """From the sum, and from the range's count of the rows that have a value."""
    if summary.sampled_rows == summary.rows:
        if summary.missing == summary.rows or math.isnan(total.value):
            return None
        return Mean(columns=(column.label,)).estimate(summary, total.confidence)
    if not isinstance(ends, Ends) or ends.least is None or math.isnan(total.value):
        return None

    def each(number: float) -> float:
        return min(
            max(number / (ends.rows - ends.missing), float(ends.least)), float(ends.greatest)
        )

    value, low, high, *likely = (
        each(float(x)) for x in (total.value, total.low, total.high, *total.likely)
    )
    return replace(total, value=value, low=low, high=high, likely=(likely[0], likely[1]))


def frequent(answers: Mapping[str, Any], most: int) -> Sample | None:
    """The most frequent values, as far as the texts or the ranks show them."""
    if isinstance(sample := answers.get("texts"), TextSample) and len(sample.counts):
        places = np.argsort(-sample.counts, kind="stable")[:most]
        top = list(
            zip(sample.texts.take(places).to_pylist(), sample.counts[places].tolist(), strict=True)
        )
    elif isinstance(sample := answers.get("ranks"), RankSample):
        counts = np.diff(sample.upto, prepend=0).tolist()
        bins = list(zip(sample.least, sample.greatest, counts, strict=True))
        # A bin of several values may hide one with nearly all of its rows.
        hidden = max((rows for low, high, rows in bins if low != high), default=0)
        alone = [(low, rows) for low, high, rows in bins if low == high and rows >= hidden]
        top = sorted(alone, key=lambda pair: -pair[1])[:most]
    else:
        return None
    return Sample(rows=sample.rows, sampled_rows=sample.sampled_rows, counts={}, top=tuple(top))


def _as_times(ends: Ends, first: Any, last: Any) -> Ends | None:
    """The ends of the text, if they are times like the sample's. Offsets spoil the text's order."""
    try:
        least, greatest = (
            parse_text(end, Family.DATE).value for end in (ends.least, ends.greatest)
        )
        plain = (
            family_of_value(first) is not Family.INSTANT
            or ends.least[-1] == ends.greatest[-1] == "Z"
        )
        fits = plain and least <= first and last <= greatest
    except (AttributeError, TypeError, ValueError):
        return None
    return replace(ends, least=least, greatest=greatest) if fits else None


def type_of(column: Column, family: Family | None, ranks: Any = None) -> str:
    if column.declared in (Family.UUID, Family.NESTED):
        family = column.declared
    if family is Family.OTHER and ranks is not None and ranks.present:
        return "duration" if hasattr(ranks.least[0], "days") else "time"
    return "object" if family is None else _NAMES.get(family, str(family))
