"""Orphans and the size of a join, from the matches of a sample of rows."""

from dataclasses import replace

import numpy as np

from .intervals import bounded
from .result import Estimate, exact_estimate
from .samples import JoinSample, Stratum, SumSample
from .share import estimate_share
from .sums import estimate_sum


def estimate_orphans(sample: JoinSample, *, confidence: float) -> Estimate:
    """The share of the rows with a key whose key the other table lacks."""
    keyed, orphans = sample.sampled_rows - sample.missing, sample.matches.get(0, 0)
    # The missing rows that were not drawn are unknown, so this is the most that have a key.
    found = estimate_share(orphans, keyed, sample.rows - sample.missing, confidence=confidence)
    return replace(
        found, rows=sample.rows, sampled_rows=sample.sampled_rows, null_share=sample.null_share
    )


def estimate_join_size(sample: JoinSample, *, confidence: float) -> Estimate:
    """The total over this table's rows of their matches, as a sum is estimated."""
    seen = sample.certain + sum(matches * rows for matches, rows in sample.matches.items())
    if sample.sampled_rows == sample.rows:
        return exact_estimate(
            seen, rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    matches = np.repeat([0.0, *sample.matches], [sample.missing, *sample.matches.values()])
    strata = (Stratum.of(matches, sample.rows),)
    total = SumSample(
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        missing=sample.missing,
        certain=sample.certain,
        strata=strata,
    )
    found = estimate_sum(total, confidence=confidence)
    if not matches.any():
        # The rows that were not drawn may still match, each at most this often.
        share = estimate_share(0, sample.sampled_rows, sample.rows, confidence=confidence)
        high = seen + share.high * sample.rows * sample.most_matches
        found = replace(found, low=seen, high=high, likely=(seen, high), notes=())
    ends = (max(found.low, seen), found.high)
    return replace(found, **bounded(round(found.value), ends, found.likely), method="matches")
