"""What the default estimate has learned from real columns."""

from typing import NamedTuple


class Shape(NamedTuple):
    """A prior on the slope of a smooth curve. Each pair holds for size 1 and for large sizes."""

    mean: tuple[float, float]
    deviation: tuple[float, float]
    memory: float
    """Over this distance in ln a, the slope's correlation falls to 1/e."""


class Trust(NamedTuple):
    """How far real columns bear out one model."""

    log_weight: tuple[float, ...]
    """The logarithm of its prior weight, per unit of each of the sample's traits."""
    shift: float
    """How many deviations the truth lies above its guess, on average."""
    spread: float
    """Its real deviation over the one that it claims."""
    error: float
    """The relative error of its unseen count that stays however large the sample."""


class Priors(NamedTuple):
    shapes: tuple[Shape, ...]
    trust: dict[str, Trust]
    """For the smooth shapes, then the regular fits, then the closed domains."""
    tail: float
    """The share of a forecast that lies beyond each end of `likely`."""
