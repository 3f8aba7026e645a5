"""A column of text: its lengths, blanks and shapes, and what it seems to hold."""

import datetime as dt
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...connectors.aggregates.texts import TextSample
from ...connectors.expressions.literals import parse_text
from ...connectors.expressions.tree import Family
from ...estimators.result import Estimate
from ...estimators.samples import RankSample
from ...estimators.share import estimate_share
from ..text import shorten
from .column import Finding, FrequentValue
from .ordered import PLACEHOLDER, mean_of, seen_end

_SHAPES, _EXAMPLES, _LONGEST_SHAPE = 3, 3, 40
_MOSTLY = 0.95
_MARKS = [
    *("n/a", "#n/a", "n.a.", "<na>", "#na", "\\n", "(null)", "<null>", "[null]", "(none)"),
    *("(blank)", "undefined", "not available", "not applicable", "#value!", "#ref!", "#div/0!"),
    *("-", "--", "---", "?", "??", "???", "-999", "-9999", "0000-00-00"),
]
_CODED = ["NULL", "null", "NaN", "nan", "NaT"]
# These are also names, places and codes.
_WORDS = ["na", "nan", "nil", "none", "null", "missing", "unknown", "tbd"]
_LEAST_WORDS = 0.01
_NUMBER = r"^[-+]?(?:(?:[0-9]+|[0-9]{1,3}(?:,[0-9]{3})+)(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+][0-9]+)?$"
# A zero in front, or more digits than a number holds, is a reason to keep a code as text.
_CODE = r"^(?:0[0-9]+|[0-9]{19,}|\+[0-9]{7,})$"
_DAY, _MONTH, _YEAR = "(?:0?[1-9]|[12][0-9]|3[01])", "(?:0?[1-9]|1[0-2])", "[12][0-9]{3}"
_NAME = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATES = (
    f"{_YEAR}[-/]{_MONTH}[-/]{_DAY}",
    "9999-12-31",
    f"(?:{_DAY}[-/.]{_MONTH}|{_MONTH}[-/]{_DAY})[-/.]{_YEAR}",
    f"{_DAY}[- ]{_NAME}[- ]{_YEAR}|{_NAME} {_DAY},? {_YEAR}",
)
_DATE = f"^(?:{'|'.join(_DATES)})(?:[T ][0-9]{{1,2}}:[0-9]{{2}}[-+:.0-9 A-Z]*)?$"

_TEXT, _BARE, _ROWS = pl.col("text"), pl.col("bare"), pl.col("rows")


def describe(sample: TextSample, confidence: float) -> dict[str, Any]:
    """Fields of a ColumnProfile."""
    if not len(sample.counts):
        return {}
    texts, lengths = _table(sample), np.asarray(pl.Series(sample.texts).str.len_chars())
    # The commonest shapes are partly the lucky ones, so the bounds hold for all at once.
    shapes = _totals(texts.filter(_BARE != ""), "shape")
    level = 1 - (1 - confidence) / max(len(shapes), 1)
    blanks = texts.filter(_BARE == "")
    mean = mean_of(_ranked(sample, dict(_totals(texts, "length").iter_rows())), confidence)
    found = {
        "min_length": seen_end(sample, int(lengths.min()), confidence, low=0),
        "max_length": seen_end(sample, int(lengths.max()), confidence, high=math.inf),
        "mean_length": mean,
        "blank_share": _share(sample, blanks["rows"].sum(), confidence),
        "shapes": tuple(
            FrequentValue(
                shorten(shape, _LONGEST_SHAPE),
                replace(_share(sample, rows, level), confidence=confidence),
            )
            for shape, rows in shapes.head(_SHAPES).iter_rows()
        ),
        "findings": _findings(sample, texts, confidence),
    }
    if sample.sampled_rows == sample.rows:
        found["minimum"] = seen_end(sample, texts["text"].min(), confidence)
        found["maximum"] = seen_end(sample, texts["text"].max(), confidence)
    return found


def as_times(sample: TextSample) -> RankSample | None:
    """For a format without types: the sample's values, if all are dates or times of one kind."""
    counts: Counter[Any] = Counter()
    try:
        for text, rows in zip(sample.texts, sample.counts.tolist(), strict=True):
            counts[parse_text(text.as_py(), Family.DATE).value] += rows
    except ValueError:
        return None
    kinds = {(type(v), isinstance(v, dt.datetime) and v.tzinfo is None) for v in counts}
    return _ranked(sample, counts) if len(kinds) == 1 else None


def _ranked(sample: TextSample, counts: dict[Any, int]) -> RankSample:
    values = sorted(counts)
    return RankSample(
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        missing=sample.sampled_rows - sum(counts.values()),
        least=values,
        greatest=values,
        upto=np.cumsum([counts[value] for value in values]).tolist(),
    )


