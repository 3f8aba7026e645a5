"""Checks that share one Dask graph with a write."""

import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client

from dfestimate import OptionError, SourceError

CHECKS = [
    {"not_null": "id"},
    {"expect": "id < 97", "max_share": 0.01},
    {"unique": "id"},
    {"sum": "id", "by": "odd", "max": 2500},
    {"foreign_key": "odd", "references": {"table": pd.DataFrame({"odd": [0, 1]})}},
]


@pytest.fixture
def frame(tmp_path):
    """Each computation of a partition leaves a line in a file."""
    log = tmp_path / "log"

    def load(part):
        with log.open("a") as file:
            file.write(f"{part}\n")
        return pd.DataFrame({"id": range(25 * part, 25 * part + 25)})

    rows = dd.from_map(load, range(4), meta={"id": "int64"})
    return rows.assign(odd=rows["id"] % 2, more=1)


@pytest.mark.parametrize(
    "works",
    [
        lambda frame, path: frame.to_parquet(path, compute=False),
        lambda frame, path: frame[frame.id >= 0][["id"]].to_parquet(path, compute=False),
        lambda frame, path: [frame.to_parquet(path, compute=False), frame.id.sum()],
        lambda frame, path: [
            frame.to_parquet(path, compute=False, partition_on="odd"),
            *frame.to_csv(f"{path}-csv", compute=False),
        ],
    ],
    ids=["write", "narrowed", "two", "delayed"],
)
def test_each_partition_is_computed_once_for_the_write_and_the_checks(frame, tmp_path, works):
    watch = frame.estimate.observe(CHECKS)
    report = watch.report(alongside=works(frame, tmp_path / "out"))
    assert sorted((tmp_path / "log").read_text().split()) == list("0123")
    assert sorted(pd.read_parquet(tmp_path / "out")["id"]) == list(range(100))
    assert list(map(str, report)) == list(map(str, frame.estimate.check(CHECKS)))
    assert (report.status, report.passes, watch.report()) == ("failed", 1, report)


def test_on_a_cluster(frame, tmp_path):
    with Client(processes=False, dashboard_address="127.0.0.1:0", host="127.0.0.1", protocol="tcp"):
        watch = frame.estimate.where("odd = 1").observe(CHECKS[:3])
        report = watch.report(alongside=watch.frame.to_parquet(tmp_path / "out", compute=False))
    assert report[1].message.startswith("2 of 50 rows")
    assert len((tmp_path / "log").read_text().split()) == 4
    assert len(pd.read_parquet(tmp_path / "out")) == 100


@pytest.mark.parametrize(
    ("check", "status"),
    [({"schema": {"id": "text"}}, "passed"), ({"sum": "id", "max": 0}, "error")],
    ids=["no pass", "defeated"],
)
def test_the_write_is_done_whatever_the_checks_need(tmp_path, check, status):
    frame = dd.from_dict({"id": list("abcd")}, npartitions=4)
    write = frame.to_parquet(tmp_path / "out", compute=False)
    assert frame.estimate.observe(check).report(alongside=write).status == status
    assert len(pd.read_parquet(tmp_path / "out")) == 4


def test_a_write_that_takes_few_rows_leaves_none_unchecked(frame):
    report = frame.estimate.observe(CHECKS[1]).report(alongside=frame.head(2, compute=False))
    assert report[0].message.startswith("3 of 100 rows")


def test_a_write_that_fails_gives_no_report(frame):
    watch = frame.estimate.observe(CHECKS[0])
    with pytest.raises(SourceError, match="KeyError"):
        watch.report(alongside=frame.map_partitions(lambda part: part["absent"], meta=frame._meta))
    with pytest.raises(OptionError, match="the report runs the write"):
        watch.report()


def test_bad_input(frame, tmp_path):
    watch = frame.estimate.observe(CHECKS)
    with pytest.raises(OptionError, match="compute=False"):
        watch.report(alongside=frame.to_parquet(tmp_path / "out"))
    with pytest.raises(OptionError, match="not made from the frame"):
        watch.report(alongside=dd.from_dict({"id": [1]}, npartitions=1))
    with pytest.raises(OptionError, match="written is for Spark"):
        watch.report(written=frame)
    with pytest.raises(OptionError, match="use check"):
        pd.DataFrame({"id": [1]}).estimate.observe(CHECKS[0])
