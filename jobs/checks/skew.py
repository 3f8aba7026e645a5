"""What a report may say of cells: how evenly they are spread and, on request, their values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat

from ...estimators.samples import Sample
from ...estimators.share import estimate_share
from ..text import quote_value

TOP = 5
MIN_SIGHTINGS = 50
"""Of many rare values, the one seen most often is only the luckiest."""

_QUOTED = re.compile(
    r"""(?<!\w)b?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(?<=holds )-?\d[\d.e+-]*"""
)


@dataclass(frozen=True, kw_only=True)
class Skew:
    """Shares are of the rows that have a value."""

    columns: tuple[str, ...]
    shares: tuple[float, ...]
    """Of the most frequent values, where the sample can tell them apart from chance."""
    values: tuple[str, ...]
    """Those values, if the job asks for them."""
    ceiling: float
    """An upper bound on any one value's share."""
    exact: bool


def measure_skew(columns: tuple[str, ...], sample: object, confidence: float) -> Skew | None:
    """None if the sample holds no value, or may have lost the frequent ones or their counts."""
    if not isinstance(sample, Sample) or sample.keep < 1 or not sample.frequencies:
        return None
    if not (counted := sample.counted_rows):
        return None
    ranked = sorted(((j, f) for j, f in sample.counts.items() if f), reverse=True)
    top = list(islice(chain.from_iterable(repeat(j, f) for j, f in ranked), TOP))
    clear = [j for j in top if j >= (2 if sample.exact else MIN_SIGHTINGS)]
    most_rows = sample.rows - sample.missing * sample.dropna
    return Skew(
        columns=columns,
        shares=tuple(j / counted for j in clear),
        values=tuple(quote_value(value) for value, _ in sample.top[: len(clear)]),
        ceiling=float(estimate_share(top[0], counted, most_rows, confidence=confidence).high),
        exact=sample.exact,
    )


def hide_values(message: str, columns: Sequence[str]) -> str:
    """A DataError's message without the cells it quotes. Column names and decimal marks stay."""
    kept = {*map(repr, columns), "','", "'.'"}
    return _QUOTED.sub(lambda match: match[0] if match[0] in kept else "<a value>", message)
