"""A table of listed files, less those that their folders or their table's log rule out."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...estimators.errors import DataError, OptionError, SourceError
from ...estimators.samples import Footer, Ints
from ..base import Column, Connector, StoredFile, count_pass
from ..expressions.binding import bind_condition
from ..expressions.pruning import outcomes
from ..expressions.tree import Call, Node, Ref, any_of, refs
from ..local.evaluating.evaluator import Evaluator
from ..local.families import column_of
from ..local.part import Mask, Part
from ..local.pipeline import Pipeline, States
from ..local.stream import Fold, StreamConnector, chunks, run
from ..plan import Label
from .columns import match_by_name
from .listing.files import Files
from .listing.paths import reading
from .listing.stamps import is_local, stamp_of


class FileConnector(StreamConnector):
    """A table of listed files."""

    unpruned: "FileConnector | None" = None

    def __init__(self, files: Files) -> None:
        self.files, self.notes = files, files.notes

    @abstractmethod
    def only(self, places: Sequence[int]) -> "FileConnector":
        """The same reader of some of the files, as if the others were not there."""

    @abstractmethod
    def parts_of(self, place: int, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        """Loaders of the parts of one file."""

    @abstractmethod
    def reading_of(self, place: int) -> object:
        """All that decides what one file's bytes mean: options, labels, types and folders' keys."""

    @abstractmethod
    def stores(self, key: str) -> bool:
        """Whether some file may hold other values of this key than its folder names."""

    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        for place in range(len(self.files.paths)):
            yield from self.parts_of(place, labels)

    def execute(self, pipeline: Pipeline) -> list[Any]:
        places = list(range(len(self.files.paths)))
        if self.shortcuts and (where := any_of([step.where for step in pipeline.steps])):
            kept, used = _by_keys(where, self.files)
            places = places if any(map(self.stores, used)) else np.flatnonzero(kept).tolist()
        if places:
            count_pass()
        loaders = (load for place in places for load in self.parts_of(place, pipeline.labels))
        return run(pipeline, loaders)

    def states(self, pipeline: Pipeline, places: Sequence[int]) -> Iterator[States]:
        """The pipeline's states of each of these files."""
        owners: list[int] = []

        def loaders() -> Iterator[Callable[[], Part]]:
            for position, place in enumerate(places):
                for load in self.parts_of(place, pipeline.labels):
                    owners.append(position)
                    yield load

        fold, done = Fold(pipeline), 0
        for part, states in enumerate(chunks(pipeline, loaders())):
            while done < owners[part]:
                yield fold.result()
                fold, done = Fold(pipeline), done + 1
            fold.add(states)
        for _ in places[done:]:
            yield fold.result()
            fold = Fold(pipeline)

    def among(self, places: Sequence[int]) -> "FileConnector":
        """What to ask whether it `knows` a measure in some of the files."""
        return self

    def folder_keys(self) -> Collection[str]:
        files = self.files
        return files.keys if files.schema is None else files.partition_columns

    def stored_files(self) -> list[StoredFile]:
        files = self.files
        if files.schema is not None or len(files.paths) < 2:
            return []
        local = is_local(files.filesystem)

        @cache
        def written(path: str) -> float:
            with reading(path):
                return (files.stamps.get(path) or stamp_of(files.filesystem, path)).written

        return [
            StoredFile(path, keys, local, partial(written, path), partial(self.only, [place]))
            for place, (path, keys) in enumerate(zip(files.paths, files.partitions, strict=True))
        ]

    def prune(self, predicate: Node) -> Connector:
        if not (self.shortcuts and self.files.paths):
            return self
        kept, used = _by_keys(predicate, self.files)
        kept &= _by_log(predicate, self.files)
        if kept.all():
            return self
        # With none left, the last is opened to tell its columns.
        pruned = self.only(np.flatnonzero(kept).tolist() or [len(kept) - 1])
        pruned.unpruned = self.unpruned or self
        with suppress(SourceError):
            if self.files.schema is None and any(map(pruned.stores, used)):
                return self
        return pruned if kept.any() else NoFiles(pruned)

    def pruned_column(self, label: Label) -> Column | None:
        every = self.unpruned.search_columns() if self.unpruned else ()
        return next((column for column in every if column.label == label), None)


