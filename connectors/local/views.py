"""Filters and computed columns, for every engine that runs our own kernels."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...estimators.errors import DataError, OptionError
from ..base import Column, Connector, Result
from ..expressions.tree import Computed, View
from ..requests import STATE_LIMIT, Label, Request, is_bounded, with_room
from .plan import Plan


class PlanConnector(Connector):
    """A source that can run any plan on all its parts."""

    @abstractmethod
    def execute(self, plan: Plan) -> list[Any]: ...

    def view(self, view: View) -> Connector:
        for node in view.natives:
            raise OptionError(f"a {node.engine} expression needs a frame of that engine")
        return LocalView(self, view)

    def whole_view(self, request: Request, view: View) -> Connector | None:
        """Another connector with the same rows as the view, and cheaper routes to them."""
        return None


class LocalView(Connector):
    def __init__(self, base: PlanConnector, view: View) -> None:
        self.base, self.own, self.notes = base, view, base.notes
        self.filtered = view.where is not None
        # An expression reads all rows in every round, and a filter may leave most blocks empty.
        self.capabilities = replace(base.capabilities, in_memory=False, blocks=False)

    def view(self, view: View) -> Connector:
        return self.base.view(self.own.then(view))

    def columns(self) -> list[Column]:
        return self.base.columns()

    def search_columns(self) -> list[Column]:
        return self.base.search_columns()

    def pruned_column(self, label: Label) -> Column | None:
        return self.base.pruned_column(label)

    def label_of(self, name: Label) -> Label:
        return self.base.label_of(name)

    def rows(self) -> int | None:
        return None if self.filtered else self.base.rows()

    def most_values(self, label: Label) -> int | None:
        return None if isinstance(label, Computed) else self.base.most_values(label)

    def whole(self, request: Request) -> Connector | None:
        if self._is_plain(request):
            return self.base.whole(request)
        return self.base.whole_view(request, self.own) or (
            self if self._reads_all(request) else None
        )

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        if all(map(self._is_plain, requests)):
            return self.base.scan(requests, seed)
        room = min(STATE_LIMIT // 4, 4 * STATE_LIMIT // len(requests))
        plan = Plan.of_rows([with_room(request, room) for request in requests], seed, self.rows())
        return self.base.execute(plan.through(self.own, lambda: self.columns()[0].label))

    def _is_plain(self, request: Request) -> bool:
        return not (self.filtered or any(isinstance(each, Computed) for each in request.labels))

    def _reads_all(self, request: Request) -> bool:
        rows = self.base.rows()
        small = rows is not None and rows <= STATE_LIMIT
        return self.base.capabilities.decodes and (is_bounded(request) or small)
