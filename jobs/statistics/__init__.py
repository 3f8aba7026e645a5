"""One file per statistic, and the registry in which everything else finds them."""

from typing import TypeVar

from ...estimators.errors import OptionError
from .base import Statistic
from .biased_sum import BiasedSum
from .collision_norm import CollisionNorm
from .distinct import Distinct
from .distinct_ratio import DistinctRatio
from .duplicates import Duplicates
from .ends import Maximum, Minimum
from .entropy import Entropy
from .join_size import JoinSize
from .match_ratio import MatchRatio
from .moments import Mean, StandardDeviation
from .null_ratio import NullRatio
from .orphan_ratio import OrphanRatio
from .quantile import Quantile
from .row_checks import AcceptedValues, Expect, ForeignKey, NotNull
from .row_count import RowCount
from .singleton_ratio import SingletonRatio
from .sum import Total
from .uniformity import UniformityTest
from .unique import Unique

S = TypeVar("S", bound=type[Statistic])

STATISTICS: dict[str, type[Statistic]] = {}
"""Each Statistic class by its name."""

# The other keys of a check, methods of the accessor and commands.
_TAKEN = (
    "min max max_change severity name where by latest references anomaly each skip_today time_zone "
    "freshness gaps schema every closed since except once date_format "
    "profile check require run init history audit"
)


def register(statistic: S) -> S:
    """Make a Statistic a method of the accessor, a check, a key of job files and a command."""
    name = getattr(statistic, "name", "")
    if not (name.isidentifier() and len(name) <= 32 and statistic.__doc__):
        raise OptionError("a statistic needs a docstring, and a name of up to 32 letters and _")
    if STATISTICS.get(name) not in (None, *_NEWER) or name in _TAKEN.split():
        raise OptionError(f"the name {name!r} is taken; give the statistic another")
    STATISTICS[name] = statistic
    return statistic


_COUNTS = (Unique, Distinct, DistinctRatio, NullRatio, CollisionNorm, UniformityTest)
_OTHERS = (RowCount, MatchRatio, SingletonRatio, Duplicates, OrphanRatio, JoinSize)
_ROW_CHECKS = (NotNull, AcceptedValues, Expect, ForeignKey)
_NEWER = (Minimum, Maximum, Mean, StandardDeviation, Quantile, Entropy, *_ROW_CHECKS)
"""A program of an earlier release may have its own statistic of such a name, which then wins."""
for _statistic in (*_COUNTS, Total, BiasedSum, *_OTHERS, *_NEWER):
    register(_statistic)