class StreamedFiles(FileConnector):
    """Files that are read from start to end. Their columns are matched by name, as in Parquet."""

    def __init__(self, files: Files, **options: Any) -> None:
        super().__init__(files)
        self._options = options

    @abstractmethod
    def fields(self) -> Sequence[Sequence[pa.Field]]:
        """Those of each file, though files that are alike may be given once."""

    @cached_property
    def matched(self) -> tuple[dict[str, str], list[dict[str, pa.Scalar]]]:
        return match_by_name(self.fields(), self.files)

    def only(self, places: Sequence[int]) -> FileConnector:
        return type(self)(self.files.only(places), **self._options)

    def stores(self, key: str) -> bool:
        return any(field.name.lower() == key.lower() for own in self.fields() for field in own)

    def label_of(self, name: Label) -> Label:
        return self.matched[0].get(name, name) if isinstance(name, str) else name


class NoFiles(StreamConnector):
    """Every file was pruned. One is opened only to tell a misspelt column."""

    matches_nothing = True

    def __init__(self, example: Connector) -> None:
        self.example = example

    def columns(self) -> list[Column]:
        with suppress(SourceError):
            return self.example.columns()
        return []

    def pruned_column(self, label: Label) -> Column | None:
        return None if self.columns() else Column(label, False)

    def rows(self) -> int:
        return 0

    def execute(self, pipeline: Pipeline) -> list[Any]:
        return run(pipeline, ())

    def parts(self, labels: Sequence[Label]) -> Iterator[Callable[[], Part]]:
        return iter(())


class Constants(Part):
    """One row for each file, with the values that all its rows share."""

    def __init__(self, values: Sequence[Mapping[str, pa.Scalar]]) -> None:
        self.values, self.rows = values, len(values)

    def take(self, label: Label, positions: Ints | None) -> Any:
        scalars = [each.get(str(label)) for each in self.values]
        if len(kinds := {each.type for each in scalars if each is not None and each.is_valid}) > 1:
            raise DataError("the folders' values are of several types")
        listed = [each if each is not None and each.is_valid else None for each in scalars]
        return pa.array(listed, kinds.pop() if kinds else pa.null())


def _by_keys(predicate: Node, files: Files) -> tuple[Mask, set[str]]:
    """Which files may match, and the keys that told."""
    keys = files.typed_keys
    shared = {key for key in files.keys if all(key in each for each in keys)}
    if files.schema is not None:
        # A default stands in only where a file lacks the column, and only its footer can tell.
        shared &= files.partition_columns
    else:
        # A folder above the whole table may share its name with a stored column.
        shared = {key for key in shared if len({each[key] for each in files.partitions}) > 1}
    evaluator, used = Evaluator(Constants(keys)), set[str]()

    def limits(node: Node) -> tuple[Any, Any]:
        """Where it may be true, and where it may be false."""
        names = {ref.label for ref in refs(node)}
        if names and names <= shared and not any(ref.path for ref in refs(node)):
            with suppress(DataError):
                found = evaluator.mask(node), evaluator.mask(Call("not", (node,)))
                used.update(map(str, names))
                return found
        if isinstance(node, Call) and node.op == "not":
            return limits(node.args[0])[::-1]
        if isinstance(node, Call) and node.op in ("and", "or"):
            trues, falses = zip(*map(limits, node.args), strict=True)
            both = np.all(trues, 0), np.any(falses, 0)
            return both if node.op == "and" else (np.any(trues, 0), np.all(falses, 0))
        return np.ones(len(keys), bool), np.ones(len(keys), bool)

    return limits(predicate)[0].copy(), used


def _by_log(predicate: Node, files: Files) -> list[bool]:
    schema, kept = files.schema, [True] * len(files.paths)
    if schema is None or files.logged is None:
        return kept
    logged = cache(files.logged)

    def look_up(ref: Ref) -> Ref:
        known = ref.label in schema.names and not ref.path
        family = column_of(ref.label, [schema.field(ref.label).type]).family if known else None
        return replace(ref, family=family)

    def of_file(path: str) -> Callable[[Ref], Footer | None]:
        return lambda ref: logged(str(ref.label)).get(path)

    with suppress(OptionError):
        bound = bind_condition(predicate, look_up)
        return [outcomes(bound, of_file(path)).true for path in files.paths]
    return kept
