"""Dask frames, and Parquet files read by Dask's workers, on any scheduler."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from dask.dataframe.utils import has_known_categories
from dask.delayed import delayed
from dask.optimization import cull

from ...estimators.errors import DataError
from ..base import BlockResult, Capabilities, Column, Connector, Result, choose_blocks, only
from ..expressions.tree import View
from ..files.listing.files import Files
from ..files.parquet.connector import Opener as FileOpener
from ..files.parquet.connector import ParquetConnector, file_parts
from ..files.parquet.file import ParquetFile
from ..files.parquet.parts import GroupPart
from ..files.parquet.plain_scan import PlainFiles
from ..files.proofs.columns import Piece
from ..local.blocks import Layout
from ..local.frames.pandas import PandasPart, arrays_of, describe, most_of_dtype
from ..local.part import Part
from ..local.plan import Plan, States
from ..local.stream import Fold
from ..local.views import PlanConnector
from ..requests import STATE_LIMIT, Count, Label, Request, Sum
from .graph import Graph, Key, Opener
from .plain_scan import PlainScan
from .runner import compute, failing_clearly

_CODES = ("bool", "boolean", "category")
_FILES_AT_ONCE = 64


class DaskConnector(PlanConnector):
    capabilities = Capabilities(nulls=True)

    def __init__(self, frame: Any) -> None:
        self.frame, self._plain = frame, PlainScan(frame)
        self._clustered: dict[PlainFiles, Connector] = {}
        self._views: dict[tuple[Connector, View], Connector] = {}

    def columns(self) -> list[Column]:
        return describe(self.frame._meta)

    def whole(self, request: Request) -> Connector | None:
        with failing_clearly():
            files = self._plain.files_of(request.labels)
        if files is not None and files.whole(request):
            return files if files.fits_the_client(request) else self._on_workers(files)
        if isinstance(request, Count) and len(request.labels) == 1:
            # Counting codes costs nothing beside computing a partition.
            return self if self._meta(request.labels[0]).dtype.name in _CODES else None
        return None

    def whole_view(self, request: Request, view: View) -> Connector | None:
        labels = view.sources(request.labels)
        with failing_clearly():
            files = self._plain.files_of(labels)
        if files is None:
            return None
        table = files if files.fits(labels) else self._on_workers(files)
        if (table, view) not in self._views:
            self._views[table, view] = table.view(view)
        return self._views[table, view].whole(request)

    def most_values(self, label: Label) -> int | None:
        with failing_clearly():
            if (files := self._plain.files_of([label])) is not None:
                return files.most_values(label)
        meta = self._meta(label)
        unknown = meta.dtype.name == "category" and not has_known_categories(meta)
        return None if unknown else most_of_dtype(meta, label)

    def _meta(self, label: Label) -> Any:
        return self.frame._meta if self.frame.ndim == 1 else self.frame._meta[label]

    def _on_workers(self, files: PlainFiles) -> Connector:
        if files not in self._clustered:
            self._clustered[files] = DaskParquetConnector(files.files, None)
        return self._clustered[files]

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        # Rows are counted in our own tasks: len() is a second pass, and can be wrong.
        return self.execute(Plan.of_rows(requests, seed, None))

    def execute(self, plan: Plan) -> list[Any]:
        with failing_clearly():
            expr = self._select(plan.labels).optimize().expr
            return _reduce(plan, expr, expr.__dask_keys__())

    def blocks(self) -> int:
        return int(self.frame.npartitions)

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        with failing_clearly():
            # Not optimize(), which fuses small partitions and so would read unchosen ones.
            expr = self._select(list(request.labels)).expr.simplify().lower_completely()
            keys = expr.__dask_keys__()
            chosen = [keys[i] for i in choose_blocks(len(keys), min(read, len(keys)), seed)]
            plan = Plan.of_blocks(request, seed, Layout(len(keys), len(chosen), None))
            result: BlockResult = only(_reduce(plan, expr, chosen))
        return result

    def _select(self, labels: list[Label]) -> Any:
        return self.frame if self.frame.ndim == 1 else self.frame[labels]


class DaskParquetConnector(ParquetConnector):
    """Unlike dask.dataframe's reader it keeps row groups as blocks, and lets schemas drift."""

    room = STATE_LIMIT

    def __init__(self, files: Files, scheduler: Any) -> None:
        super().__init__(files)
        self.scheduler = scheduler

    def in_pages(self, labels: Sequence[Label]) -> None:
        return None

    def states(self, plan: Plan, places: Sequence[int]) -> Iterator[States]:
        for first in range(0, len(places), _FILES_AT_ONCE):
            files = (self.opened[place] for place in places[first : first + _FILES_AT_ONCE])
            tasks = [delayed(partial(_file_states, plan, file))() for file in files]
            with failing_clearly():
                found = compute(delayed(tasks), self.scheduler)
            yield from found

    def reduce(self, plan: Plan, pieces: list[Piece], opener: FileOpener = GroupPart) -> list[Any]:
        if not pieces:
            return super().reduce(plan, pieces, opener)
        graph = Graph(plan, {})
        files = dict.fromkeys(file for file, _ in pieces)
        footers = {file: graph.share("footer", i, file) for i, file in enumerate(files)}
        parts: list[tuple[Opener, Key]] = [
            (partial(_open_groups, opener, groups), footers[file]) for file, groups in pieces
        ]
        with failing_clearly():
            return graph.run(parts, self.scheduler)


def _reduce(plan: Plan, expr: Any, partitions: list[Key]) -> list[Any]:
    tasks, _ = cull(dict(expr.__dask_graph__()), partitions)
    return Graph(plan, tasks).run([(_open_frame, key) for key in partitions], None)


def _file_states(plan: Plan, file: ParquetFile) -> States:
    fold = Fold(plan)
    for position, load in enumerate(file_parts(file, plan.labels)):
        fold.add(plan.chunk(load(), position))
    return fold.result()


def _open_frame(plan: Plan, frame: Any) -> Part:
    return PandasPart(arrays_of(frame, plan.labels))


def _open_groups(opener: FileOpener, groups: list[int], plan: Plan, file: ParquetFile) -> Part:
    return opener(file, groups)
