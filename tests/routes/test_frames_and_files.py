"""Where a frame and its files would give different answers, the frame's is given."""

import datetime as dt

import dask.dataframe as dd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dfestimate


def write(path, size=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=size)


@pytest.mark.parametrize("options", [{}, {"aggregate_files": True, "blocksize": "1MB"}])
def test_dask_keeps_the_row_groups_that_it_first_saw(tmp_path, options):
    for name in "ab":
        write(tmp_path / f"{name}.parquet", 10, x=[i % 5 for i in range(20)])
    frame = dd.read_parquet(tmp_path, split_row_groups="adaptive" if options else True, **options)
    assert frame.estimate.distinct("x").method == "dictionary"
    write(tmp_path / "a.parquet", 10, x=range(50))
    found, values = frame.estimate.distinct("x"), frame.compute()["x"]
    assert (found.rows, found.value) == (len(values), values.nunique())
    assert found.rows < 70


@pytest.mark.xdist_group("spark")
class TestSpark:
    def test_files_that_are_listed_and_not_read(self, either_spark, tmp_path):
        for key in range(2):
            write(tmp_path / f"p={key}" / "t.parquet", x=range(50))
        write(tmp_path / "appended.parquet", x=range(50, 100))
        frame = either_spark.read.parquet(str(tmp_path))
        assert frame.estimate.row_count().value == frame.count() == 100
        assert frame.estimate.distinct("x").value == 50

    @pytest.mark.parametrize(("below", "recursive"), [("p=1", False), ("p=*", False), ("", True)])
    def test_folders_that_spark_takes_no_values_from(
        self, either_spark, tmp_path, below, recursive
    ):
        for key in (1, 2):
            write(tmp_path / f"p={key}" / "t.parquet", x=[1, 2])
        reader = either_spark.read.schema("x long, p int").option("recursiveFileLookup", recursive)
        frame = reader.parquet(str(tmp_path / below))
        assert frame.estimate.null_ratio("p").value == 1
        assert frame.where("p IS NOT NULL").count() == 0

    def test_an_escaped_folder(self, either_spark, tmp_path):
        for name in ("Z%C3%BCrich", "Bern"):
            write(tmp_path / f"p={name}" / "t.parquet", x=[1, 2])
        frame = either_spark.read.parquet(str(tmp_path))
        for value in {"Zürich", *(row.p for row in frame.collect())}:
            where = f"p = '{value}'"
            assert frame.estimate.where(where).row_count().value == frame.where(where).count()

    @pytest.mark.parametrize("mode", ["LEGACY", "CORRECTED"])
    def test_the_legacy_calendar(self, either_spark, tmp_path, mode):
        setting = "spark.sql.parquet.datetimeRebaseModeInWrite"
        either_spark.conf.set(setting, mode)
        try:
            days = either_spark.range(40).selectExpr("DATE '0001-01-01' d", "DATE '2024-01-01' e")
            days.write.parquet(str(tmp_path / "t"))
        finally:
            either_spark.conf.unset(setting)
        table = either_spark.read.parquet(str(tmp_path / "t")).estimate
        assert table.where(f"d = DATE '{dt.date.min}'").row_count().value == 40
        assert table.distinct("e").method == "metadata"
        assert (table.distinct("d").method == "metadata") == (mode == "CORRECTED")

    @pytest.mark.parametrize("stored", ["INT96", "TIMESTAMP_MICROS"])
    def test_the_legacy_calendar_by_path(self, spark, tmp_path, stored):
        days = ["0001-01-01", "1100-02-28", "1100-03-01", "1582-10-04", "1582-10-15", "2024-01-01"]
        settings = dict.fromkeys(("datetimeRebaseModeInWrite", "int96RebaseModeInWrite"), "LEGACY")
        settings = {f"spark.sql.parquet.{key}": value for key, value in settings.items()}
        settings["spark.sql.parquet.outputTimestampType"] = stored
        settings["spark.sql.session.timeZone"] = "UTC"
        before = {key: spark.conf.get(key) for key in settings}
        try:
            for key, value in settings.items():
                spark.conf.set(key, value)
            rows = spark.range(1).selectExpr(f"explode(split('{' '.join(days)}', ' ')) s")
            rows.selectExpr("date(s) d", "timestamp(s) t").write.parquet(str(tmp_path / "t"))
        finally:
            for key, value in before.items():
                spark.conf.set(key, value)
        table = dfestimate.estimate(tmp_path / "t")
        assert table.minimum("d").value == dt.date.min
        for name in "dt":
            assert sorted(str(day)[:10] for day in table.by(name).row_count()) == days

    def test_a_frame_that_was_cached_after_its_first_estimate(self, either_spark, tmp_path):
        write(tmp_path / "t.parquet", x=[1, 2, 3, 1])
        frame = either_spark.read.parquet(str(tmp_path))
        assert frame.estimate.sum("x").value == 7
        try:
            frame.cache().count()
            write(tmp_path / "t.parquet", x=[5, 6, 7, 5])
            assert frame.estimate.sum("x").value == 7
        finally:
            frame.unpersist()
