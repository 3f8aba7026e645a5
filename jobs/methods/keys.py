"""A table's keys."""

from ...connectors.plan import Label
from ...estimators.errors import OptionError
from ...estimators.options import check_integer, resolve_seed
from ..arguments import Cols, resolve_columns
from ..discovery.keys import MOST_WIDTH, minimal_keys
from ..public import public
from .source import Source


class KeyMethods(Source):
    @public
    def keys(
        self, max_columns: int = 2, *, cols: Cols = None, seed: int | None = None
    ) -> list[tuple[Label, ...]]:
        """The minimal keys: sets of columns in which no two rows agree, with no column to spare.

        Each is proven on every row. Two missing values agree. With under two rows, every column
        is a key. More than 2,000 candidates are refused before any row is read.

        Args:
            max_columns: The most columns in a key: 1, 2 or 3.
            cols: The columns to search. The default is all.
            seed: Repeats the samples that refute candidates. It changes the time, not the result.

        Returns:
            A tuple of labels for each key, the narrowest first.

        >>> import pandas as pd
        >>> lines = pd.DataFrame({"id": [7, 8, 9], "order": [1, 1, 2], "line": [1, 2, 1]})
        >>> lines.estimate.keys()
        [('id',), ('order', 'line')]
        """
        if (max_columns := check_integer("max_columns", max_columns, 1)) > MOST_WIDTH:
            raise OptionError(f"max_columns is at most {MOST_WIDTH}, not {max_columns}")
        seed = resolve_seed(seed)
        with self._open() as rows:
            if cols is None:
                every = rows.connector.search_columns()
                if not every:
                    return []
                cols = [c.label for c in every if c.profiled] or [c.label for c in every]
            return minimal_keys(rows, resolve_columns(rows.connector, cols), max_columns, seed)
