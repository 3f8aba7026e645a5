"""The rows that fail checks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Any

from ...connectors.base import Selection
from ...connectors.blame import Blame
from ...estimators.options import check_integer
from ..public import public
from .checks import Checks
from .source import Source

if TYPE_CHECKING:
    import pyarrow as pa


class RowMethods(Source):
    @public
    def split(
        self,
        checks: Checks,
        *,
        as_of: date | str | None = None,
        time_zone: str = "UTC",
        date_format: str | None = None,
    ) -> tuple[Any, Any]:
        """Divide a frame into the rows that pass every check and those that fail one.

        Args:
            checks: Row checks and `unique`, as for `check`. Their tolerances are ignored, and
                for `unique` every row of a repeated key fails.
            as_of: As for `check`, and so are `time_zone` and `date_format`.

        Returns:
            Two frames of this frame's own engine, lazy if it is. The second has one more column,
            `failed_checks`, with a list of names. After `where`, they hold only the kept rows.

        >>> import pandas as pd
        >>> orders = pd.DataFrame({"id": [1, 2, 2], "amount": [5, 7, -1]})
        >>> good, bad = orders.estimate.split([{"unique": "id"}, {"expect": "amount > 0"}])
        >>> good["id"].tolist(), bad["failed_checks"].tolist()
        ([1], [['unique(id)'], ['unique(id)', 'expect(amount > 0)']])
        """
        from ...connectors.aggregates.failures import split

        options = {"as_of": as_of, "time_zone": time_zone, "date_format": date_format}
        with self._blaming(checks, options) as (rows, blames):
            return split(rows, blames)

    @public
    def failing_rows(
        self,
        checks: Checks,
        limit: int = 100,
        *,
        as_of: date | str | None = None,
        time_zone: str = "UTC",
        date_format: str | None = None,
    ) -> pa.Table:
        """Some of the rows that fail checks, from any source.

        Args:
            checks: As for `split`.
            limit: The most rows to give. If it allows, every failing check has one of them.
            as_of: As for `check`, and so are `time_zone` and `date_format`.

        Returns:
            An Arrow table with the source's columns and `failed_checks`, a list of names.

        >>> import pandas as pd
        >>> orders = pd.DataFrame({"id": [1, 2], "shop": ["a", None]})
        >>> orders.estimate.failing_rows({"not_null": "shop"}).to_pylist()
        [{'id': 2, 'shop': None, 'failed_checks': ['not_null(shop)']}]
        """
        from ...connectors.aggregates.failures import failing_rows

        limit = check_integer("limit", limit, 1)
        options = {"as_of": as_of, "time_zone": time_zone, "date_format": date_format}
        with self._blaming(checks, options) as (rows, blames):
            return failing_rows(rows, blames, limit)

    @contextmanager
    def _blaming(
        self, checks: Checks, options: dict[str, Any]
    ) -> Iterator[tuple[Selection, list[Blame]]]:
        # Late, since its validation library is slow to import.
        from ..checks.blame import blaming
        from ..checks.call import settings_of
        from ..checks.spec import parse_checks

        parsed = parse_checks(checks)
        settings = settings_of(parsed, lambda other: self._other(other)._open(), **options)
        with settings.clock(), self._open() as rows, blaming(rows, parsed, settings) as blames:
            yield rows, blames
