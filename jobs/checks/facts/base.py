"""What a fact declares."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ....estimators.result import Estimate
from ...statistics.base import Statistic

if TYPE_CHECKING:
    from ..scopes import Scopes
    from ..spec import Check


class Finding(NamedTuple):
    estimate: Estimate | None
    """None if there is nothing to measure, which breaks the check."""
    text: str
    """The start of a sentence that the verdict on the limits ends."""
    memo: Mapping[str, Any] | None = None
    faulty: tuple[str, ...] = ()
    """Columns that are not as the other checks expect."""


class Fact(Statistic):
    """It is looked up and not estimated, so it makes its own requests."""

    keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a check that it takes, besides the name, severity and limits."""
    duration: ClassVar[bool] = False
    """Its value and limits are seconds."""

    def find(self, check: "Check", scopes: "Scopes", memo: Mapping[str, Any] | None) -> Finding:
        raise NotImplementedError
