"""Plans a pass: how the rows are counted, and which queries answer the requests."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

from ...estimators.errors import DataError, SourceError
from ...estimators.samples import JoinSample
from ..base import (
    BlockResult,
    Capabilities,
    Column,
    Connector,
    Result,
    derive_seed,
    handler,
    progress,
)
from ..expressions.tree import View
from ..files.parquet.plain_scan import PlainFiles
from ..requests import (
    EVERY_ROW,
    Count,
    Draws,
    Extremes,
    Grouped,
    Join,
    Keys,
    Label,
    Nulls,
    Request,
    Sum,
)
from .blocks import count_blocks, sum_blocks
from .counts import THINNING_RATE, count
from .draws import draws
from .engine import Frame, aggregate, physical_plan, reporting
from .extremes import extremes
from .file_scan import FileScan, by_position
from .groups import groups
from .joins import join, keys
from .nulls import nulls
from .plain_scan import PlainScan
from .running import collect
from .sample import Table, random_word
from .sums import sums
from .top_k import top_k
from .values import Field
from .views import apply_view, column_of

Handler = Callable[[Table, Any], Sequence[Any]]
Query = tuple[Handler, list[Any]]
"""A function, and the requests that it answers together."""

_BY_ROWS: dict[type[Request], Handler] = {
    Count: count,
    Nulls: nulls,
    Sum: sums,
    Draws: draws,
    Grouped: groups,
    Keys: keys,
    Extremes: extremes,
}
_BY_BLOCKS: dict[type[Request], Callable[..., BlockResult]] = {Count: count_blocks, Sum: sum_blocks}

# Larger queries take long to plan, and their generated code is too long to be compiled.
_REQUESTS_PER_QUERY = 64
# One task reads such a table sooner than two stages are scheduled.
_SERIAL_ROWS, _SERIAL_FILES = 100_000, 64
_SALT_STREAM = 3
_MOST_VALUES = {"boolean": 2, "byte": 2**8, "short": 2**16}
_PARSED = re.compile(r"Scan (csv|json|xml)\b", re.IGNORECASE)


class SparkConnector(Connector):
    capabilities = Capabilities(nulls=True)

    def __init__(self, frame: Frame, files: FileScan | None = None) -> None:
        """`files` is for callers who know more than the frame's plan shows."""
        self.frame, self._given_files = frame, files
        self._snapshots, self._plain = 0, PlainScan(frame)
        self._counted: int | None = None

    def columns(self) -> list[Column]:
        return [column_of(field.label, field.type) for field in self._fields]

    def rows(self) -> int | None:
        known = self._files.rows if self._files else None
        return self._counted if known is None else known

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """The rounds of one job share a list of the files and a count of the rows."""
        if not self._snapshots:
            vars(self).pop("_files", None)
            self._plain = PlainScan(self.frame)
        self._snapshots += 1
        try:
            yield
        finally:
            self._snapshots -= 1
            if not self._snapshots:
                self._counted = None

    def scan(self, requests: Sequence[Request], seed: int) -> list[Result | DataError]:
        salt = derive_seed(seed, _SALT_STREAM)
        fields = {field.label: replace(field, salt=salt) for field in self._fields}
        answers: dict[Request, Any] = {r: e for r in requests if (e := _refusal(r, fields))}
        queries = _queries([r for r in dict.fromkeys(requests) if r not in answers], fields)
        if queries:
            with self.snapshot(), reporting(), self._table(queries, fields, seed) as table:
                for done, (query, batch) in enumerate(queries):
                    progress.get()(done, len(queries))
                    for request, answer in zip(batch, query(table, batch), strict=True):
                        named = query is top_k
                        answers[request] = (
                            replace(answers[request], top=answer) if named else answer
                        )
            progress.get()(len(queries), len(queries))
        return [answers[request] for request in requests]

    def view(self, view: View) -> Connector:
        with reporting("apply the expression"):
            return SparkView(self, view)

    def join(self, request: Join, seed: int) -> JoinSample | None:
        other = request.other
        if not (isinstance(other, SparkConnector) and self._shares_engine(request, other)):
            return None
        # Counting both sides by key costs little more than to sample one.
        request = replace(request, rate=EVERY_ROW) if request.counts and request.routed else request
        fields = {field.label: field for field in self._fields}
        theirs = {field.label: field for field in other._fields}
        with self.snapshot(), reporting(), self._table([(keys, [request])], fields, seed) as table:
            return join(
                table, request, by_position(other.frame), [theirs[c] for c in request.other_columns]
            )

    def _shares_engine(self, request: Join, other: "SparkConnector") -> bool:
        """Spark would round a large whole number to match it with a float, or refuse the types."""
        ours, theirs = ({f.label: f for f in each._fields} for each in (self, other))
        pairs = zip(request.columns, request.other_columns, strict=True)
        kinds = [{ours[a].kind, theirs[b].kind} for a, b in pairs]
        alike = all(len(k) == 1 or k <= {"byte", "short", "integer", "long"} for k in kinds)
        return alike and self.frame.sparkSession is other.frame.sparkSession

    def whole(self, request: Request) -> Connector | None:
        files = self._files_of(request.labels)
        if files is not None and files.whole(request) and files.fits_the_client(request):
            return files
        flags = (field.kind == "boolean" for field in self._fields if field.label in request.labels)
        return self if isinstance(request, Count) and all(flags) else None

    def most_values(self, label: Label) -> int | None:
        if (files := self._files_of([label])) is not None:
            return files.most_values(label)
        return _MOST_VALUES.get(next(f.kind for f in self._fields if f.label == label))

    def _files_of(self, labels: Sequence[Label]) -> PlainFiles | None:
        with reporting():
            return self._plain.files_of(labels)

    def blocks(self) -> int | None:
        return len(self._files.files) if self._files and self._files.names_files() else None

    def scan_blocks(self, request: Count | Sum, read: int, seed: int) -> BlockResult:
        assert self._files is not None
        by_label = {field.label: field for field in self._fields}
        fields = [by_label[label] for label in request.labels]
        with reporting():
            chosen = self._files.choose([field.sql for field in fields], read, seed)
            result = handler(_BY_BLOCKS, request, "a sample of blocks")(chosen, request, fields)
            self._files.confirm(read, seed)
        return result

    @cached_property
    def _fields(self) -> list[Field]:
        with reporting():
            return [Field(f"c{i}", f.dataType, f.name) for i, f in enumerate(self.frame.schema)]

    @cached_property
    def _files(self) -> FileScan | None:
        with reporting():
            return self._given_files or FileScan.of(self._plain)

    def _count(self, names: Iterable[str]) -> int:
        """A reader of text drops a malformed row only if the query reads the field at fault."""
        parsed = _PARSED.search(physical_plan(self.frame))
        read = {f"n{name}": f"count({name})" for name in names if parsed}
        rows: int = collect(aggregate(by_position(self.frame), [], n="count(1)", **read))[0].n
        self._counted = None if parsed else rows
        return rows

    @contextmanager
    def _table(
        self, queries: list[Query], fields: dict[Label, Field], seed: int
    ) -> Iterator[Table]:
        requests = [request for _, batch in queries for request in batch]
        columnar = self._files is not None and self._files.columnar
        rows = self.rows()
        names = dict.fromkeys(fields[label].sql for r in requests for label in r.labels)
        if rows is None and _needs_rows(requests, len(queries), columnar):
            rows = self._count(names)
        # The id is the partition and the place in it, so a retried task draws the same rows.
        word = random_word("monotonically_increasing_id()", seed, 0)
        frame = by_position(self.frame).selectExpr(*names, f"{word} AS u")
        table = Table(frame, fields, seed, rows)
        chances = [table.chance(request) for request in requests]
        few_files = columnar and self._files is not None and len(self._files.files) <= _SERIAL_FILES
        if few_files and rows is not None and rows <= _SERIAL_ROWS:
            yield replace(table, frame=frame.coalesce(1), serial=True)
        elif len(queries) == 1 or (columnar and max(chances) >= 1):
            # To cache all rows of columnar files would cost more than to read them again.
            yield table
        else:
            try:
                with reporting():
                    sample = table.drawn(chances).persist()
            except SourceError:
                sample = None
            if sample is None:
                # Serverless Spark refuses caches, so each query reads the source.
                yield table
                return
            try:
                yield replace(table, frame=sample, cached=True)
            finally:
                sample.unpersist()


