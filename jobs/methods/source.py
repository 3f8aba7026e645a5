"""What all methods share: the source, its options and its filter."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...connectors.base import Connector, Selection
from ...connectors.expressions.tree import Node
from ...connectors.sources import connect
from ..expressions import filtered


class Source(ABC):
    def __init__(self, source: Any, table: str | None = None, **options: Any) -> None:
        self._source, self._table, self._options = source, table, options
        self._where: tuple[Node, ...] = ()

    @property
    def _connector(self) -> Connector:
        # Anew for each call, so that files written since the last one are seen.
        return connect(self._source, self._table, **self._options)

    @contextmanager
    def _open(self) -> Iterator[Selection]:
        """The filtered table, in one snapshot."""
        with (connector := self._connector).snapshot():
            yield filtered(connector, self._where)

    @abstractmethod
    def _other(self, other: Any) -> "Source":
        """The table that a call or a check refers to."""
