"""A check's statistic, with the table that it refers to."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ...connectors.base import Selection
from ...estimators.errors import OptionError, SourceError
from ..expressions import parse_predicate, within
from ..statistics.base import Statistic
from .keys import References
from .ratio import Ratio
from .settings import Settings
from .spec import Check


def statistic_of(check: Check, settings: Settings, others: ExitStack) -> Statistic:
    """Before its own columns are looked up. The other table stays open as long as `others`."""
    statistic = check.unbound()
    if (references := check.references) is None:
        return statistic
    other = _opened(references, settings, others)
    keys: dict[str, Any] = {"other": other, "other_columns": references.columns}
    if check.is_ratio:
        return Ratio(each=statistic, **keys)
    keys["routed"] = settings.routed
    return replace(statistic, **keys)


def _opened(references: References, settings: Settings, others: ExitStack) -> Selection:
    try:
        other = others.enter_context(settings.open_other(references.table))
        other.connector.columns()
    except SourceError as error:
        raise OptionError(f"the table that it refers to cannot be read: {error}") from None
    return within(other, [] if references.where is None else [parse_predicate(references.where)])
