"""Folders in which a log, not the listing, says which files and rows are alive."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from posixpath import basename, dirname
from urllib.parse import unquote

from pyarrow import fs

from ....estimators.errors import SourceError
from .paths import Walker, reading

_MARKERS = ("_delta_log", ".hoodie", "_spark_metadata", "metadata", "snapshot")
_EXPORT = "load it with an engine and use df.estimate"
_HIVE_ACID = re.compile(r"/(base_\d{7}|(delete_)?delta_\d{7}_\d{7})\w*/")
_DUCKLAKE = re.compile(r"/ducklake-[\da-f-]{36}[^/]*$")


def live_files(walker: Walker, paths: Sequence[str], listed: Sequence[str]) -> list[str]:
    """The paths that a sink has committed. Files of a table format are a SourceError."""
    for path in paths:
        if _HIVE_ACID.search(path) or _DUCKLAKE.search(path):
            raise _refusal(dirname(path), "part of a Hive ACID or DuckLake table", _EXPORT)
    live = list(paths)
    for folder, marker in _markers(walker, paths):
        if marker == "_spark_metadata":
            logged = _sink_log(walker, f"{folder}/{marker}")
            live = _committed(walker, live, folder, logged, named=folder in listed)
        else:
            _refuse_table(walker, folder, marker)
    dead = {path for folder in list(walker.folders) for path in _uncommitted(walker, folder)}
    return [path for path in live if path not in dead]


def _real(walker: Walker, path: str) -> str:
    return os.path.realpath(path) if isinstance(walker.system, fs.LocalFileSystem) else path


def _markers(walker: Walker, paths: Sequence[str]) -> Iterator[tuple[str, str]]:
    folders: set[str] = set()

    @cache
    def real(path: str) -> str:
        """Many files share their folders, so each is resolved once."""
        above, _, name = path.rpartition("/")
        return _real(walker, path) if not above or os.path.islink(path) else f"{real(above)}/{name}"

    local = isinstance(walker.system, fs.LocalFileSystem)
    for folder in {dirname(real(path) if local else path) for path in paths}:
        while folder.strip("/") and folder not in folders and not folder.endswith(":"):
            folders.add(folder)
            folder = dirname(folder)
    for folder in sorted(folders):
        # One may have no right to look above one's own data.
        with suppress(OSError, ValueError):
            entries = walker.folders.get(folder)
            if entries is None:
                entries = walker.system.get_file_info([f"{folder}/{name}" for name in _MARKERS])
            names = (e.base_name for e in entries if e.type == fs.FileType.Directory)
            yield from ((folder, name) for name in list(names) if name in _MARKERS)


def _refuse_table(walker: Walker, folder: str, marker: str) -> None:
    if marker == "_delta_log":
        raise _refusal(folder, "a Delta table", "pass that folder itself, and nothing else")
    if marker == ".hoodie":
        raise _refusal(folder, "a Hudi table", _EXPORT)
    with suppress(OSError):
        names = [entry.base_name for entry in walker.entries(f"{folder}/{marker}")]
        if marker == "metadata" and any(".metadata.json" in name for name in names):
            advice = "pass a pyiceberg Table, or its current metadata/*.metadata.json file"
            raise _refusal(folder, "an Iceberg table", advice)
        if marker == "snapshot" and "LATEST" in names:
            raise _refusal(folder, "a Paimon table", _EXPORT)


def _refusal(folder: str, what: str, advice: str) -> SourceError:
    return SourceError(f"{folder} is {what}, whose files also hold deleted rows; {advice}")


def _text(walker: Walker, path: str) -> str:
    with reading(path), walker.system.open_input_stream(path) as file:
        return bytes(file.read()).decode()


def _sink_log(walker: Walker, log: str) -> set[str]:
    """The files that a Spark streaming sink has committed."""
    batches = {
        int(match[1]): entry.path
        for entry in sorted(walker.entries(log), key=lambda entry: entry.path)
        if (match := re.fullmatch(r"(\d+)(\.compact)?", entry.base_name))
    }
    first = max((n for n, path in batches.items() if path.endswith(".compact")), default=0)
    files: set[str] = set()
    try:
        for number in range(first, max(batches, default=-1) + 1):
            for entry in map(json.loads, _text(walker, batches[number]).splitlines()[1:]):
                change = files.add if entry.get("action", "add") == "add" else files.discard
                change(unquote(entry["path"]))
    except (KeyError, ValueError, AttributeError):
        raise SourceError(f"the streaming log {log} is damaged or lacks a batch") from None
    return files


def _committed(
    walker: Walker, paths: Sequence[str], root: str, logged: set[str], named: bool
) -> list[str]:
    # The log holds the paths as they were written, and the folder may have moved since.
    by_name: dict[str, list[str]] = {}
    for path in logged:
        by_name.setdefault(basename(path), []).append(path)
    kept, met = [], set()
    for path in paths:
        real = _real(walker, path)
        matches = [p for p in by_name.get(basename(real), ()) if p.endswith(real[len(root) :])]
        met.update(matches)
        if matches or not real.startswith(f"{root}/"):
            kept.append(path)
    if named and logged - met:
        raise SourceError(f"the streaming log of {root} lists {min(logged - met)}, which is gone")
    return kept


def _uncommitted(walker: Walker, folder: str) -> Iterator[str]:
    """Databricks marks each write to a plain folder, and removes replaced files only later."""
    names = {entry.base_name for entry in walker.folders[folder]}
    for name in names:
        write = name.removeprefix("_started_")
        if write != name and f"_committed_{write}" not in names:
            yield from (f"{folder}/{other}" for other in names if f"-tid-{write}-" in other)
        elif name.startswith("_committed_"):
            try:
                removed = json.loads(_text(walker, f"{folder}/{name}")).get("removed", ())
            except (ValueError, AttributeError):
                raise SourceError(f"the commit marker {folder}/{name} is damaged") from None
            yield from (f"{folder}/{other}" for other in removed)