def _table(sample: TextSample) -> pl.DataFrame:
    shape = _TEXT.str.head(4 * _LONGEST_SHAPE)
    for pattern, mark in ((r"[\p{L}\p{M}--\p{Lu}]+", "a"), (r"\p{Lu}", "A"), (r"\d", "9")):
        shape = shape.str.replace_all(pattern, mark)
    bare = _TEXT.str.strip_chars()
    return pl.DataFrame({"text": pl.Series(sample.texts), "rows": sample.counts}).with_columns(
        bare=bare,
        folded=bare.str.to_lowercase().str.replace_all(r"\s{2,}|[\s--[ ]]", " "),
        length=_TEXT.str.len_chars(),
        shape=shape.str.head(_LONGEST_SHAPE + 1),
    )


def _totals(texts: pl.DataFrame, key: str) -> pl.DataFrame:
    """The rows of each value of this column, the most first."""
    return texts.group_by(key).agg(_ROWS.sum()).sort(["rows", key], descending=[True, False])


def _share(sample: TextSample, hits: Any, confidence: float) -> Estimate:
    hits = min(int(hits), sample.sampled_rows)
    share = estimate_share(hits, sample.sampled_rows, sample.rows, confidence=confidence)
    return replace(share, guaranteed=not sample.thinned)


def _findings(sample: TextSample, texts: pl.DataFrame, confidence: float) -> tuple[Finding, ...]:
    def finding(flag: str, own: pl.DataFrame, examples: int = _EXAMPLES) -> Finding:
        shown = own.top_k(examples, by=["rows", "text"], reverse=[False, True])
        shown = shown.sort(["rows", "text"], descending=[True, False])
        return Finding(flag, _share(sample, own["rows"].sum(), confidence), tuple(shown["text"]))

    filled = texts.filter(_BARE != "")
    stands_in = _stands_in(filled)
    blanks, marks, rest = (
        texts.filter(_BARE == ""),
        filled.filter(stands_in),
        filled.filter(~stands_in),
    )
    found = [finding("blanks", blanks, 0)] if len(blanks) else []
    found += [finding(PLACEHOLDER, marks)] if len(marks) else []
    for flag, pattern in (("numbers as text", _NUMBER), ("dates as text", _DATE)):
        own = rest.filter(_BARE.str.contains(pattern))
        mostly = len(own) and own["rows"].sum() >= _MOSTLY * int(rest["rows"].sum())
        if mostly and not own["bare"].str.contains(_CODE).any():
            found.append(finding(flag, own, 1))
    if len(alike := rest.filter(pl.col("folded").is_duplicated())):
        found.append(_spellings(sample, alike, confidence))
    if len(padded := filled.filter(_TEXT != _BARE)):
        found.append(finding("padded", padded, 1))
    return tuple(found)


def _stands_in(texts: pl.DataFrame) -> pl.Expr:
    folded = pl.col("folded")
    # Among codes of two or three capitals, NA is Namibia or North America.
    codes = texts.filter(_BARE != "NA", pl.col("shape").is_in(["AA", "AAA"]))
    rows, own = int(texts["rows"].sum()), int(texts.filter(_BARE == "NA")["rows"].sum())
    is_code = (_BARE == "NA") & (2 * int(codes["rows"].sum()) > rows - own)
    # A word stands out among codes and numbers, and among other words only if it is frequent.
    wordy = 2 * int(texts.filter(_BARE.str.contains(r"^\D+$"))["rows"].sum()) > rows
    frequent = (max(_LEAST_WORDS * rows, 2) if wordy else 0) <= _ROWS
    word = folded.is_in(_WORDS) & (frequent | (_BARE == "NA")) & ~is_code
    # Among signs, a dash is one of them.
    signs = texts.filter(~folded.is_in(_MARKS), _BARE.str.contains(r"^\W+$"))
    is_sign = _BARE.str.contains(r"^\W+$") & (len(signs) > 0)
    return (folded.is_in(_MARKS) & ~is_sign) | _BARE.is_in(_CODED) | word


def _spellings(sample: TextSample, alike: pl.DataFrame, confidence: float) -> Finding:
    """Its share is of the rows that are not in their value's commonest spelling."""
    groups = alike.group_by("folded").agg(rows=_ROWS.sum(), odd=_ROWS.sum() - _ROWS.max())
    first = groups.sort(["odd", "rows", "folded"], descending=[True, True, False])["folded"][0]
    shown = alike.filter(pl.col("folded") == first).sort(["rows", "text"], descending=[True, False])
    # A sample shows a second spelling only if it also holds the first.
    full = sample.sampled_rows == sample.rows
    share = _share(sample, groups["odd"].sum(), confidence) if full else None
    return Finding("mixed spellings", share, tuple(shown["text"].head(_EXAMPLES)))
