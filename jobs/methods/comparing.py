"""Two tables side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...estimators.errors import OptionError
from ...estimators.options import (
    check_confidence,
    check_flag,
    check_fraction,
    check_number,
    resolve_seed,
)
from ..arguments import Cols
from ..public import public
from .source import Source

if TYPE_CHECKING:
    from ..comparing.result import Comparison


class CompareMethods(Source):
    @public
    def compare(
        self,
        other: Any,
        key: Cols = None,
        *,
        cols: Cols = None,
        fraction: float | None = None,
        rtol: float | None = None,
        confidence: float = 0.95,
        show_values: bool = False,
        seed: int | None = None,
    ) -> Comparison:
        """How another table differs from this one: in its columns, its values and its rows.

        Args:
            other: Any source, an Estimator, or the name of a table in the same database.
            key: The column, or the list of columns, that names a row in both tables.
            cols: Compare only these columns and the key. By default all.
            fraction: The share of the rows to compare. By default about 100,000 rows.
            rtol: Compare every row, unless the sample gives the number of rows that differ to
                within this relative error; 0 is exact. It needs a key.
            confidence: The chance that the bounds hold.
            show_values: Give some keys of the rows that differ.

        Returns:
            A Comparison. Its `verdict` is "different", "equal" or "undecided", and a sample that
            shows no difference is undecided. `added` are the rows of `other` alone.

        >>> import pandas as pd
        >>> dev = pd.DataFrame({"id": [1, 2, 3], "amount": [5, 7, None]})
        >>> prod = pd.DataFrame({"id": [2, 3, 4], "amount": [8, None, 1]})
        >>> found = dev.estimate.compare(prod, key="id")
        >>> found.verdict, found.added.value, found["amount"].changed.value
        ('different', 1, 1)
        """
        from ..comparing.run import compare

        if rtol is not None and fraction is not None:
            raise OptionError("give fraction or rtol, not both")
        if rtol is not None and key is None:
            raise OptionError("rtol is of the rows that differ, so it needs a key")
        options: dict[str, Any] = {
            "fraction": None if fraction is None else check_fraction(fraction),
            "rtol": None if rtol is None else check_number("rtol", rtol, 0, 1, "[)"),
            "confidence": check_confidence(confidence),
            "show_values": check_flag("show_values", show_values),
            "seed": resolve_seed(seed),
        }
        with self._open() as ours, self._other(other)._open() as theirs:
            return compare(ours, theirs, key, cols, **options)
