"""On drawn tables and suites, every engine agrees with plain Python, with shortcuts or without.

DFESTIMATE_EXAMPLES sets the examples for each test, and DFESTIMATE_FIRST_SEED the first one's
seed. So `DFESTIMATE_EXAMPLES=200 scripts/test tests/net` is a long run, and with 1 and the seed of
a failure it repeats that failure. Odd seeds run with lowered thresholds.
"""

import os
import random
import traceback
from contextlib import nullcontext

import dask.dataframe as dd
import pyarrow as pa
import pytest
import yaml
from engines.local import to_pandas
from net import plain, thresholds, writers
from net.examples import CONFIDENCE, ColumnsExample, Example, KeysExample

import dfestimate

EXAMPLES = int(os.environ.get("DFESTIMATE_EXAMPLES", 0))
FIRST_SEED = int(os.environ.get("DFESTIMATE_FIRST_SEED", 0))
QUICK = {"spark": 1, "spark-connect": 1, "dask-cluster": 1}
NO_UUIDS = frozenset({"uuids"})
WITH_UUIDS = ("arrow", "pandas", "pandas-arrow", "parquet", "postgres", "mariadb", "duckdb")
SWITCHES = [{}, {"shortcuts": False}]

pytestmark = [pytest.mark.timeout(0)] if EXAMPLES else []


def hold(name, quick, faults_of, lacks=NO_UUIDS, kind=Example):
    """Try every seed, then fail with all that was wrong."""
    lines = []
    for seed in range(FIRST_SEED, FIRST_SEED + (EXAMPLES or quick)):
        example = kind(seed, lacks)
        sizes_of_work = thresholds.lowered(random.Random(seed), example.table.group_rows)
        try:
            with sizes_of_work if seed % 2 else nullcontext():
                faults = list(faults_of(example))
        except Exception:
            faults = [traceback.format_exc(-4)]
        lines += [f"seed {seed} on {name}, {kind.__name__}: {fault}" for fault in faults]
        lines += [f"  its table: {example.table}"] * bool(faults)
    if lines:
        pytest.fail("\n".join(lines), pytrace=False)


def faults_with_either_switch(example, open_table, open_referred, how=""):
    for switch in SWITCHES:
        table, referred = open_table(**switch), open_referred(**switch)
        faults = example.faults_of_checks(table, referred)
        faults += example.faults_of_calls(table, referred)
        yield from (f"{fault} {switch or ''} {how}" for fault in faults)


def test_the_thresholds_to_lower_exist():
    assert [name for name in thresholds.LOWERED if not thresholds.holders(name)] == []


@pytest.mark.parametrize("kind", [Example, KeysExample])
def test_every_engine(engine, tmp_path_factory, kind):
    def faults(example):
        parts, others = example.table.parts(), example.referred.parts()
        place = example.rng.choice(["the same engine"] * 3 + ["Arrow", "pandas", "Parquet"])

        def open_referred(**switch):
            if place == "the same engine":
                return engine(*others, **switch)
            source = pa.concat_tables(others)
            # Some writers know no UUIDs.
            if place == "Parquet" and not example.referred.named("uuid"):
                source = tmp_path_factory.mktemp("referred")
                writers.save(example.rng, example.referred, source)
            return dfestimate.estimate(to_pandas(source) if place == "pandas" else source, **switch)

        def open_table(**switch):
            return engine(*parts, **switch)

        return faults_with_either_switch(example, open_table, open_referred, f"(refers to {place})")

    lacks = engine.lacks if engine.name in WITH_UUIDS else engine.lacks | NO_UUIDS
    hold(engine.name, QUICK.get(engine.name, 2), faults, lacks, kind)


def saved(example, tmp_path_factory, **options):
    """A folder with the folders t and r, the files of t, and how they were written."""
    folder = tmp_path_factory.mktemp("net")
    paths, how = writers.save(example.rng, example.table, folder / "t", **options)
    writers.save(example.rng, example.referred, folder / "r", **options)
    return folder, paths, f"({how})"


