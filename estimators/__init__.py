"""Pure estimators, for those who hold only a sample: a summary in, an Estimate out."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import (  # noqa: F401
        anomaly,
        duplicates,
        entropy,
        intervals,
        joins,
        quantiles,
        samples,
        share,
        singletons,
    )
    from .cardinality import distinct, distinct_sample_size
    from .collision import (
        CollisionEstimate,
        Uniformity,
        adar_collision_norm,
        collision_norm,
        uniformity,
    )
    from .result import Estimate
    from .sums import (
        BiasedSumEstimate,
        BiasedSumPlan,
        biased_sum,
        biased_sum_from_sampler,
        plan_biased_sum,
    )
    from .sums import total as sum

__all__ = [
    "BiasedSumEstimate",
    "BiasedSumPlan",
    "CollisionEstimate",
    "Estimate",
    "Uniformity",
    "adar_collision_norm",
    "biased_sum",
    "biased_sum_from_sampler",
    "collision_norm",
    "distinct",
    "distinct_sample_size",
    "plan_biased_sum",
    "sum",
    "uniformity",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On first use, modules too: --help lists the statistics without importing NumPy.
        for home in ("result", "cardinality", "collision", "sums") if name in __all__ else ():
            module = import_module(f".{home}", __name__)
            if found := getattr(module, "total" if name == "sum" else name, None):
                return found
        if name.isidentifier() and find_spec(f"{__name__}.{name}"):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
