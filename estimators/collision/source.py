"""Independent draws, from a caller's function or from a pool of sampled rows."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np

from ..errors import DataError
from ..samples import Ints, Sample


class OutOfDraws(Exception):
    def __init__(self, needed: int) -> None:
        self.needed = needed


class Source:
    """Hands out each draw once, as a whole number that stands for its value."""

    def __init__(self, fetch: Callable[[int], Ints], limit: float) -> None:
        self._fetch, self.limit = fetch, limit
        self._spare: Ints = np.empty(0, np.int64)
        self.drawn = 0

    @classmethod
    def of_function(cls, draw: Callable[[int], Iterable[Hashable]], limit: int) -> "Source":
        codes: dict[Hashable, int] = {}

        def fetch(size: int) -> Ints:
            drawn = draw(size)
            try:
                values = drawn.tolist() if hasattr(drawn, "tolist") else drawn
                # Each NaN differs even from itself, and would count as a new value.
                found = [codes.setdefault(v if v == v else None, len(codes)) for v in values]
            except TypeError as error:
                raise DataError(f"draw(n) must return n hashable values: {error}") from None
            if len(found) != size:
                raise DataError(f"draw({size}) returned {len(found)} values")
            return np.array(found, np.int64)

        return cls(fetch, limit)

    @classmethod
    def of_sample(cls, sample: Sample, rng: np.random.Generator) -> "Source":
        """Draws with replacement from the table, rebuilt from a sample without.

        A random row number is drawn for each sampled row. Equal numbers share one of the
        sampled rows, which come in random order, and so the draws are exactly independent.
        """
        times = np.repeat(list(sample.counts), list(sample.counts.values())).astype(np.int64)
        values = np.repeat(np.arange(len(times)), times)
        dropped = np.full(sample.sampled_rows - len(values), -1)
        pool = rng.permutation(np.concatenate([values, dropped]))
        _, places = np.unique(rng.integers(sample.rows, size=len(pool)), return_inverse=True)
        draws = pool[places]
        draws = draws[draws >= 0]
        source = cls(lambda size: draws[source.drawn : source.drawn + size], len(draws))
        return source

    def take(self, size: int) -> Ints:
        short = size - len(self._spare)
        if short > 0:
            if self.drawn + short > self.limit:
                raise OutOfDraws(self.drawn + short)
            self._spare = np.concatenate([self._spare, self._fetch(short)])
            self.drawn += short
        taken, self._spare = self._spare[:size], self._spare[size:]
        return taken

    def put_back(self, draws: Ints) -> None:
        """Return draws that decided nothing, so that the next stage may have them."""
        self._spare = np.concatenate([draws, self._spare])

    def fingerprint(self, size: int) -> dict[int, int]:
        """The fingerprint of `size` fresh draws."""
        _, counts = np.unique(self.take(size), return_counts=True)
        times, values = np.unique(counts, return_counts=True)
        return dict(zip(times.tolist(), values.tolist(), strict=True))
