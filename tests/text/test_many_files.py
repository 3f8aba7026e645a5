import fsspec
import pytest

import dfestimate
from dfestimate.estimators.errors import ColumnError, SourceError


def test_each_file_has_its_own_layout(save, read, tmp_path):
    save("a,b\n1,2\n", "1.csv")
    save("b;c;a\n3;4;5\n".encode("utf-16"), "2.csv")
    save("a,b\n", "3.csv")
    assert read(tmp_path) == {"a": ["1", "5"], "b": ["2", "3"], "c": [None, "4"]}


@pytest.mark.parametrize(("suffix", "content"), [("csv", "a\nx\n"), ("jsonl", '{"a":"x"}\n')])
def test_hive_folders_are_columns(suffix, content, save, read, tmp_path):
    for value in ("007", "7", "__HIVE_DEFAULT_PARTITION__"):
        save(content, f"shop={value}/part.{suffix}")
    assert read(tmp_path) == {"a": ["x"] * 3, "shop": ["007", "7", None]}


def test_a_stored_column_outranks_its_folder(save, read, tmp_path):
    save('{"a":1,"shop":"x"}\n{"a":2}\n', "shop=y/part.jsonl")
    assert read(tmp_path)["shop"] == ["x", "y"]


@pytest.mark.parametrize(
    ("content", "message"), [("", "is empty"), ("x,y\nz,w\n", "has no column")]
)
def test_a_file_without_the_header_is_not_dropped(content, message, save, read, tmp_path):
    save("a,b\n1,2\n", "1.csv")
    save(content, "2.csv")
    with pytest.raises(SourceError, match=rf"2\.csv {message}"):
        read(tmp_path)


def test_an_empty_json_file_beside_others_has_no_rows(save, read, tmp_path):
    with pytest.raises(SourceError, match=r"1\.jsonl is empty"):
        read(save("", "1.jsonl"))
    save('{"a":1}', "2.jsonl")
    assert read(tmp_path) == {"a": [1]}


def test_a_repeated_name_is_ambiguous(save):
    source = dfestimate.estimate(save("a,a,b\n1,2,3\n"))
    with pytest.raises(ColumnError, match="2 columns are named 'a'"):
        source.distinct("a")
    assert source.distinct("b").value == 1


def test_an_unnamed_column_that_fills_late(save):
    source = dfestimate.estimate(save("a,b,\n" + "1,2,\n" * 200 + "1,2,3\n"))
    assert source.distinct("column_3").value == 1
    assert len(source.profile().to_dict()["columns"]) == 3
    save("a,b,\n" + "1,2,\n" * 200)
    assert len(source.profile().to_dict()["columns"]) == 2


def test_another_file_system():
    memory = fsspec.filesystem("memory")
    memory.pipe({"/text/t.csv": b"a\n1\n2\n", "/text/t.jsonl": b'{"a":1}\n{"a":2}\n'})
    try:
        for suffix in ("csv", "jsonl"):
            assert dfestimate.estimate(f"memory://text/t.{suffix}").distinct("a").value == 2
    finally:
        memory.rm("/text", recursive=True)


def test_a_seed_replays_over_many_parts(save, small_chunks):
    source = dfestimate.estimate(save("a\n" + "".join(f"{n % 700}\n" for n in range(3000))))
    first = source.distinct("a", fraction=0.3, seed=1)
    assert first.rows == 3000
    assert first.low <= 700 <= first.high
    assert source.distinct("a", fraction=0.3, seed=1) == first
