"""The object behind `df.estimate` and `dfestimate.estimate(source)`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..connectors.base import Connector
from ..connectors.sources import connect
from ..estimators.collision import CollisionEstimate, Uniformity
from ..estimators.result import Estimate
from ..estimators.sums import BiasedSumEstimate
from .arguments import Cols
from .biased_sum import biased_sum
from .collision import collision_norm
from .distinct import distinct
from .profile import profile
from .profile_result import Profile
from .sums import total
from .uniformity import uniformity

if TYPE_CHECKING:
    from .checks import CheckReport

Checks = Sequence[Mapping[str, Any]] | Mapping[str, Any]


def estimate(source: Any, table: str | None = None, **options: Any) -> "Estimator":
    """The estimators of a frame, Arrow table, path, glob, list of paths or database table.

    `table` goes with a database URL or SQLAlchemy engine. `options` tell the reader what it
    cannot see for itself, such as a CSV's `encoding` or a table's `schema`.

    >>> estimate("orders/*.parquet").distinct("customer_id")  # doctest: +SKIP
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

    def distinct(
        self,
        cols: Cols = None,
        *,
        fraction: float | None = None,
        rtol: float | None = None,
        confidence: float = 0.95,
        method: str = "auto",
        sampling: str = "rows",
        dropna: bool = True,
        seed: int | None = None,
    ) -> Estimate:
        """The number of distinct values.

        Args:
            fraction: The share to sample. By default max(1 / ln N, 100,000 / N) of N rows.
            rtol: Sample more until the bounds are within this relative error; 0 is exact.
            confidence: The chance that the bounds hold.
            method: "auto", "wu-yang", "duj1", "gee", "chao" or "shlosser".
            sampling: "rows", or "blocks" to read only some row groups, partitions or pages.
            dropna: If False, the missing values count as one more value.

        >>> df.estimate.distinct("user_id", rtol=0.05)  # doctest: +SKIP
        """
        return distinct(
            self._connector,
            cols,
            fraction=fraction,
            rtol=rtol,
            confidence=confidence,
            method=method,
            sampling=sampling,
            dropna=dropna,
            seed=seed,
        )

    def collision_norm(
        self,
        cols: Cols = None,
        *,
        rtol: float = 0.05,
        fraction: float | None = None,
        confidence: float = 0.95,
        method: str = "auto",
        sampling: str = "rows",
        dropna: bool = True,
        seed: int | None = None,
    ) -> CollisionEstimate:
        """The chance that two random rows agree, which is the sum of the squared shares.

        The sample size follows from `rtol` unless `fraction` fixes it. The result also gives
        the L2 norm, Renyi-2 entropy, effective number of values and self-join size.
        `method="adar"` runs Adar's algorithm.
        """
        return collision_norm(
            self._connector,
            cols,
            rtol=rtol,
            fraction=fraction,
            confidence=confidence,
            method=method,
            sampling=sampling,
            dropna=dropna,
            seed=seed,
        )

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
        return uniformity(
            self._connector,
            cols,
            domain_size=domain_size,
            epsilon=epsilon,
            confidence=confidence,
            seed=seed,
        )

    def sum(
        self,
        col: Cols = None,
        *,
        fraction: float | None = None,
        rtol: float | None = None,
        weights: Cols = None,
        value_range: tuple[float, float] | None = None,
        confidence: float = 0.95,
        sampling: str = "rows",
        seed: int | None = None,
    ) -> Estimate:
        """The total of a numeric column.

        `weights` names a size column to draw rows in proportion to. The bounds are guaranteed
        where the least and greatest value are known, from Parquet footers or `value_range`.
        """
        return total(
            self._connector,
            col,
            fraction=fraction,
            rtol=rtol,
            weights=weights,
            value_range=value_range,
            confidence=confidence,
            sampling=sampling,
            seed=seed,
        )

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
        return biased_sum(
            self._connector,
            col,
            id=id,
            probability=probability,
            gamma=gamma,
            order=order,
            confidence=confidence,
            seed=seed,
        )

    def profile(
        self,
        cols: Cols = None,
        *,
        fraction: float | None = None,
        confidence: float = 0.95,
        seed: int | None = None,
    ) -> Profile:
        """Every statistic of each of `cols`, by default all columns, from one pass."""
        return profile(self._connector, cols, fraction=fraction, confidence=confidence, seed=seed)

    def check(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        max_fraction: float | None = None,
        previous: "CheckReport | None" = None,
        seed: int | None = None,
    ) -> "CheckReport":
        """Verdicts on checks written as in a job file, each from as few rows as it needs.

        `max_change` compares with `previous`, the report of an earlier call.

        >>> df.estimate.check([{"null_ratio": "email", "max": 0.01}])  # doctest: +SKIP
        """
        # Late, since its validation library is slow to import.
        from .checks import check

        return check(
            self._connector,
            checks,
            confidence=confidence,
            max_fraction=max_fraction,
            previous=previous,
            seed=seed,
        )

    def require(
        self,
        checks: Checks,
        *,
        confidence: float = 0.95,
        max_fraction: float | None = None,
        previous: "CheckReport | None" = None,
        seed: int | None = None,
    ) -> "CheckReport":
        """`check`, raising CheckFailedError unless the checks pass."""
        return self.check(
            checks, confidence=confidence, max_fraction=max_fraction, previous=previous, seed=seed
        ).require()
