"""From checks to the rows that fail them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ...connectors.base import Selection
from ...connectors.blame import Blame, Repeated
from ...connectors.plan import Steps
from ...estimators.errors import OptionError
from ..arguments import resolve_columns
from ..sampling.passes import drive, together
from .binding import statistic_of
from .scopes import Scopes
from .settings import Settings
from .spec import Check


@contextmanager
def blaming(
    table: Selection, checks: Sequence[Check], settings: Settings, *, skip: bool = False
) -> Iterator[list[Blame]]:
    """The Blame of each check, while the tables that they refer to are open.

    Tolerances play no part. A check with no rows to blame is refused, or left out with `skip`.
    Rows are read only for `latest`, in one pass that finds the newest partition.
    """
    if not skip and (blameless := [check.title for check in checks if not check.blames]):
        raise OptionError(f"{blameless[0]} has no rows to blame; it is for check() alone")
    scopes, connector = Scopes(table, settings), table.connector
    with connector.snapshot(), settings.clock(), ExitStack() as others:
        blames: dict[str, Blame] = {}
        for check in checks:
            if not check.blames:
                continue
            rule = statistic_of(check, settings, others).on(connector, check.key).blame()
            if isinstance(rule, Repeated) and check.groups:
                rule = replace(rule, by=resolve_columns(connector, check.groups))
            blames[check.title] = Blame(check.title, scopes.rows_of(check).where, rule)

        def narrow(check: Check) -> Steps[None]:
            scope = yield from scopes.of(check, lambda by: [])
            blames[check.title] = replace(blames[check.title], where=scope.rows.where)

        newest = [narrow(c) for c in checks if c.latest is not None and c.title in blames]
        drive(together(newest), connector, settings.seed)
        yield list(blames.values())
