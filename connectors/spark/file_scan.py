"""Frames that only read files: their files are blocks, and their footers count the rows."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyarrow as pa
import pyarrow.parquet as pq

from ...estimators.errors import SourceError
from ..base import choose_blocks
from .blocks import Chosen
from .engine import Frame, is_connect, physical_plan, reporting
from .values import text

# Spark's own file indexes only: a table format such as Delta hides rows that its files hold.
_PLAIN = re.compile(
    r"(?:== Physical Plan ==\n)?"
    r"(?:[ +\-]*(?:\*\(\d+\) )?(?:Project |ColumnarToRow)[^\n]*\n)*"
    r"[ +\-]*FileScan (?P<format>\w+) [^\n]* DataFilters: \[\], [^\n]*"
    r"Location: (?:InMemory|Catalog)FileIndex[^\n]* PartitionFilters: \[\][^\n]*\s*"
)
# Beyond this, Spark's executors count faster than one process does.
_MOST_FOOTERS = 2000
_PATH = "_metadata.file_path"


@dataclass(frozen=True)
class FileScan:
    pieces: Sequence[Frame]
    """Scans with the same columns, whose union is the table."""
    files: Sequence[str]
    columnar: bool
    """Reading some columns leaves the others unread, and a count reads footers alone."""
    rows: int | None

    @classmethod
    def of(cls, frame: Frame) -> "FileScan | None":
        plain = _PLAIN.fullmatch(physical_plan(frame))
        files = sorted(frame.inputFiles()) if plain else []
        if not (plain and files):
            return None
        # A Connect client may see other files under the server's paths.
        readable = plain["format"] == "parquet" and not is_connect(frame)
        rows = _rows_in_footers(frame, files) if readable else None
        return cls([frame], files, plain["format"] in ("parquet", "orc"), rows)

    def whole(self) -> Frame:
        return _union(self.pieces)

    def names_files(self) -> bool:
        """Whether each row can still tell its file, which a view, for one, hides."""
        try:
            with reporting():
                return all(by_position(piece).select(_PATH).schema for piece in self.pieces)
        except SourceError:
            return False

    def choose(self, columns: Sequence[str], read: int, seed: int) -> Chosen:
        """Spark applies a filter on the path to its list of files, and opens no other."""
        chosen = choose_blocks(len(self.files), read, seed)
        paths = [text(self.files[block].replace(":///", ":/", 1)) for block in chosen]
        pieces = [
            by_position(piece)
            .where(f"{_PATH} IN ({', '.join(paths)})")
            .selectExpr(*columns, f"xxhash64({_PATH}) AS b")
            for piece in self.pieces
        ]
        hashes = ", ".join(f"xxhash64({path})" for path in paths)
        position = f"array_position(array({hashes}), b) - 1"
        return Chosen(_union(pieces), position, read, len(self.files), self.rows)

    def confirm(self, read: int, seed: int) -> None:
        """Connect lists a folder anew for each query, so a lost file would pass for empty."""
        if is_connect(self.pieces[0]):
            listed = set(self.whole().inputFiles())
            for block in choose_blocks(len(self.files), read, seed):
                if self.files[block] not in listed:
                    raise SourceError(f"cannot read {self.files[block]}: it is gone")


def by_position(frame: Frame) -> Frame:
    """The frame with its columns named c0, c1 and so on."""
    return frame.toDF(*(f"c{i}" for i in range(len(frame.columns))))


def _union(frames: Sequence[Frame]) -> Frame:
    """Widens types as it goes, and adds the fields that a struct lacks."""
    return reduce(lambda first, second: first.unionByName(second, allowMissingColumns=True), frames)


def _rows_in_footers(frame: Frame, files: Sequence[str]) -> int | None:
    """Saves a job where the driver's own disk holds the files."""
    if len(files) > _MOST_FOOTERS or not all(file.startswith("file:") for file in files):
        return None
    paths = [url2pathname(urlsplit(file).path) for file in files]
    leaf = frame._jdf.queryExecution().optimizedPlan().collectLeaves().head()
    try:
        # The sizes differ if Spark reads a file twice, or listed it before it changed.
        if sum(map(os.path.getsize, paths)) != leaf.relation().location().sizeInBytes():
            return None
        return sum(pq.read_metadata(path).num_rows for path in paths)
    except (OSError, pa.ArrowException):
        return None
