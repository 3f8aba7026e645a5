"""Dask frames, and Parquet files read by Dask's workers, on any scheduler."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd
from dask.dataframe.utils import has_known_categories
from dask.optimization import cull

from ..aggregates import Join
from ..aggregates.key_sets import KeyHashes, Meeting
from ..base import Capabilities, Column, Connector, Selection, choose_blocks, count_pass
from ..blame import Blame
from ..expressions.tree import Node, Ref
from ..files.listing.files import Files
from ..files.parquet.connector import Opener, ParquetConnector, file_parts
from ..files.parquet.file import ParquetFile
from ..files.parquet.parts import ROWS_PER_PART, cut_groups
from ..files.parquet.plain_scan import PlainFiles
from ..files.proofs.columns import Piece
from ..local.connector import LocalConnector
from ..local.evaluating.evaluator import fields_in
from ..local.frames.pandas import PandasPart, arrays_of, describe, most_of_dtype
from ..local.part import Part
from ..local.pipeline import Pipeline, States
from ..local.reduction import BlockChoice
from ..local.stream import Fold, NoRows
from ..plan import STATE_LIMIT, Aggregate, Label, Measure, answered
from . import blaming
from .graph import Bundles, Graph, Input
from .plain_scan import PlainScan
from .runner import compute, failing_clearly

_CODES = ("bool", "boolean", "category")
_FILES_AT_ONCE = 16
_ROWS_PER_FILE = 2**13
"""What opening a file costs, in rows."""
_SMALL_TABLE = 2**17


class _OnDask(LocalConnector):
    scheduler: Any = None

    @abstractmethod
    def inputs(self, graph: Graph) -> Bundles:
        """All parts, after adding the tasks that load them."""

    def joins(self, columns: Sequence[Label], other: Selection, theirs: Sequence[Label]) -> bool:
        """Both tables are sharded, unless the other one's few keys can be sent to every part."""
        table = other.connector
        if not isinstance(table, _OnDask):
            return False
        files = (
            table.stand_in([other.measure(KeyHashes(tuple(theirs), 0))])
            if table.shortcuts
            else None
        )
        rows = (files or table).rows()
        return rows is None or rows > _SMALL_TABLE

    def _run(self, graph: Graph, bundles: Bundles) -> list[Any]:
        graph.read(bundles)
        partners = {}
        for step, reduction in enumerate(graph.pipeline.reductions):
            if isinstance(reduction, Meeting) and reduction.partner:
                table, measure = reduction.partner
                assert isinstance(table, _OnDask)
                partner = partners[step] = Graph(table.pipeline([measure], 0), graph.tasks)
                partner.read(table.inputs(partner), stops=False)
        return graph.run(partners, self.scheduler)


class DaskConnector(_OnDask):
    capabilities = Capabilities(nulls=True, recomputes=True)
    room = 0

    def __init__(self, frame: Any) -> None:
        self.frame, self._plain = frame, PlainScan(frame)
        self._fields: dict[Ref, list[set[Label]]] = {}
        self._clustered: dict[PlainFiles, Connector] = {}

    def columns(self) -> list[Column]:
        return describe(self.frame._meta)

    def fields_of(self, struct: Ref, wanted: str) -> set[Label] | None:
        """The first partition nearly always has it. If not, all are searched."""
        frame, found = self.select([struct.label]), self._fields.setdefault(struct, [])
        for parts in frame.partitions[:1], frame:
            if not any(wanted in each for each in found):
                with failing_clearly():
                    own = parts.map_partitions(_fields, struct, wanted, meta=(None, object))
                    found += [each for each in own.compute() if each is not None]
        return set().union(*found) if found else None

    def knows(self, measure: Measure) -> bool:
        return (files := self._files([measure])) is not None and files.knows(measure)

    def favours_every_row(self, measure: Measure) -> bool:
        if (files := self._files([measure])) is not None and files.favours_every_row(measure):
            return True
        # Counting codes costs nothing beside computing a partition.
        single = measure.plain and len(measure.labels) == 1
        return single and self._meta(measure.labels[0]).dtype.name in _CODES

    def stand_in(self, measures: Sequence[Measure]) -> Connector | None:
        if (files := self._files(measures)) is None:
            return None
        small = files.rows() <= STATE_LIMIT
        light = (m.aggregate.bounded or small or files.skips_rows(m) for m in measures)
        joined = any(isinstance(measure.aggregate, Join) for measure in measures)
        if all(light) and not joined and files.fits_the_client(measures):
            return files
        if files not in self._clustered:
            self._clustered[files] = DaskParquetConnector(files.files, None)
        return self._clustered[files]

    def most_values(self, label: Label) -> int | None:
        if (files := self._files_of([label])) is not None:
            return files.most_values(label)
        meta = self._meta(label)
        unknown = meta.dtype.name == "category" and not has_known_categories(meta)
        return None if unknown else most_of_dtype(meta, label)

    def _files(self, measures: Sequence[Measure]) -> PlainFiles | None:
        labels = list(dict.fromkeys(label for measure in measures for label in measure.sources))
        return self._files_of(labels)

    def _files_of(self, labels: Sequence[Label]) -> PlainFiles | None:
        with failing_clearly():
            return self._plain.files_of(labels) if self.shortcuts else None

    def _meta(self, label: Label) -> Any:
        return self.frame._meta if self.frame.ndim == 1 else self.frame._meta[label]

    def inputs(self, graph: Graph) -> Bundles:
        expr = self.select(graph.pipeline.labels).optimize().expr
        return _partitions(graph, expr, expr.__dask_keys__())

    def execute(self, pipeline: Pipeline) -> list[Any]:
        # Rows are counted in our own tasks: len() is a second pass, and can be wrong.
        count_pass()
        with failing_clearly():
            return self._run(graph := Graph(pipeline, {}), self.inputs(graph))

    def blocks(self) -> int:
        return int(self.frame.npartitions)

    def scan_blocks(self, request: Aggregate, read: int, seed: int) -> Any:
        with failing_clearly():
            # Not optimize(), which fuses small partitions and so would read unchosen ones.
            expr = self.select(list(request.labels)).expr.simplify().lower_completely()
            keys = expr.__dask_keys__()
            chosen = [keys[i] for i in choose_blocks(len(keys), min(read, len(keys)), seed)]
            choice = BlockChoice(len(keys), len(chosen), None)
            graph = Graph(Pipeline.of_blocks(request, seed, choice), {})
            return answered(self._run(graph, _partitions(graph, expr, chosen))[0])

    def split(self, where: Node | None, blames: Sequence[Blame]) -> tuple[Any, Any]:
        return blaming.split(self.frame, where, blames)

    def failing_rows(self, where: Node | None, blames: Sequence[Blame], limit: int) -> Any:
        count_pass()
        with failing_clearly():
            return blaming.failing_rows(self.frame, blames, limit)

    def select(self, labels: list[Label]) -> Any:
        return self.frame if self.frame.ndim == 1 else self.frame[labels]


