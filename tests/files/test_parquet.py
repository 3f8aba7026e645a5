"""Parquet as people store it, damaged files, and how much is read."""

import os

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.local import LocalFileSystem

import dfestimate
from dfestimate import OptionError, SourceError
from dfestimate.connectors.base import progress
from dfestimate.connectors.sources import connect


def write(path, rows_per_group=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=rows_per_group)
    return path


def count(source, column="x", **options):
    return dfestimate.estimate(source, **options).distinct(column).value


def test_files_folders_globs_and_lists(tmp_path):
    folder = tmp_path / "data [old]"
    a, b = write(folder / "a.parquet", x=[1, 2]), write(folder / "deep" / "b.parquet", x=[2, 3])
    (folder / "_SUCCESS").touch()
    assert count(a) == count(f"{folder}/*.parquet") == count(a.as_uri()) == 2
    assert count(folder) == count(f"{folder}/**/*.parquet") == count([a, str(b)]) == 3
    assert dfestimate.estimate([a, a, folder]).distinct("x").rows == 4


def test_hive_keys_are_columns(tmp_path):
    for year, shop in ((2023, "007"), (2024, "7"), (2024, "__HIVE_DEFAULT_PARTITION__")):
        write(tmp_path / f"year={year}" / f"shop={shop}" / "part.parquet", x=[1, 2])
    table = dfestimate.estimate(tmp_path)
    assert table.distinct(["year", "x"]).value == 4
    assert (table.distinct("shop").value, table.distinct("shop", dropna=False).value) == (2, 3)
    assert table.sum("year").value == 2 * (2023 + 2024 + 2024)
    assert count(f"{tmp_path}/*/*/*.parquet", "year") == 2


def test_columns_that_come_and_go(tmp_path):
    write(tmp_path / "old.parquet", x=pa.array([1, 2], pa.int8()))
    write(tmp_path / "new.parquet", added=["a", "b"], x=[2.0, 2.5])
    profile = dfestimate.estimate(tmp_path).profile()
    assert (profile["x"].distinct.value, profile["x"].sum.value) == (3, 7.5)
    assert (profile["added"].distinct.value, profile["added"].null_share.value) == (2, 0.5)


def test_string_views():
    text = pa.array([f"a rather long text {i % 50}" for i in range(5000)], pa.string_view())
    table = dfestimate.estimate(pa.table({"x": text}))
    assert table.distinct("x", fraction=0.3, seed=1).value == 50


def test_row_group_too_large_to_read_whole(tmp_path):
    path = write(tmp_path / "k=1" / "t.parquet", 5_000_000, x=np.arange(5_000_000, dtype="i4") % 9)
    for column, expected in (("x", 9), ("k", 1)):
        result = dfestimate.estimate(path.parent.parent).distinct(column, fraction=0.001)
        assert (result.value, result.rows) == (expected, 5_000_000)


def test_later_files_are_seen(tmp_path):
    write(tmp_path / "a.parquet", x=[1])
    table = dfestimate.estimate(tmp_path)
    write(tmp_path / "b.parquet", x=[2])
    assert table.distinct("x").value == 2


def test_remote_paths():
    memory = fsspec.filesystem("memory")
    for i in range(2):
        with memory.open(f"/bucket/day={i}/part.parquet", "wb") as file:
            pq.write_table(pa.table({"x": [i, 5]}), file)
    assert count("memory://bucket") == count("memory://bucket/*/*.parquet") == 3
    assert count("/bucket", "day", filesystem=memory) == 2
    memory.rm("/bucket", recursive=True)


class Metered(LocalFileSystem):
    cachable = False
    read = 0

    def _open(self, *args, **options):
        file = super()._open(*args, **options)
        read = file.read

        def metered(*size):
            data = read(*size)
            self.read += len(data)
            return data

        file.read = metered
        return file


@pytest.mark.parametrize("statistic", ["distinct", "collision_norm", "sum"])
def test_blocks_read_only_their_share_of_one_column(tmp_path, statistic):
    x, other = np.random.default_rng(1).random((2, 1_000_000))
    path = write(tmp_path / "t.parquet", 10_000, x=x, other=other)
    system = Metered()
    table = dfestimate.estimate(path, filesystem=system)
    result = getattr(table, statistic)("x", sampling="blocks", fraction=0.1, seed=1)
    assert (result.share_read, result.sampled_rows, result.rows) == (0.1, 100_000, 1_000_000)
    footer = max(2**16, pq.read_metadata(path).serialized_size)
    assert system.read - footer == pytest.approx(path.stat().st_size * 0.05, rel=0.02)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: data[:4] + bytes(200) + data[204:],
    ],
    ids=["truncated", "empty", "overwritten"],
)
def test_damaged_file_is_named(tmp_path, damage):
    write(tmp_path / "good.parquet", x=np.arange(1000))
    bad = write(tmp_path / "bad.parquet", x=np.arange(1000))
    bad.write_bytes(damage(bad.read_bytes()))
    with pytest.raises(SourceError, match=r"bad\.parquet"):
        count(tmp_path)


def test_file_that_vanishes_during_the_pass(tmp_path):
    paths = [write(tmp_path / f"{i:03}.parquet", x=[i, -1]) for i in range(100)]
    token = progress.set(lambda done, total: paths[-1].unlink(missing_ok=True))
    try:
        with pytest.raises(SourceError, match=r"099\.parquet: it is gone"):
            count(tmp_path)
    finally:
        progress.reset(token)


def test_bad_paths_and_options(tmp_path):
    path = write(tmp_path / "a.parquet", x=[1])
    with pytest.raises(SourceError, match="no file or folder"):
        dfestimate.estimate(tmp_path / "absent.parquet")
    with pytest.raises(SourceError, match="no files in"):
        dfestimate.estimate(f"{tmp_path}/*.pq")
    with pytest.raises(OptionError, match="'delimiter' is not an option for parquet"):
        dfestimate.estimate(path, delimiter=";")
    (tmp_path / "b.csv").write_text("x\n2\n")
    with pytest.raises(SourceError, match="different formats"):
        dfestimate.estimate(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(SourceError, match="Delta table"):
        dfestimate.estimate(tmp_path)


def test_file_rewritten_at_the_same_size_and_time(tmp_path):
    path = write(tmp_path / "t.parquet", x=[1, 2])
    before, [file] = path.stat(), connect(path).opened
    # The change time moves in ticks.
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        write(path, x=[3, 4])
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    with pytest.raises(SourceError, match="changed while it was being read"):
        file.read([0], "x")
