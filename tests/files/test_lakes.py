"""Delta and Iceberg tables, as their owners read them."""

import datetime as dt
import json
import struct
import uuid
import zlib
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from deltalake import DeltaTable, write_deltalake
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat
from pyiceberg.typedef import Record
from pyiceberg.types import BooleanType, DateType, DoubleType, LongType, StringType, UUIDType
from pyroaring import BitMap

import dfestimate
from dfestimate import SourceError
from dfestimate.connectors.files.parquet import connector as parquet
from dfestimate.jobs.cli import main


def facts(source, column="x"):
    table = dfestimate.estimate(source)
    found = table.distinct(column)
    assert (found.exact, found.value) == (True, table.distinct(column, fraction=1).value)
    return found.rows, found.value, table.sum(column).value


def commit(folder, fields, adds, features=(), settings=None, keys=()):
    """A log written out, for what deltalake reads and cannot write."""
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    protocol |= {"readerFeatures": list(features), "writerFeatures": list(features)}
    table = {"id": str(uuid.uuid4()), "format": {"provider": "parquet", "options": {}}}
    table |= {"schemaString": json.dumps({"type": "struct", "fields": fields})}
    table |= {"partitionColumns": list(keys), "configuration": settings or {}}
    usual = {"partitionValues": {}, "modificationTime": 0, "dataChange": True}
    actions = [{"protocol": protocol}, {"metaData": table}]
    actions += [{"add": usual | {"size": (folder / a["path"]).stat().st_size} | a} for a in adds]
    (folder / "_delta_log").mkdir()
    (folder / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))


def field(name, kind, number=None):
    mapping = {
        "delta.columnMapping.id": number,
        "delta.columnMapping.physicalName": f"col-{number}",
    }
    return {"name": name, "type": kind, "nullable": True, "metadata": mapping if number else {}}


def test_delta_versions_checkpoints_and_partitions(tmp_path):
    folder = tmp_path / "día 100% #1"
    days = [dt.date(2024, 3, 1)] * 2 + [None]
    rows = pa.table({"x": [1, 2, 3], "day": days, "k": ["a/b", "a b%20", "a/b"]})
    write_deltalake(folder.as_uri(), rows, partition_by=["day", "k"])
    DeltaTable(folder.as_uri()).delete("x = 3")
    DeltaTable(folder.as_uri()).create_checkpoint()
    assert facts(folder) == (2, 2, 3)
    old = DeltaTable(folder.as_uri(), version=0)
    assert facts(old) == (3, 3, 6)
    profile = dfestimate.estimate(old).profile()
    assert (profile["k"].top[0].value, profile["day"].top[0].value) == ("a/b", days[0])
    assert profile["day"].null_share.value == 1 / 3
    DeltaTable(folder.as_uri()).delete()
    assert facts(folder) == (0, 0, 0)


def deletion_vector(folder, positions):
    bitmap = struct.pack("<iqi", 1681511377, 1, 0) + BitMap(positions).serialize()
    vectors = folder / "deleted.bin"
    vectors.write_bytes(
        struct.pack(f">bi{len(bitmap)}sI", 1, len(bitmap), bitmap, zlib.crc32(bitmap))
    )
    vector = {"storageType": "p", "pathOrInlineDv": vectors.as_uri(), "offset": 1}
    return vector | {"sizeInBytes": len(bitmap), "cardinality": len(positions)}


@pytest.mark.parametrize("largest", [2**22, 1])
def test_delta_deletion_vectors(tmp_path, monkeypatch, largest):
    monkeypatch.setattr(parquet, "_LARGEST_GROUP", largest)
    pq.write_table(pa.table({"x": range(1, 9)}), tmp_path / "a.parquet", row_group_size=3)
    vector = deletion_vector(tmp_path, [3, 6, 7])
    add = {"path": "a.parquet", "deletionVector": vector, "stats": '{"numRecords": 8}'}
    commit(tmp_path, [field("x", "long")], [add], ["deletionVectors"])
    assert facts(tmp_path) == (5, 5, 17)


