"""Text that could be read as another table gives the right one, or a message."""

import zlib

import pandas as pd
import pytest

import dfestimate
from dfestimate import SourceError


def test_an_escape_that_guards_nothing_is_text(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text('v\na\\b\nab\n"x\\"y"\n"a\\\\b"\n')
    assert dfestimate.estimate(path, escape="\\").distinct("v").value == 3
    path.write_text("v\n\\N\nN\nz\n")
    found = dfestimate.estimate(path, escape="\\", null_values=["\\N"]).distinct("v")
    assert (found.value, found.null_share) == (2, 1 / 3)


@pytest.mark.parametrize(
    "parts",
    [
        ["red,1\nblue,2\n", "red,3\ngreen,4\n"],
        ["red,a\nblue,b\n", "red,c\ngreen,d\n"],
        ["red,1.5\nblue,2\nred,3\ngreen,4\n"],
        ["red,2024-03-01\nblue,2024-03-02\n"] * 2,
    ],
)
def test_parts_with_no_header(tmp_path, parts):
    for i, text in enumerate(parts):
        (tmp_path / f"part-{i}.csv").write_text(text)
    with pytest.raises(SourceError, match="header=False"):
        dfestimate.estimate(tmp_path).profile()
    assert dfestimate.estimate(tmp_path, header=False).profile().rows == 4


@pytest.mark.parametrize("header", ["land,2019,2020", "week,1,2"])
def test_numbers_may_name_columns(tmp_path, header):
    (tmp_path / "t.csv").write_text(f"{header}\na,5,6\nb,7,8\n")
    assert dfestimate.estimate(tmp_path).profile().rows == 2


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
@pytest.mark.parametrize("index", [None, list("abc")])
def test_a_table_in_one_json_object(tmp_path, orient, index):
    pd.DataFrame({"v": [1, 2, 3]}, index).to_json(tmp_path / "t.json", orient=orient)
    with pytest.raises(SourceError, match="orient="):
        dfestimate.estimate(tmp_path).profile()
    assert dfestimate.estimate(tmp_path, format="jsonl").profile().rows == 1


def test_deflate(tmp_path):
    (tmp_path / "t.csv.deflate").write_bytes(zlib.compress(b"v\n1\n2\n"))
    assert dfestimate.estimate(tmp_path).sum("v").value == 3


@pytest.mark.parametrize(
    ("name", "said"),
    [("t.csv.snappy", "Snappy"), ("t.json.lz4", "LZ4"), ("t.xlsx", "Excel"), ("t.XLS", "Excel")],
)
def test_what_cannot_be_read_is_named(tmp_path, name, said):
    (tmp_path / name).write_bytes(b"\0\0\0\6\0\0\0\x08\6\x14v\n1\n2\n")
    with pytest.raises(SourceError, match=said):
        dfestimate.estimate(tmp_path).profile()
