"""The uniformity tester of Skorski, "Concentration Bounds for the Collision Estimator"."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any

from ..errors import DataError
from ..intervals import least_size, quantile
from ..options import check_confidence, check_integer, check_number
from ..result import Estimate, format_number, format_range
from .result import mapped

# The evidence that it takes to refuse a domain size without having counted more values.
_BEYOND_DOUBT = 1 - 1e-9


@dataclass(frozen=True, kw_only=True, repr=False)
class Uniformity:
    """Whether a column's rows are spread evenly over its domain. True in an ``if`` when they are.

    A distance up to epsilon / 2 is called uniform, and one from 2 epsilon on is not, each with
    at least the given confidence. In between, a sample may give either verdict.

    Attributes:
        uniform: The verdict: the estimated distance is at most `epsilon`.
        distance: domain_size * Q - 1: the mean squared relative deviation from an even share.
        exact, rows, sampled_rows, seed: As for an Estimate.
    """

    uniform: bool
    distance: Estimate
    domain_size: int
    epsilon: float
    confidence: float
    exact: bool
    rows: int
    sampled_rows: int
    seed: int | None = None

    def __bool__(self) -> bool:
        return self.uniform

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values."""
        return {**vars(self), "distance": self.distance.to_dict()}

    def __repr__(self) -> str:
        return f"Uniformity({self})"

    def __str__(self) -> str:
        verdict = "uniform" if self.uniform else "not uniform"
        bounds = format_range(self.distance.low, self.distance.high)
        basis = (
            f"exact, {self.rows:,} rows"
            if self.exact
            else f"{self.confidence * 100:g}% approximate bounds {bounds}; "
            f"{self.sampled_rows:,} of {self.rows:,} rows"
        )
        return (
            f"{verdict} over {self.domain_size:,} values (distance "
            f"{format_number(self.distance.value)}, epsilon {self.epsilon:g}; {basis})"
        )

    def _repr_html_(self) -> str:
        return f"<p>{escape(str(self))}</p>"


def check_tester(domain_size: int, epsilon: float, confidence: float) -> tuple[int, float, float]:
    size = check_integer("domain_size", domain_size, 1)
    # The tester computes with it as a float.
    check_number("domain_size", size, 0)
    return size, check_number("epsilon", epsilon, 0), check_confidence(confidence)


def draws_to_test(domain_size: int, epsilon: float, confidence: float) -> int:
    """The draws that keep both error rates under 1 - confidence on any column."""
    z, root = quantile(confidence), math.sqrt(domain_size)

    def separates(draws: float, distance: float) -> bool:
        # The variance is largest where one value holds all the excess. Taking it half way to the
        # threshold, with a two-sided quantile, leaves room for the skew.
        halfway = (distance + epsilon) / 2
        variance = 2 * (1 + halfway) * (root / draws) ** 2
        variance += 4 * (halfway + halfway**1.5 * root) / draws
        return z * math.sqrt(variance) <= abs(distance - epsilon)

    return math.ceil(least_size(lambda n: separates(n, epsilon / 2) and separates(n, 2 * epsilon)))


def judge(
    counts: Mapping[int, int],
    norm_at: Callable[[float], Estimate],
    *,
    domain_size: int,
    epsilon: float,
    confidence: float,
) -> Uniformity:
    """The verdict on a sample. `norm_at` gives its collision norm at a confidence."""
    seen = sum(counts.values())
    if not seen:
        raise DataError("there are no values to test")
    ceiling = norm_at(_BEYOND_DOUBT).high
    least = max(seen, math.ceil((1 - 1e-9) / ceiling))
    if least > domain_size:
        raise DataError(
            f"there are at least {least:,} different values, more than "
            f"domain_size={domain_size:,}; pass the number of values that are possible"
        )
    distance = mapped(norm_at(confidence), lambda norm: max(domain_size * norm - 1, 0.0))
    return Uniformity(
        # The slack keeps the limit inclusive through rounding.
        uniform=distance.value <= epsilon + 1e-12,
        distance=replace(distance, notes=()),
        domain_size=domain_size,
        epsilon=epsilon,
        confidence=confidence,
        exact=distance.exact,
        rows=distance.rows,
        sampled_rows=distance.sampled_rows,
    )
