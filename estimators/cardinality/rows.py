"""The distinct count from a sample of rows."""

import math

import numpy as np
from scipy.optimize import linprog
from scipy.special import gammainccinv, gammaincinv

from ..options import check_choice, check_confidence
from ..result import Estimate, exact_estimate
from ..samples import Sample
from .classic import chao, duj1, gee, shlosser
from .fingerprint import Fingerprint
from .model import seen_chances, size_grid

_FORMULAS = {"duj1": duj1, "gee": gee, "chao": chao, "shlosser": shlosser}
METHODS = ("auto", "wu-yang", *_FORMULAS)


def estimate_distinct(
    sample: Sample, *, method: str = "auto", confidence: float = 0.95
) -> Estimate:
    check_choice("method", method, METHODS)
    check_confidence(confidence)
    seen = sum(sample.counts.values())
    if sample.exact:
        return exact_estimate(
            seen, rows=sample.rows, confidence=confidence, null_share=sample.null_share
        )
    f = Fingerprint(sample.counts, sample.sampled_rows / sample.rows)
    risk = (1 - confidence) / 20
    least, most = 0.0, 0.0
    if 0 < f.rate < 1:
        sizes = size_grid(30 / f.rate, 1.05)
        chances = seen_chances(sizes, f.rate, 8)
        head = f.head(8)
        limits = np.r_[gammainccinv(head + 1, risk), -np.where(head, gammaincinv(head, risk), 0)]
        scale = chances[1:].max(axis=0)
        table = np.vstack([chances[1:], -chances[1:]]) / scale
        fits = [linprog(sign * chances[0] / scale, table, limits) for sign in (1, -1)]
        least, most = (abs(float(fit.fun or 0)) for fit in fits)
        if not fits[1].success:
            most = sample.rows
    spread = 3 * math.sqrt((1 - sample.keep) * (seen + most))
    ceiling = sample.rows - sample.sampled_rows + seen if sample.keep == 1 else sample.rows
    high = min(math.ceil((seen + most + 3 * math.sqrt(most) + spread) / sample.keep), ceiling)
    low = int(min(max((seen + least - 3 * math.sqrt(least) - spread) / sample.keep, seen), high))
    high = high if f.rate else sample.rows
    guess = _FORMULAS.get(method, chao)(f) / sample.keep if seen else 0
    value = min(max(round(guess), low), high)
    return Estimate(
        value=value,
        low=low,
        high=high,
        confidence=confidence,
        guaranteed=True,
        likely=(low, high),
        exact=False,
        rows=sample.rows,
        sampled_rows=sample.sampled_rows,
        method=method,
        null_share=sample.null_share,
    )
