"""Frames that only read files: their files are blocks, and their footers count the rows.

For any other frame, its sources give a guess at its size.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyarrow as pa
import pyarrow.parquet as pq

from ...estimators.errors import SourceError
from ..base import choose_blocks
from .engine import Frame, by_position, costed_steps, is_connect, reporting
from .plain_scan import PlainScan
from .values import text

BLOCK = "dfestimate: block"
_PATH = "_metadata.file_path"
_SOURCES = ("Relation", "RelationV2", "HiveTableRelation", "Range", "InMemoryRelation")
_SHRINKS = ("Aggregate", "GlobalLimit", "Sample")
_BYTES_PER_ROW = 512


@dataclass(frozen=True)
class FileScan:
    pieces: Sequence[Frame]
    """Scans with the same columns, whose union is the table."""
    files: Sequence[str]
    columnar: bool
    """Reading some columns leaves the others unread, and a count reads footers alone."""
    rows: int | None

    @classmethod
    def of(cls, scan: PlainScan) -> "FileScan | None":
        if not (scan.plan and scan.uris):
            return None
        columnar = scan.plan["format"] in ("parquet", "orc")
        return cls([scan.frame], scan.uris, columnar, _rows_in_footers(scan))

    def union(self) -> Frame:
        return _union(self.pieces)

    def names_files(self) -> bool:
        """Whether each row can still tell its file, which a view, for one, hides."""
        try:
            with reporting():
                return all(by_position(piece).select(_PATH).schema for piece in self.pieces)
        except SourceError:
            return False

    def choose(self, read: int, seed: int) -> tuple[Frame, dict[int, int]]:
        """The rows of some files, with an id of each row's file as BLOCK; and by id, its position.

        Spark applies a filter on the path to its list of files, and opens no other.
        """
        chosen = choose_blocks(len(self.files), read, seed)
        paths = [text(self.files[block].replace(":///", ":/", 1)) for block in chosen]
        kept, first = f"{_PATH} IN ({', '.join(paths)})", self.pieces[0]
        block = f"xxhash64({_PATH}) AS b"
        pieces = [by_position(piece).where(kept).selectExpr("*", block) for piece in self.pieces]
        hashes = ", ".join(f"xxhash64({path})" for path in paths)
        [[ids]] = first.sparkSession.sql(f"VALUES (array({hashes}))").collect()
        return _union(pieces).toDF(*first.columns, BLOCK), {id: i for i, id in enumerate(ids)}

    def confirm(self, read: int, seed: int) -> None:
        """Connect lists a folder anew for each query, so a lost file would pass for empty."""
        if is_connect(self.pieces[0]):
            listed = set(self.union().inputFiles())
            for block in choose_blocks(len(self.files), read, seed):
                if self.files[block] not in listed:
                    raise SourceError(f"cannot read {self.files[block]}: it is gone")


def fewest_rows(frame: Frame) -> int:
    """A low guess at a frame's size, from the largest source of its plan. 0 if there is none."""
    steps, width = costed_steps(frame), _bytes_per_row(frame)
    sizes = (step.rows or step.bytes / width for step in steps if step.name in _SOURCES)
    # A guess that is too high costs a second computation, which a mere scan can better afford.
    scan = all(step.name in ("Project", "Filter", *_SOURCES) for step in steps)
    shrinks = any(step.name in _SHRINKS for step in steps)
    return 0 if shrinks else int(max(sizes, default=0) / (2 if scan else 16))


def _bytes_per_row(frame: Frame) -> float:
    """From one file's footer, where this machine has it."""
    uri = urlsplit(min(frame.inputFiles(), default=""))
    with suppress(OSError, pa.ArrowException, ZeroDivisionError):
        if uri.scheme == "file":
            path = Path(url2pathname(uri.path))
            return float(path.stat().st_size / pq.read_metadata(path).num_rows)
    return _BYTES_PER_ROW


def _union(frames: Sequence[Frame]) -> Frame:
    """Widens types as it goes, and adds the fields that a struct lacks."""
    return reduce(lambda first, second: first.unionByName(second, allowMissingColumns=True), frames)


def _rows_in_footers(scan: PlainScan) -> int | None:
    """Saves a job where this machine's disk holds the files."""
    try:
        return None if is_connect(scan.frame) or scan.table is None else scan.table.rows()
    except SourceError:
        return None
