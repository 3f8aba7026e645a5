"""Python's and Arrow's own types, options that do not exist, and faults that nobody foresaw."""

import datetime as dt
import json
import uuid
from decimal import Decimal

import dask
import dask.dataframe as dd
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate
from dfestimate import ColumnError, DataError, OptionError

IDS = [uuid.UUID(f"abcdef0{n}-0000-4000-8000-000000000000") for n in range(3)]
UUIDS = pa.array([None, *(each.bytes for each in IDS)], pa.uuid())


def rows(table, predicate):
    return table.where(predicate).row_count().value


@pytest.fixture(
    params=["arrow", "slice", "parquet", "duckdb", "objects", "mixed", "categories", "dtype"]
)
def uuids(request, tmp_path):
    objects = pd.DataFrame({"id": [None, *IDS]})
    pq.write_table(table := pa.table({"id": UUIDS}), tmp_path / "t.parquet", row_group_size=2)
    duckdb.from_arrow(table).write_parquet(str(tmp_path / "duckdb.parquet"))
    sources = {
        "duckdb": tmp_path / "duckdb.parquet",
        "arrow": table,
        "slice": pa.table({"id": pa.concat_arrays([UUIDS] * 2)})[3:7],
        "parquet": tmp_path / "t.parquet",
        "objects": objects,
        "mixed": pd.DataFrame({"id": [None, str(IDS[0]), *IDS[1:]]}),
        "categories": objects.astype("category"),
        "dtype": table.to_pandas(types_mapper=pd.ArrowDtype),
    }
    return dfestimate.estimate(sources[request.param])


def test_uuids_in_predicates(uuids):
    for text in str(IDS[1]), str(IDS[1]).upper(), IDS[1].hex:
        assert [rows(uuids, f"id {op} '{text}'") for op in ("=", "<>", ">")] == [1, 2, 1]
    assert rows(uuids, f"id IN ('{IDS[0]}', 'other')") == rows(uuids, "id LIKE '%1-0000-%'") == 1
    assert (rows(uuids, "id IS NULL"), uuids.maximum("id").value) == (1, str(IDS[2]))
    assert uuids.require([{"unique": "id"}, {"schema": {"id": "text"}}])


def test_uuids_as_keys(uuids):
    forms = [UUIDS[:3], *([spell(each) for each in IDS[:2]] for spell in (str, lambda u: u.bytes))]
    for other in (*(pa.table({"id": form}) for form in forms), pd.DataFrame({"id": IDS[:2]})):
        assert uuids.orphan_ratio("id", other).value == 1 / 3
        assert dfestimate.estimate(other).join_size("id", uuids).value == 2


def test_a_uuid_repeats_its_own_text():
    frame = pd.DataFrame({"id": [IDS[0], str(IDS[0]), IDS[1]]})
    assert frame.estimate.check({"unique": "id"}).results[0].estimate.value == 1


def test_the_bytes_of_a_uuid_equal_its_literal():
    assert (
        rows(pl.DataFrame({"id": [each.bytes for each in IDS]}).estimate, f"id = '{IDS[1]}'") == 1
    )


def test_numbers_that_arrow_cannot_hold():
    texts = "Infinity", "-Infinity", "NaN", "0.1", "0.10000000000000000001"
    frame = pd.DataFrame({"d": [*map(Decimal, texts), None], "n": [2**70, 1, 2, 3, 4, None]})
    frame["mixed"] = [Decimal("0.5"), 0.5, 1, None, None, None]
    expected = {"d > 0": 3, "d = 0.1": 1, "d + 0.2 = 0.3": 1, "d IS NULL": 2, "d < n": 3}
    expected |= {f"n = {2**70}": 1, f"n + 1 = {2**70}": 0, "mixed = 0.5": 2}
    assert {each: rows(frame.estimate, each) for each in expected} == expected
    assert frame.estimate.maximum("d").value == float("inf")


def test_times_of_day_and_durations():
    table = dfestimate.estimate(pa.table({"t": [dt.time(9, 30), None], "d": [dt.timedelta(1)] * 2}))
    assert [rows(table, p) for p in ("t = '09:30'", "t IN ('09:30:00')", "t > '10:00'")] == [
        1,
        1,
        0,
    ]
    with pytest.raises(DataError, match="cannot compare"):
        rows(table, "d = '1 day'")


def test_a_field_that_only_the_last_row_has():
    frame = pd.DataFrame({"a": [{"b": 1}] * 500 + [{"z": 7}]})
    with dask.config.set({"dataframe.convert-string": False}):
        for each in frame, dd.from_pandas(frame, 3):
            assert each.estimate.sum("a.z").value == 7


def test_two_columns_that_differ_only_in_case():
    frame = pd.DataFrame({"ID": [1, 1], "Id": [1, 2]})
    assert frame.estimate.distinct("Id").value == 2
    with pytest.raises(ColumnError, match="'ID', 'Id'"):
        frame.estimate.distinct("id")


FRAME = pd.DataFrame({"x": [1, 2]})
CALLS = {
    "row_count": (),
    **dict.fromkeys(("null_ratio", "distinct_ratio", "singleton_ratio", "duplicates"), ("x",)),
    **dict.fromkeys(("minimum", "sum", "profile", "by"), ("x",)),
    **dict.fromkeys(("orphan_ratio", "join_size"), ("x", FRAME)),
    **dict.fromkeys(("match_ratio", "where"), ("x > 1",)),
    **dict.fromkeys(("check", "require"), ({"unique": "x"},)),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_unknown_option_is_named(name):
    with pytest.raises(OptionError, match="no option 'dropna'; it takes"):
        getattr(FRAME.estimate, name)(*CALLS[name], dropna=False)


def test_other_mistakes_in_a_call():
    with pytest.raises(OptionError, match="no option 'dropna'"):
        FRAME.estimate.by("x").null_ratio("x", dropna=False)
    with pytest.raises(OptionError, match="domain_size"):
        FRAME.estimate.uniformity("x")
    with pytest.raises(OptionError, match="dropna applies only to"):
        FRAME.estimate.check({"null_ratio": "x", "max": 0, "dropna": False})


@pytest.mark.parametrize("options", [{}, {"indent": "\t"}, {"ensure_ascii": False}])
def test_a_job_as_json_writes_it(tmp_path, options):
    name = 'mood \U0001f600\x7f\u2028 "/\\'
    pq.write_table(pa.table({name: [1, 2]}), tmp_path / "t.parquet")
    job = {"tables": {"t": {"source": "t.parquet", "checks": [{"unique": name}]}}}
    (tmp_path / "job.json").write_text(json.dumps(job, **options), "utf-8")
    assert dfestimate.run_job(tmp_path / "job.json").status == "passed"
