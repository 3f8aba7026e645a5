"""How a value that has a given number of rows, or of blocks, shows up in a sample."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaln

from ..samples import Floats

FEW = 0.05
"""Added to an unseen count before its logarithm is taken: any fewer round to none alike."""


class Fits(NamedTuple):
    """What several explanations of a sample say of the values that it missed."""

    unseen: Floats
    variance: Floats
    """Of the logarithm of `unseen`."""
    evidence: Floats
    """The logarithm of the likelihood, up to a constant."""


class Draw(Protocol):
    """A way to sample the units of a table. A value's size is the number of units that hold it."""

    @property
    def rate(self) -> float:
        """The mean number of times that a unit is drawn."""

    @property
    def share(self) -> float:
        """The chance that a unit is drawn at all."""

    @property
    def odds(self) -> float:
        """The chance that a unit is drawn once, over the chance that it is missed."""

    def reach(self, length: int) -> float:
        """A size past which a value is nearly always seen more than `length` times."""

    def chances(self, sizes: Floats, length: int) -> Floats:
        """[j, i] is the chance that a value of sizes[i] is seen j times, for j <= length."""


@dataclass(frozen=True)
class RowDraw:
    """Each row is drawn on its own: at most once, or with replacement a Poisson number of times."""

    rate: float
    replacement: bool = False

    @property
    def share(self) -> float:
        return -math.expm1(-self.rate) if self.replacement else self.rate

    @property
    def odds(self) -> float:
        return self.rate if self.replacement else self.rate / (1 - self.rate)

    @property
    def decay(self) -> float:
        """A value of a rows is missed with chance exp(-decay * a)."""
        return self.rate if self.replacement else -math.log1p(-self.rate)

    def reach(self, length: int) -> float:
        return (length + 5 * math.sqrt(length) + 5) / self.rate

    def chances(self, sizes: Floats, length: int) -> Floats:
        times = np.arange(1.0, length + 1)[:, None]
        left = sizes if self.replacement else np.maximum(sizes - times + 1, 0)
        logs = np.empty((length + 1, len(sizes)))
        logs[0] = -self.decay * sizes
        with np.errstate(divide="ignore"):
            np.log(left * (self.odds / times), out=logs[1:])
        return np.asarray(np.exp(logs.cumsum(axis=0)))


@dataclass(frozen=True)
class BlockDraw:
    """A simple random sample of `read` blocks out of `blocks`."""

    read: int
    blocks: int

    @property
    def rate(self) -> float:
        return self.read / self.blocks

    @property
    def share(self) -> float:
        return self.rate

    @property
    def odds(self) -> float:
        return self.read / (self.blocks - self.read)

    def reach(self, length: int) -> float:
        return min(RowDraw(self.rate).reach(length), self.blocks - self.read + length)

    def chances(self, sizes: Floats, length: int) -> Floats:
        times, sizes = np.arange(length + 1.0)[:, None], np.minimum(sizes, self.blocks)
        ways = _log_choose(sizes, times) + _log_choose(self.blocks - sizes, self.read - times)
        return np.exp(ways - _log_choose(self.blocks, self.read))


def size_grid(top: float, ratio: float) -> Floats:
    """Whole numbers from 1 to at least `top`: every small one, then growing by `ratio`."""
    steps = math.ceil(math.log(max(top, 4)) / math.log(ratio))
    sizes = np.round(ratio ** np.arange(steps + 1.0)).astype(np.float64)
    return sizes[np.diff(sizes, prepend=0) > 0]


def _log_choose(n: Floats | float, k: Floats | float) -> Floats:
    """Minus infinity where k > n, as gammaln is infinite at 0, -1, ..."""
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k + 1, 0)))
