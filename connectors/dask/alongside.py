"""A frame whose first pass shares its graph, and so its partitions, with the caller's own work."""

from typing import Any

import dask.dataframe as dd
from dask.base import is_dask_collection
from dask.core import flatten

from ...estimators.errors import OptionError
from ..plan import Measure
from .connector import DaskConnector, _open_frame
from .graph import Bundles, Graph
from .runner import compute, failing_clearly


class AlongsideConnector(DaskConnector):
    shortcuts = False

    def __init__(self, frame: Any, alongside: Any) -> None:
        """`alongside` is a lazy collection that is made from the frame, or a list of them."""
        super().__init__(frame)
        works = list(alongside) if isinstance(alongside, list | tuple) else [alongside]
        if not (works and all(map(is_dask_collection, works))):
            raise OptionError(
                "alongside is the work that Dask has yet to do, "
                "such as df.to_parquet(path, compute=False)"
            )
        self._tasks: dict[Any, Any] = {}
        self._results: list[Any] = []
        with failing_clearly():
            expr = frame.optimize().expr
            self._names, own = expr.__dask_keys__(), dict(expr.__dask_graph__())
            # Opaque, or the optimizer would fuse the frame's tasks into those that use them.
            pinned = dd.from_graph(own, frame._meta, expr.divisions, self._names, "dfestimate")
            for work in works:
                if hasattr(type(work), "expr") and hasattr(type(work), "optimize"):
                    work = work.expr.substitute(frame.expr, pinned.expr).optimize()
                tasks = dict(work.__dask_graph__())
                if tasks.keys().isdisjoint(self._names):
                    raise OptionError(
                        "alongside is not made from the frame that is observed, "
                        "so its rows would not be the ones that are checked"
                    )
                self._tasks |= tasks
                self._results += flatten(work.__dask_keys__())
            self._tasks |= own

    def favours_every_row(self, measure: Measure) -> bool:
        return True

    def inputs(self, graph: Graph) -> Bundles:
        if not self._results:
            return super().inputs(graph)
        graph.tasks |= self._tasks
        graph.alongside, self._results = self._results, []
        return [[(_open_frame, name)] for name in self._names]

    def finish(self) -> None:
        """Do the caller's work, if no check has needed a pass."""
        results, self._results = self._results, []
        if results:
            with failing_clearly():
                compute(self._tasks, results, None)