class DaskParquetConnector(_OnDask, ParquetConnector):
    """Unlike dask.dataframe's reader it keeps row groups as blocks, and lets schemas drift."""

    room = STATE_LIMIT

    def __init__(self, files: Files, scheduler: Any) -> None:
        super().__init__(files)
        self.scheduler = scheduler

    def in_pages(self, labels: Sequence[Label]) -> None:
        return None

    def states(self, pipeline: Pipeline, places: Sequence[int]) -> Iterator[States]:
        for first in range(0, len(places), _FILES_AT_ONCE):
            graph = Graph(pipeline, {})
            names = [
                graph.add(
                    "file", (i,), partial(_file_states, self.opened[i], self.opener), graph.shared
                )
                for i in places[first : first + _FILES_AT_ONCE]
            ]
            with failing_clearly():
                found = compute(graph.tasks, names, self.scheduler)
            yield from found

    def inputs(self, graph: Graph) -> Bundles:
        return _bundles(graph, self.pieces(), self.opener)

    def reduce(self, pipeline: Pipeline, pieces: list[Piece], opener: Opener) -> list[Any]:
        with failing_clearly():
            return self._run(graph := Graph(pipeline, {}), _bundles(graph, pieces, opener))


def _partitions(graph: Graph, expr: Any, names: list[Any]) -> Bundles:
    graph.tasks |= cull(dict(expr.__dask_graph__()), names)[0]
    return [[(_open_frame, name)] for name in names]


def _bundles(graph: Graph, pieces: list[Piece], opener: Opener) -> Bundles:
    """Small files share a task. The footer of a file in several pieces is sent only once."""
    counts = Counter(file for file, _ in pieces)
    shared = {f: graph.share("footer", i, f) for i, (f, n) in enumerate(counts.items()) if n > 1}
    inputs: list[Input] = [
        (partial(_open_groups, opener, groups), shared.get(file, file)) for file, groups in pieces
    ]
    costs = [_ROWS_PER_FILE + sum(file.stored_rows[g] for g in groups) for file, groups in pieces]
    runs = cut_groups(range(len(pieces)), costs, ROWS_PER_PART)
    return [[inputs[i] for i in run] for run in runs] or [[(_open_nothing, None)]]


def _file_states(file: ParquetFile, opener: Opener, pipeline: Pipeline) -> States:
    fold = Fold(pipeline)
    for position, load in enumerate(file_parts(file, pipeline.labels, opener)):
        fold.add(pipeline.chunk(load(), position))
    return fold.result()


def _open_frame(pipeline: Pipeline, frame: Any) -> Part:
    return PandasPart(arrays_of(frame, pipeline.labels))


def _fields(frame: Any, struct: Ref, wanted: str) -> Any:
    return pd.Series([fields_in(PandasPart(arrays_of(frame, [struct.label])), struct, wanted)])


def _open_groups(opener: Opener, groups: list[int], pipeline: Pipeline, file: ParquetFile) -> Part:
    return opener(file, groups)


def _open_nothing(pipeline: Pipeline, nothing: None) -> Part:
    return NoRows()