@pytest.mark.parametrize("mode", ["name", "id"])
def test_delta_column_mapping(tmp_path, mode):
    def stored(number, kind):
        name = f"col-{number}" if mode == "name" else f"other-{number}"
        return pa.field(name, kind, metadata={"PARQUET:field_id": str(number)})

    inner = pa.struct([stored(4, pa.int64()), stored(5, pa.int64())])
    schema = pa.schema([stored(1, pa.int64()), stored(2, pa.list_(inner))])
    columns = [[1, 2, 3], [[(7, 1)], [(7, 2)], None]]
    pq.write_table(pa.table(columns, schema=schema), tmp_path / "a.parquet")
    kept = {"type": "struct", "fields": [field("a", "long", 4)]}
    nested = {"type": "array", "elementType": kept, "containsNull": True}
    fields = [field("x", "long", 1), field("s", nested, 2), field("k", "long", 3)]
    settings = {"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "5"}
    add = {"path": "a.parquet", "partitionValues": {"col-3": "5"}}
    commit(tmp_path, fields, [add], ["columnMapping"], settings, ["k"])
    assert (facts(tmp_path), facts(tmp_path, "k")) == ((3, 3, 6), (3, 1, 15))
    nested = dfestimate.estimate(tmp_path).profile()["s"]
    assert (nested.distinct.value, nested.top[0].value) == (1, [{"a": 7}])


def test_a_delta_feature_that_is_unknown_is_named(tmp_path):
    commit(tmp_path, [field("x", "long")], [], ["timeTravelToTomorrow"])
    with pytest.raises(SourceError, match="timeTravelToTomorrow"):
        facts(tmp_path)


def test_iceberg_matches_columns_by_id(catalog):
    rows = pa.table({"a": [1, 2, 3], "b": [1, 1, 1], "s": [{"p": 1, "q": n} for n in range(3)]})
    table = catalog.create_table("shop.t", rows.schema)
    assert facts(table, "a") == (0, 0, 0)
    table.append(rows)
    table.delete("a = 3")
    with table.update_schema() as change:
        change.rename_column("a", "c").delete_column("b").delete_column("s.q")
    with table.update_schema() as change:
        change.add_column("b", LongType())
    for source in table, table.metadata_location, table.metadata_location.removeprefix("file://"):
        assert (facts(source, "c"), facts(source, "b")) == ((2, 2, 3), (2, 0, 0))
        assert dfestimate.estimate(source).distinct("s").value == 1


def test_iceberg_files_without_ids(catalog, tmp_path):
    rows = pa.table({"a": [1, 2], "day": [dt.date(2024, 3, 1)] * 2})
    pq.write_table(rows, tmp_path / "a.parquet")
    table = catalog.create_table("shop.t", rows.schema)
    with table.update_spec() as change:
        change.add_identity("day")
    table.add_files([str(tmp_path / "a.parquet")])
    with table.update_schema() as change:
        change.rename_column("a", "x")
    assert facts(table) == (2, 2, 3)


def add_deletes(table, path, columns, content):
    pq.write_table(pa.table(columns), path)
    file = DataFile.from_args(
        content=content,
        file_path=str(path),
        file_format=FileFormat.PARQUET,
        partition=Record(),
        record_count=len(pa.table(columns)),
        file_size_in_bytes=path.stat().st_size,
        equality_ids=[1] if content is DataFileContent.EQUALITY_DELETES else None,
    )
    with table.transaction() as transaction, transaction.update_snapshot().fast_append() as append:
        append.append_data_file(file)


def test_iceberg_deletes(catalog, tmp_path):
    table = catalog.create_table("shop.t", pa.schema({"x": pa.int64()}))
    table.append(pa.table({"x": [1, 2, 3, 4, 5]}))
    [task] = table.scan().plan_files()
    for name in "ab":
        columns = {"file_path": [task.file.file_path], "pos": [4]}
        add_deletes(table, tmp_path / f"{name}.parquet", columns, DataFileContent.POSITION_DELETES)
    assert facts(table) == (len(table.scan().to_arrow()), 4, 10)
    add_deletes(table, tmp_path / "c.parquet", {"x": [1]}, DataFileContent.EQUALITY_DELETES)
    with pytest.raises(SourceError, match="equality delete"):
        facts(table)


@pytest.mark.parametrize("engine_name", ["local", "dask"])
def test_commands_and_jobs(catalog, tmp_path, capsys, engine_name):
    rows = pa.table({"x": [1, 2, 3]})
    write_deltalake(tmp_path / "delta", rows)
    DeltaTable(tmp_path / "delta").delete("x = 3")
    table = catalog.create_table("shop.t", rows.schema)
    table.append(rows)
    table.delete("x = 3")
    for i, source in enumerate([str(tmp_path / "delta"), table.metadata_location]):
        assert main(["sum", source, "x", "--json", "--engine", engine_name]) == 0
        assert json.loads(capsys.readouterr().out)["value"] == 3
        assert main(["init", source, "--engine", engine_name, "-o", f"{tmp_path}/{i}.yaml"]) == 0
        assert main(["run", f"{tmp_path}/{i}.yaml"]) == 0
        capsys.readouterr()
    entry = {"source": "iceberg://lake", "storage_options": {"uri": "sqlite:///catalog.db"}}
    entry |= {"checks": [{"sum": "x", "min": 3, "max": 3}]}
    job = {"engine": engine_name, "tables": {"shop.t": entry, "shop.absent": entry}}
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job, sort_keys=False))
    found, absent = dfestimate.run_job(tmp_path / "job.yaml").tables.values()
    assert (found.checks.status, "shop.absent" in absent.error) == ("passed", True)


