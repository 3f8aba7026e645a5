"""One file for each aggregate: its state in Python, and its form for Spark and databases."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .draws import Draws
    from .ends import Extremes
    from .keys import Keys
    from .matches import Join
    from .moments import Sum
    from .ranks import Ranks
    from .rows import Nulls
    from .spread import Spread
    from .value_counts import Count

__all__ = ["Count", "Draws", "Extremes", "Join", "Keys", "Nulls", "Ranks", "Spread", "Sum"]

_HOMES = ("value_counts", "draws", "ends", "matches", "keys", "rows", "ranks", "spread", "moments")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On first use, so that the command line's help does not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[__all__.index(name)]}", __name__), name)
