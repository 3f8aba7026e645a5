"""The object behind `df.estimate` and `dfestimate.estimate(source)`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, cast

from ..connectors.sources import connect, is_database
from ..estimators.result import Estimate
from .arguments import Cols
from .expressions import parse_predicate
from .groups import GroupEstimates
from .methods.checks import CheckMethods
from .methods.comparing import CompareMethods
from .methods.keys import KeyMethods
from .methods.rows import RowMethods
from .methods.watching import WatchMethods
from .profile import profile, profile_groups
from .profile_result import GroupProfiles, Profile
from .public import F, public
from .sampling.call import Default, measure
from .statistics import STATISTICS
from .statistics.base import Property, Statistic
from .statistics.biased_sum import BiasedSum
from .statistics.by_group import ByGroup, can_group
from .statistics.collision_norm import CollisionNorm
from .statistics.distinct import Distinct
from .statistics.distinct_ratio import DistinctRatio
from .statistics.duplicates import Duplicates
from .statistics.join_size import JoinSize
from .statistics.match_ratio import MatchRatio
from .statistics.null_ratio import NullRatio
from .statistics.orphan_ratio import OrphanRatio
from .statistics.row_count import RowCount
from .statistics.singleton_ratio import SingletonRatio
from .statistics.sum import Total
from .statistics.two_tables import TwoTables
from .statistics.uniformity import UniformityTest

if TYPE_CHECKING:
    from ..estimators import BiasedSumEstimate, CollisionEstimate, Uniformity

_DEFAULT_RTOL = Default(0.05)


class Options(TypedDict, total=False):
    """As for `Estimator.distinct`."""

    fraction: float | None
    rtol: float | None
    confidence: float
    sampling: str
    seed: int | None


def _with_options(method: F) -> F:
    return public(method, options=Options.__annotations__)


def _with_share(q: float | None, options: Mapping[str, Any]) -> Mapping[str, Any]:
    # A program's own statistic of that name may have no `q`.
    return options if q is None else {"q": q, **options}


@public
def estimate(source: Any, table: str | None = None, **options: Any) -> Estimator:
    """The estimators of a frame, Arrow table, path, glob, list of paths or database table.

    `table` goes with a database URL or SQLAlchemy engine. `options` tell the reader what it
    cannot see for itself, such as a CSV's `encoding` or a table's `schema`. With
    `shortcuts=False`, nothing is taken from metadata and no file is skipped.

    >>> import pyarrow as pa
    >>> estimate(pa.table({"customer": [1, 2, 2]})).distinct("customer").value
    2
    """
    connect(source, table, **options)
    return Estimator(source, table, **options)


class Estimator(CheckMethods, RowMethods, WatchMethods, KeyMethods, CompareMethods):
    """Estimates from a sample of one table, each with bounds.

    `cols` is one label, or a list of them for a composite key; a Series needs none. Every
    result reports its `seed`, and passing that again repeats the call.
    """

    def _measure(self, statistic: Statistic, cols: Cols, *args: Any, **options: Any) -> Any:
        with self._open() as rows:
            return measure(rows, statistic, cols, *args, **options)

    def _other(self, other: Any) -> Estimator:
        if is_database(self._source) and isinstance(other, str) and other.isidentifier():
            return Estimator(self._source, other, **self._options)
        shortcuts = self._options.get("shortcuts")
        return other if isinstance(other, Estimator) else Estimator(other, shortcuts=shortcuts)

    def _with(
        self, kind: type[TwoTables], cols: Cols, other: Any, other_cols: Cols, **options: Any
    ) -> Estimate:
        with self._other(other)._open() as rows:
            statistic = kind(other=rows, other_columns=other_cols)
            return cast("Estimate", self._measure(statistic, cols, **options))

    def __repr__(self) -> str:
        return f"<dfestimate.Estimator of a {type(self._source).__name__}>"

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Every other statistic of the registry is a method too."""
        if name not in STATISTICS or issubclass(STATISTICS[name], Property):
            raise AttributeError(f"an Estimator has no attribute {name!r}")

        def method(cols: Cols = None, **options: Any) -> Any:
            own = {key: options.pop(key) for key in STATISTICS[name].options() if key in options}
            return self._measure(STATISTICS[name](**own), cols, **options)

        return public(method, name, [*STATISTICS[name].options(), *Options.__annotations__])

    @public
    def where(self, predicate: Any) -> Estimator:
        """The estimators of the rows for which a predicate, in a subset of SQL, is true.

        >>> import pandas as pd
        >>> sales = pd.DataFrame({"shop": ["a", "a", "b"], "amount": [5, None, 7]})
        >>> sales.estimate.where("shop = 'a'").where("amount > 0").row_count().value
        1
        """
        narrower = copy(self)
        narrower._where = (*self._where, parse_predicate(predicate))
        return narrower

    @public
    def by(self, cols: Cols) -> GroupedEstimator:
        """The statistics of one table for each value of `cols`, from every row."""
        return GroupedEstimator(self, cols)

    @public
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
        return cast("Estimate", self._measure(statistic, cols, *options))

    @_with_options
    def row_count(self, **options: Unpack[Options]) -> Estimate:
        """The number of rows, which is always exact."""
        return cast("Estimate", self._measure(RowCount(), None, **options))

    @_with_options
    def null_ratio(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The share of rows whose value is missing."""
        return cast("Estimate", self._measure(NullRatio(), cols, **options))

    @_with_options
    def match_ratio(self, predicate: Any, **options: Unpack[Options]) -> Estimate:
        """The share of all rows for which a predicate is true."""
        return cast("Estimate", self._measure(MatchRatio(), predicate, **options))

    @_with_options
    def distinct_ratio(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """Distinct values divided by the rows that have a value."""
        return cast("Estimate", self._measure(DistinctRatio(), cols, **options))

    @_with_options
    def singleton_ratio(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The share of the rows with a value whose value occurs once."""
        return cast("Estimate", self._measure(SingletonRatio(), cols, **options))

    @_with_options
    def duplicates(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The rows that have a value, less the distinct values."""
        return cast("Estimate", self._measure(Duplicates(), cols, **options))

    @public
    def minimum(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The least value of a column, in its own type. It is exact, and NaN if there is none.

        >>> import pandas as pd
        >>> pd.DataFrame({"amount": [5, None, 2]}).estimate.minimum("amount").value
        2.0
        """
        return cast("Estimate", self.__getattr__("minimum")(cols, **options))

    @public
    def maximum(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The greatest value of a column, as for `minimum`."""
        return cast("Estimate", self.__getattr__("maximum")(cols, **options))

    @public
    def mean(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The mean of a column's values, from every row, since no sample bounds it.

        Decimals give a Decimal, and times a time of their own type. It is NaN if there is no
        value and infinite if one is. Infinities of both signs are a DataError.

        >>> import pandas as pd
        >>> pd.DataFrame({"amount": [5, None, 2]}).estimate.mean("amount").value
        3.5
        """
        return cast("Estimate", self.__getattr__("mean")(cols, **options))

    @public
    def stddev(self, cols: Cols = None, **options: Unpack[Options]) -> Estimate:
        """The standard deviation of a column's n values, with n - 1 as in SQL, from every row.

        It is a float, or for times a timedelta, and NaN below two values. An infinite value is
        a DataError.

        >>> import pandas as pd
        >>> pd.DataFrame({"amount": [1, 3, 5]}).estimate.stddev("amount").value
        2.0
        """
        return cast("Estimate", self.__getattr__("stddev")(cols, **options))

    @public
    def quantile(
        self, cols: Cols = None, q: float | None = None, **options: Unpack[Options]
    ) -> Estimate:
        """The least value that a share `q` of a column's values is at or below.

        The value and its bounds are values of the column, which holds numbers or times. It is
        NaN if there are none.

        Args:
            q: From 0 to 1. By default 0.5, which gives the median, or the lower of two.
            options: As for `distinct`. By default about 100,000 rows are drawn; `rtol=0` is exact.

        >>> import pandas as pd
        >>> pd.DataFrame({"ms": range(1, 201)}).estimate.quantile("ms", 0.99).value
        198
        """
        return cast("Estimate", self.__getattr__("quantile")(cols, **_with_share(q, options)))

    @public
    def entropy(self, cols: Cols = None, **options: Any) -> Estimate:
        """Shannon's entropy of the values' shares, in bits. It is 0 if there is no value.

        `options` are `dropna`, `fraction`, `rtol`, `confidence` and `seed`, as for `distinct`.

        >>> import pandas as pd
        >>> pd.Series(["a", "a", "b", "c"]).estimate.entropy().value
        1.5
        """
        return cast("Estimate", self.__getattr__("entropy")(cols, **options))

    @_with_options
    def orphan_ratio(
        self, cols: Cols, other: Any, other_cols: Cols = None, **options: Unpack[Options]
    ) -> Estimate:
        """The share of the rows with a key whose key `other` lacks.

        `other` is any source, an Estimator, or the name of a table in the same database. Its key
        is `other_cols`, by default the same names.
        """
        return self._with(OrphanRatio, cols, other, other_cols, **options)

    @_with_options
    def join_size(
        self, cols: Cols, other: Any, other_cols: Cols = None, **options: Unpack[Options]
    ) -> Estimate:
        """The rows of the inner join with `other`, by default to within 5%."""
        return self._with(JoinSize, cols, other, other_cols, **{"rtol": _DEFAULT_RTOL, **options})

    @public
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
        return cast("CollisionEstimate", self._measure(statistic, cols, *options))

    @public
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
        return cast("Uniformity", self._measure(statistic, cols, confidence, seed))

    @public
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
        return cast("Estimate", self._measure(statistic, col, *options))

    @public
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
        return cast("BiasedSumEstimate", self._measure(statistic, col, confidence, seed))

    @public
    def profile(
        self,
        cols: Cols = None,
        *,
        fraction: float | None = None,
        confidence: float = 0.95,
        sampling: str = "auto",
        seed: int | None = None,
    ) -> Profile:
        """Describe each of `cols`, by default all columns, from one pass.

        The result has a ColumnProfile for each, with its type, counts, range, quantiles and
        histogram, or the lengths and shapes of its text, and flags for what looks wrong.

        Args:
            fraction: The share of the rows to sample for the counts and sums.
            confidence, sampling, seed: As for `distinct`, but a profile samples no blocks.

        >>> import pandas as pd
        >>> people = pd.DataFrame({"age": [31, 45, 27], "city": ["Oslo", "oslo", ""]})
        >>> found = people.estimate.profile()
        >>> found["age"].maximum.value, found["city"].flags[1:]
        (45, ('blanks', 'mixed spellings'))
        """
        with self._open() as rows:
            return profile(rows, cols, fraction, confidence, seed, sampling)


class GroupedEstimator:
    """What `by` gives. Its methods are the Estimator's, and give a GroupEstimates.

    >>> import pandas as pd
    >>> sales = pd.DataFrame({"shop": ["a", "a", None], "amount": [5, 1, 7]})
    >>> {shop: total.value for shop, total in sales.estimate.by("shop").sum("amount").items()}
    {'a': 6, None: 7}
    """

    def __init__(self, table: Estimator, by: Cols) -> None:
        self._table, self._by = table, by

    @public
    def where(self, predicate: Any) -> GroupedEstimator:
        return GroupedEstimator(self._table.where(predicate), self._by)

    @public
    def quantile(self, cols: Cols = None, q: float | None = None, **options: Any) -> GroupEstimates:
        return self.__getattr__("quantile")(cols, **_with_share(q, options))

    @public
    def profile(
        self, cols: Cols = None, *, confidence: float = 0.95, seed: int | None = None
    ) -> GroupProfiles:
        """A Profile of each group, from every row. `cols` are by default the other columns.

        >>> import pandas as pd
        >>> sales = pd.DataFrame({"shop": ["a", "a", "b"], "amount": [5, 1, 7]})
        >>> sales.estimate.by("shop").profile()["a"]["amount"].mean.value
        3.0
        """
        with self._table._open() as rows:
            return profile_groups(rows, self._by, cols, confidence, seed)

    def __getattr__(self, name: str) -> Callable[..., GroupEstimates]:
        if name not in STATISTICS or not can_group(kind := STATISTICS[name]):
            able = ", ".join(key for key, each in STATISTICS.items() if can_group(each))
            raise AttributeError(f"by() has no {name!r}; it goes with {able} and profile")

        def method(cols: Cols = None, **options: Any) -> Any:
            cols = options.pop("col", options.pop("predicate", cols))
            own = {key: options.pop(key) for key in kind.options() if key in options}
            return self._table._measure(ByGroup(each=kind(**own), by=self._by), cols, **options)

        first = {"predicate"} if kind.argument == "predicate" else {"col"}
        return public(method, name, [*first, *kind.options(), *Options.__annotations__])