def matches(source, where):
    return dfestimate.estimate(source).where(where).row_count().value


@pytest.mark.parametrize("path", ["./1.parquet", "s/../1.parquet", "s//1.parquet"])
def test_a_deletion_vector_finds_its_file_however_it_is_spelt(tmp_path, path):
    (tmp_path / "s").mkdir()
    pq.write_table(pa.table({"x": range(10)}), tmp_path / path)
    add = {"path": path, "deletionVector": deletion_vector(tmp_path, [3, 6, 7])}
    add["stats"] = '{"numRecords": 10}'
    commit(tmp_path, [field("x", "long")], [add], ["deletionVectors"])
    assert dfestimate.estimate(tmp_path).row_count().value == 7


def test_delta_statistics_are_by_physical_name(tmp_path):
    pq.write_table(pa.table({"amount": [5, 6], "col-2": [-100, 200]}), tmp_path / "a.parquet")
    renamed = field("old", "long", 1)
    renamed["metadata"]["delta.columnMapping.physicalName"] = "amount"
    stats = {"numRecords": 2, "nullCount": {"amount": 0, "col-2": 0}}
    stats |= {"minValues": {"amount": 5, "col-2": -100}, "maxValues": {"amount": 6, "col-2": 200}}
    settings = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "2"}
    add = {"path": "a.parquet", "stats": json.dumps(stats)}
    commit(tmp_path, [renamed, field("amount", "long", 2)], [add], ["columnMapping"], settings)
    assert (matches(tmp_path, "amount < 0"), matches(tmp_path, "old > 5")) == (1, 1)
    (tmp_path / "a.parquet").write_bytes(b"never opened")
    assert matches(tmp_path, "amount > 200") == 0