def faults_of_sources(example, read, folder, how):
    table, referred = (read(str(folder / name)) for name in "tr")
    return faults_with_either_switch(
        example,
        lambda **switch: dfestimate.estimate(table, **switch),
        lambda **switch: dfestimate.estimate(referred, **switch),
        how,
    )


def faults_of_job(example, folder, how, **keys):
    tables = {"t": {"source": "t", "checks": example.suite("r")}}
    if any("references" in check for check in tables["t"]["checks"]):
        tables["r"] = {"source": "r"}
    job = {"tables": tables, "history": None, "confidence": CONFIDENCE, **keys}
    (folder / "job.yaml").write_text(yaml.safe_dump(job))
    report = dfestimate.run_job(folder / "job.yaml", seed=example.seed, as_of=plain.AS_OF)
    return [
        f"{fault} {keys} {how}" for fault in example.faults_of_report(report.tables["t"].checks)
    ]


@pytest.mark.parametrize(
    ("kind", "quick"), [(Example, 6), (KeysExample, 100), (ColumnsExample, 12)]
)
def test_parquet_of_any_writer(tmp_path_factory, kind, quick):
    def faults(example):
        folder, _, how = saved(example, tmp_path_factory)
        return faults_of_sources(example, str, folder, how)

    hold("Parquet", quick, faults, kind=kind)


def test_parquet_with_state(tmp_path_factory):
    def faults(example):
        folder, paths, how = saved(example, tmp_path_factory)
        if paths[1:] and example.rng.random() < 0.5:
            # An earlier night, before one of the files came.
            late = example.rng.choice(paths)
            late.rename(folder / "late")
            faults_of_job(example, folder, how, state="state")
            (folder / "late").rename(late)
        for run in ("first run", "second run"):
            yield from faults_of_job(example, folder, f"{run} {how}", state="state")
        for switch in SWITCHES[1:]:
            yield from faults_of_job(example, folder, how, state="other state", **switch)

    hold("Parquet with state", 4, faults)


@pytest.mark.xdist_group("dask")
def test_parquet_on_dask(tmp_path_factory, dask_client):
    def faults(example):
        folder, _, how = saved(example, tmp_path_factory)
        # Only threads see lowered thresholds.
        address = "" if example.seed % 2 else dask_client.scheduler.address
        keys = {"engine": "dask", "address": address}
        for more in (*SWITCHES, {"state": "state"}, {"state": "state"}):
            yield from faults_of_job(example, folder, how, **keys, **more)

    hold("engine: dask", 2, faults)


def test_dask_frames_that_only_read_parquet(tmp_path_factory):
    def faults(example):
        folder, _, how = saved(example, tmp_path_factory, mixed=False, folders=False)
        return faults_of_sources(example, read, folder, how)

    def read(path):
        return dd.read_parquet(path, dtype_backend="pyarrow")

    hold("dd.read_parquet", 2, faults)


@pytest.mark.xdist_group("spark")
def test_parquet_that_spark_wrote(tmp_path_factory, spark):
    by_spark = [writers.with_spark(spark, tmp_path_factory.mktemp("scratch"))]

    def faults(example):
        folder, _, how = saved(example, tmp_path_factory, writers=by_spark)
        return faults_of_sources(example, str, folder, how)

    hold("Spark's Parquet", 1, faults, kind=ColumnsExample)


@pytest.mark.xdist_group("spark")
def test_computed_spark_frames_and_jobs_on_spark(tmp_path_factory, spark):
    def faults(example):
        folder, _, how = saved(example, tmp_path_factory, mixed=False, folders=False)
        table, referred = (spark.read.parquet(str(folder / name)).repartition(2) for name in "tr")
        yield from example.faults_of_checks(table.estimate, referred)
        folder, _, how = saved(example, tmp_path_factory)
        yield from faults_of_job(example, folder, how, engine="spark")

    hold("Spark", 1, faults)
