"""Tells apart the tables in folders and lists of paths. Unlike files are never one table."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pyarrow import fs

from ...connectors.aggregates import Extremes
from ...connectors.base import Connector
from ...connectors.files.listing.paths import Walker, locate, reading
from ...connectors.sources import connect
from ...estimators.errors import DfEstimateError

_LOOKS = 12
"""Of files that differ only in their numbers, so many are opened first."""
_STAMP = re.compile(
    r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|(?<![a-z])(?=[a-f]*\d)[\da-f]{4,}(?![a-z])|\d+"
)
_NUMBERED = re.compile(
    r"(?!part|data|chunk|file|batch|shard)[a-z]+[-_ ]?\d\d?(\..*)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Piece:
    """Files of one table."""

    paths: list[str]
    reader: Connector | None = None
    """Of some of them. None if none can be read."""
    columns: frozenset[str] = frozenset()
    error: DfEstimateError | None = None

    @cached_property
    def pattern(self) -> str:
        return _pattern(self.paths[0])


def find_tables(sources: Sequence[str], options: Mapping[str, Any]) -> list[list[str]]:
    """The sources of each table. A source that is one table stays as it was given."""
    finder = _Finder(options)
    pieces = finder.among(list(dict.fromkeys(sources)))
    found = []
    for piece in pieces:
        if piece.error and pieces[1:]:
            warnings.warn(f"a file is left out: {piece.error}", stacklevel=1)
        else:
            # Paths that the caller has listed stay a list.
            listed = piece.paths[0] in sources
            found.append(piece.paths if listed else finder.as_glob(piece.paths))
    return found


class _Finder:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = options

    def among(self, paths: Sequence[str]) -> list[Piece]:
        if len(paths) > _LOOKS and len(set(map(_pattern, paths))) == 1:
            spread = [paths[i * (len(paths) - 1) // (_LOOKS - 1)] for i in range(_LOOKS)]
            if len(found := self.among(spread)) == 1 and found[0].paths == spread:
                return [replace(found[0], paths=list(paths))]
        return _tables([piece for path in paths for piece in self._within(path)])

    def _within(self, path: str) -> list[Piece]:
        if not (children := self._children(path)):
            return [self._open(path)]
        found = self.among(children)
        return found if found[1:] else [replace(found[0], paths=[path])]

    def _children(self, source: str) -> list[str]:
        """Nothing for a file or a lake's table."""
        if self.options.get("format") in ("delta", "iceberg"):
            return []
        system, path = locate(source, None, self.options.get("storage_options", {}))
        walker, path, source = Walker(system), path.rstrip("/"), source.rstrip("/")
        with reading(path):
            if system.get_file_info(path).type == fs.FileType.File:
                return []
            if walker.is_folder(f"{path}/_delta_log"):
                return []
            files = walker.expand(path)
            if walker.is_folder(path):
                inner = (file[len(path) + 1 :].partition("/")[0] for file in files)
                return [f"{source}/{name}" for name in dict.fromkeys(inner)]
        # A glob's matches, below the folders that it spells out.
        given = re.split(r"[^/]*[*?\[]", source)[0]
        root = path.removesuffix(source[len(given) :])
        return [given + file.removeprefix(root) for file in files]

    def _open(self, path: str) -> Piece:
        try:
            reader = connect(path, **self.options)
            keys = {key.lower() for key in reader.folder_keys()}
            columns = frozenset(
                str(each.label).lower() for each in reader.columns() if each.profiled
            )
            return Piece([path], reader, columns - keys)
        except DfEstimateError as error:
            return Piece([path], error=error)

    def as_glob(self, paths: list[str]) -> list[str]:
        """So that tomorrow's file is read too, if a glob means just these files today."""
        split = [path.split("/") for path in paths]
        if not paths[1:] or len(set(map(len, split))) > 1:
            return paths
        glob = "/".join(map(_wildcard, zip(*split, strict=True)))
        with suppress(DfEstimateError):
            if self._files([glob]) == self._files(paths):
                return [glob]
        return paths

    def _files(self, sources: Sequence[str]) -> set[str]:
        located = [locate(each, None, self.options.get("storage_options", {})) for each in sources]
        walker = Walker(located[0][0])
        with reading(located[0][1]):
            return {file for _, path in located for file in walker.expand(path)}


def _tables(pieces: Sequence[Piece]) -> list[Piece]:
    """Files whose names differ are one table only where nothing else is beside them."""
    series: dict[str, list[Piece]] = {}
    # An empty or damaged file goes with its namesakes, so that it is not dropped in silence.
    for piece in sorted(pieces, key=lambda each: not each.columns):
        own = series.setdefault(piece.pattern, [])
        if (at := next((i for i, old in enumerate(own) if _continues(old, piece)), None)) is None:
            own.append(piece)
        else:
            own[at] = _merged([own[at], piece])
    tables = [piece for own in series.values() for piece in own]
    readable = [piece for piece in tables if piece.columns]
    if all(_is_alike(readable[0], each) for each in readable[1:]) and not _ids_restart(readable):
        return [_merged(tables)]
    return tables


def _merged(pieces: Sequence[Piece]) -> Piece:
    paths = [path for piece in pieces for path in piece.paths]
    # The newest columns stand for all, since a table drifts from its first ones.
    latest = next((piece for piece in reversed(pieces) if piece.columns), pieces[0])
    return replace(latest, paths=paths)


def _continues(old: Piece, new: Piece) -> bool:
    """In a series of files a column may come, go or be renamed. But t1 and t2 are no series."""
    if not new.columns:
        return True
    if _NUMBERED.fullmatch(os.path.basename(new.paths[0])):
        return _is_alike(old, new)
    shared = len(old.columns & new.columns)
    return _reads_alike(old, new) and 2 * shared >= min(len(old.columns), len(new.columns))


def _is_alike(a: Piece, b: Piece) -> bool:
    fewer, more = sorted((a.columns, b.columns), key=len)
    return _reads_alike(a, b) and fewer <= more and 3 * len(fewer) >= 2 * len(more)


def _reads_alike(a: Piece, b: Piece) -> bool:
    return type(a.reader) is type(b.reader)


def _ids_restart(pieces: Sequence[Piece]) -> bool:
    """Colours and sizes may both have only `id` and `name`, but then both ids start alike."""
    least = []
    for piece in pieces[:_LOOKS] if pieces[1:] else ():
        # Partitions, and files that a program has named, may well share their ids.
        if piece.reader is None or re.search(r"=|\d[^/]*$", piece.paths[0]):
            continue
        for column in piece.reader.columns():
            if str(column.label).lower() == "id":
                with suppress(DfEstimateError):
                    least.append(piece.reader.measure(Extremes(column.label), 0).least)
    known = [str(each) for each in least if each is not None]
    return len(set(known)) < len(known)


def _pattern(path: str) -> str:
    """The path without what differs between the files of one table."""
    return re.sub(r"#[-_.#]*", "#", _STAMP.sub("#", re.sub(r"=[^/]*", "=", path.lower())))


def shared_start(texts: Sequence[str]) -> str:
    return os.path.commonprefix(list(texts))  # noqa: RUF071


def _wildcard(names: Sequence[str]) -> str:
    if len(set(names)) == 1:
        return names[0]
    start = re.split(r"(?<==)|\d", shared_start(names))[0]
    end = shared_start([name[::-1] for name in names])[::-1]
    suffix = re.search(r"(\.[a-z][a-z\d]*)*$", end)
    return f"{start}*{suffix[0] if suffix else ''}"