@pytest.mark.parametrize(
    ("before", "after", "old", "new", "where"),
    [
        ("integer", "long", pa.array([5], "int32"), pa.array([5, 2**40]), "x = 5"),
        ("integer", "double", pa.array([5], "int32"), pa.array([5, 0.5]), "x = 5"),
        (
            "float",
            "double",
            pa.array([0.1], "float32"),
            pa.array([0.1, 0.10000000149011612]),
            "x > 0.1",
        ),
        (
            "byte",
            "decimal(12,2)",
            pa.array([5], "int8"),
            pa.array([Decimal(5), Decimal("0.5")], pa.decimal128(12, 2)),
            "x = 5",
        ),
        (
            "date",
            "timestamp_ntz",
            pa.array([dt.date(2024, 3, 1)]),
            pa.array([dt.datetime(2024, 3, 1, h) for h in (0, 9)]),
            "x < '2024-03-01 08:00:00'",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_delta_type_widening(tmp_path, before, after, old, new, where):
    for name, values in (("old", old), ("new", new)):
        pq.write_table(pa.table({"x": values}), tmp_path / f"{name}.parquet")
    column = field("x", after)
    column["metadata"]["delta.typeChanges"] = [{"fromType": before, "toType": after}]
    features = ["typeWidening", "deletionVectors", *["timestampNtz"] * (before == "date")]
    commit(tmp_path, [column], [{"path": "old.parquet"}, {"path": "new.parquet"}], features)
    assert (matches(tmp_path, where), dfestimate.estimate(tmp_path).distinct("x").value) == (2, 2)


def test_iceberg_float_promoted_to_double(catalog):
    table = catalog.create_table("shop.t", pa.schema({"f": pa.float32()}))
    table.append(pa.table({"f": pa.array([0.1, 0.5], "float32")}))
    with table.update_schema() as change:
        change.update_column("f", DoubleType())
    table.append(pa.table({"f": [0.1, 0.5]}))
    assert matches(table, "f > 0.1") == 3


@pytest.mark.parametrize(
    ("kind", "default", "literal"),
    [
        (LongType(), 0, "0"),
        (LongType(), 7, "7"),
        (BooleanType(), False, "FALSE"),
        (StringType(), "", "''"),
        (DateType(), dt.date(2024, 3, 1), "DATE '2024-03-01'"),
    ],
)
def test_iceberg_nested_defaults(catalog, kind, default, literal):
    first = pa.table({"s": [{"a": 1}, {"a": 2}, None]})
    table = catalog.create_table("shop.t", first.schema)
    table.append(first)
    with table.update_schema() as change:
        change.add_column(("s", "b"), kind, default_value=default)
    assert (matches(table, f"s.b = {literal}"), matches(table, "s.b IS NULL")) == (2, 1)


def test_iceberg_files_with_neither_ids_nor_a_name_mapping(catalog, tmp_path):
    pq.write_table(pa.table({"a": [1, 2]}), tmp_path / "a.parquet")
    table = catalog.create_table("shop.t", pa.schema({"a": pa.int64()}))
    table.add_files([str(tmp_path / "a.parquet")])
    with table.transaction() as transaction:
        transaction.remove_properties("schema.name-mapping.default")
    with pytest.raises(dfestimate.SourceError, match="no field ids"):
        dfestimate.estimate(table).null_ratio("a")


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_a_table_with_no_files_has_no_rows_under_a_filter(catalog, tmp_path, kind):
    schema = pa.schema({"x": pa.int64(), "day": pa.date32()})
    if kind == "delta":
        source = DeltaTable.create(tmp_path / "empty", schema, partition_by=["day"])
    else:
        source = catalog.create_table("shop.t", schema)
    scopes = [{"where": "x > 1"}, {"where": "day > '2024-01-01'"}, {"latest": "day"}]
    for scope in [*scopes, {"where": "x > 1", "latest": "day"}]:
        checks = [{"row_count": "*", "max": 0, **scope}, {"unique": "x", **scope}]
        results = dfestimate.estimate(source).check(checks).results
        assert [(each.status, each.estimate.value) for each in results] == [("passed", 0)] * 2
    assert matches(source, "x > 1") == 0
    with pytest.raises(dfestimate.ColumnError, match="no column 'y'"):
        matches(source, "y > 1")


def test_iceberg_uuids_equal_their_text_wherever_they_are_stored(catalog):
    ids = [uuid.UUID(int=number) for number in (1, 2, 2, 3)]
    rows = pa.table({"id": pa.array([each.bytes for each in ids], pa.uuid()), "s": [{"a": 1}] * 4})
    table = catalog.create_table("shop.t", rows.schema)
    table.append(rows)
    with table.update_schema() as change:
        for path in "added", ("s", "added"):
            change.add_column(path, UUIDType(), default_value=ids[1])
    for shortcuts in True, False:
        found = dfestimate.estimate(table, shortcuts=shortcuts)
        texts = pa.table({"id": [str(each) for each in ids[1:]]})
        assert found.distinct("id").value == 3
        assert found.orphan_ratio("id", texts).value == 0.25
        assert found.match_ratio(f"id = '{ids[1]}'").value == 0.5
        assert found.match_ratio("id = added AND id = s.added").value == 0.5
        assert found.where(f"added = '{ids[1]}'").row_count().value == 4
