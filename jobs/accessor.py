"""The object behind `df.estimate` and `dfestimate.estimate(source)`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from ..connectors.base import Connector
from ..connectors.sources import connect
from ..estimators.result import Estimate
from .arguments import Cols
from .profile import profile
from .profile_result import Profile
from .sampling.call import Default, measure
from .statistics import STATISTICS
from .statistics.base import Property
from .statistics.biased_sum import BiasedSum
from .statistics.collision_norm import CollisionNorm
from .statistics.distinct import Distinct
from .statistics.sum import Total
from .statistics.uniformity import UniformityTest

if TYPE_CHECKING:
    from ..estimators import BiasedSumEstimate, CollisionEstimate, Uniformity
    from .checks import CheckReport

_DEFAULT_RTOL = Default(0.05)

Checks = Sequence[Mapping[str, Any]] | Mapping[str, Any]


def estimate(source: Any, table: str | None = None, **options: Any) -> Estimator:
    """The estimators of a frame, Arrow table, path, glob, list of paths or database table.

    `table` goes with a database URL or SQLAlchemy engine. `options` tell the reader what it
    cannot see for itself, such as a CSV's `encoding` or a table's `schema`.

    >>> import pyarrow as pa
    >>> estimate(pa.table({"customer": [1, 2, 2]})).distinct("customer").value
    2
    """
    connect(source, table, **options)
    return Estimator(source, table, **options)


class Estimator:
    """Estimates from a sample of one table, each with bounds.

    `cols` is one label, or a list of them for a composite key; a Series needs none. Every
    result reports its `seed`, and passing that again repeats the call.
    """

    def __init__(self, source: Any, table: str | None = None, **options: Any) -> None:
        self._source, self._table, self._options = source, table, options

    @property
    def _connector(self) -> Connector:
        # Anew for each call, so that files written since the last one are seen.
        return connect(self._source, self._table, **self._options)

    def __repr__(self) -> str:
        return f"<dfestimate.Estimator of a {type(self._source).__name__}>"

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Every other statistic of the registry is a method too."""
        if name not in STATISTICS or issubclass(STATISTICS[name], Property):
            raise AttributeError(f"an Estimator has no attribute {name!r}")

        def method(cols: Cols = None, **options: Any) -> Any:
            own = {key: options.pop(key) for key in STATISTICS[name].options() if key in options}
            return measure(self._connector, STATISTICS[name](**own), cols, **options)

        return method

    def distinct(
        self,
        cols: Cols = None,
        *,
        fraction: float | None = None,
        rtol: float | None = None,
        confidence: float = 0.95,
        method: str = "auto",
        sampling: str = "auto",
        dropna: bool = True,
        seed: int | None = None,
    ) -> Estimate:
        """The number of distinct values.

        Args:
            fraction: The share to sample. By default max(1 / ln N, 100,000 / N) of N rows.
            rtol: Sample more until the bounds are within this relative error; 0 is exact.
            confidence: The chance that the bounds hold.
            method: "auto", "wu-yang", "duj1", "gee", "chao" or "shlosser".
            sampling: "auto" uses metadata, dictionaries or every row where they cost no more
                than a sample. "rows" always samples rows, as does a `fraction` or `method`.
                "blocks" reads only some row groups, partitions or pages.
            dropna: If False, the missing values count as one more value.

        >>> import pandas as pd
        >>> users = pd.Series(range(10**6)).estimate.distinct(rtol=0.05, seed=1)
        >>> users.low <= 10**6 <= users.high, users.exact
        (True, False)
        """
        statistic = Distinct(method=method, dropna=dropna)
        options = confidence, seed, fraction, rtol, sampling
        return cast("Estimate", measure(self._connector, statistic, cols, *options))

    def collision_norm(
        self,
        cols: Cols = None,
        *,
        rtol: float = _DEFAULT_RTOL,
        fraction: float | None = None,
        confidence: float = 0.95,
        method: str = "auto",
        sampling: str = "auto",
        dropna: bool = True,
        seed: int | None = None,
    ) -> CollisionEstimate:
        """The chance that two random rows agree, which is the sum of the squared shares.

        `fraction` alone fixes the sample's size, else `rtol` sets it. The result also gives
        the L2 norm, Renyi-2 entropy, effective number of values and self-join size.
        `method="adar"` runs Adar's algorithm.
        """
        statistic = CollisionNorm(method=method, dropna=dropna)
        options = confidence, seed, fraction, rtol, sampling
        return cast("CollisionEstimate", measure(self._connector, statistic, cols, *options))

    def uniformity(
        self,
        cols: Cols = None,
        *,
        domain_size: int,
        epsilon: float = 0.1,
        confidence: float = 0.95,
        seed: int | None = None,
    ) -> Uniformity:
        """Whether the rows spread evenly over `domain_size` values, by Skorski's tester."""
        statistic = UniformityTest(domain_size=domain_size, epsilon=epsilon)
        return cast("Uniformity", measure(self._connector, statistic, cols, confidence, seed))

    def sum(
        self,
        col: Cols = None,
        *,
        fraction: float | None = None,
        rtol: float | None = None,
        weights: Cols = None,
        value_range: tuple[float, float] | None = None,
        confidence: float = 0.95,
        sampling: str = "auto",
        seed: int | None = None,
    ) -> Estimate:
        """The total of a numeric column.

        `weights` names a size column to draw rows in proportion to. The bounds are guaranteed
        where the least and greatest value are known, from Parquet footers or `value_range`.
        """
        statistic = Total(weights=weights, value_range=value_range)
        options = confidence, seed, fraction, rtol, sampling
        return cast("Estimate", measure(self._connector, statistic, col, *options))

    def biased_sum(
        self,
        col: Cols,
        *,
        id: Cols,
        probability: Any,
        gamma: float,
        order: int | None = None,
        confidence: float = 0.95,
        seed: int | None = None,
    ) -> BiasedSumEstimate:
        """A population's total, when this table holds draws from it with replacement.

        The sampler's true probabilities are within a factor 1 +- `gamma` of `probability`, a
        column or one number. `id` names the population's row. Order k shrinks the bias from
        gamma to gamma**k; None picks the order with the least error.
        """
        statistic = BiasedSum(id=id, probability=probability, gamma=gamma, order=order)
        return cast("BiasedSumEstimate", measure(self._connector, statistic, col, confidence, seed))

    def profile(
        self,
        cols: Cols = None,
        *,
        fraction: float | None = None,
        confidence: float = 0.95,
        sampling: str = "auto",
        seed: int | None = None,
    ) -> Profile:
        """Every statistic of each of `cols`, by default all columns, from one pass."""
        return profile(self._connector, cols, fraction, confidence, seed, sampling)

    def check(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        max_fraction: float | None = None,
        previous: CheckReport | None = None,
        sampling: str = "auto",
        seed: int | None = None,
    ) -> CheckReport:
        """Verdicts on checks written as in a job file, each from as few rows as it needs.

        `max_change` compares with `previous`, the report of an earlier call.

        >>> import pandas as pd
        >>> users = pd.DataFrame({"email": ["a", None]})
        >>> users.estimate.check({"null_ratio": "email", "max": 0.01})
        1 failed
        failed    null_ratio(email): 0.5 is above the maximum of 0.01
        """
        # Late, since its validation library is slow to import.
        from .checks.table import check

        return check(self._connector, checks, confidence, max_fraction, previous, seed, sampling)

    def require(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        max_fraction: float | None = None,
        previous: CheckReport | None = None,
        sampling: str = "auto",
        seed: int | None = None,
    ) -> CheckReport:
        """`check`, raising CheckFailedError unless the checks pass."""
        return self.check(
            checks,
            confidence=confidence,
            max_fraction=max_fraction,
            previous=previous,
            sampling=sampling,
            seed=seed,
        ).require()