class SparkView(SparkConnector):
    """A filtered frame, which the files of a plain scan may still answer."""

    def __init__(self, base: SparkConnector, view: View) -> None:
        super().__init__(apply_view(base.frame, view))
        self.base, self.own, self.notes = base, view, base.notes
        self._on_files: Connector | None = None

    def view(self, view: View) -> Connector:
        return self.base.view(self.own.then(view))

    def columns(self) -> list[Column]:
        return self.base.columns()

    def label_of(self, name: Label) -> Label:
        return self.base.label_of(name)

    def whole(self, request: Request) -> Connector | None:
        labels = self.own.sources(request.labels)
        files = None if self.own.natives else self.base._files_of(labels)
        if files is None or not files.fits(labels):
            return super().whole(request)
        self._on_files = self._on_files or files.view(self.own)
        return self._on_files.whole(request)


def _refusal(request: Request, fields: dict[Label, Field]) -> DataError | None:
    try:
        for label in request.numbers:
            fields[label].number()
    except DataError as error:
        return error
    return None


def _queries(requests: list[Request], fields: dict[Label, Field]) -> list[Query]:
    batches: dict[tuple[Handler, Request | None], list[Request]] = {}
    for request in requests:
        first = handler(_BY_ROWS, request, "Spark")
        # A collated key is grouped by its own type, and draws by their id: neither can share.
        alone = first in (draws, groups, keys) or any(
            fields[label].collated for label in request.labels
        )
        for query in (first, top_k) if getattr(request, "top", 0) else (first,):
            batches.setdefault((query, request if alone else None), []).append(request)
    return [
        (query, batch[start : start + _REQUESTS_PER_QUERY])
        for (query, _), batch in sorted(batches.items(), key=lambda item: item[0][0] is top_k)
        for start in range(0, len(batch), _REQUESTS_PER_QUERY)
    ]


def _needs_rows(requests: list[Request], queries: int, columnar: bool) -> bool:
    """Whether to count the rows first. Otherwise the queries count them as they go."""
    rates = [rate for request in requests if (rate := request.uniform_rate)]
    if any(isinstance(r, Keys | Join) and r.rate != EVERY_ROW for r in requests):
        return True
    if not all(rate.fixed for rate in rates):
        return True
    if queries > 1 and all(rate.fraction < 1 for rate in rates):
        return len(rates) == len(requests)
    thinned = (request for request in requests if getattr(request, "limit", None))
    return columnar and any(request.share(0) >= THINNING_RATE for request in thinned)
