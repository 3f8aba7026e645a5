"""Spark in local mode, and a Spark Connect server inside the same JVM."""

import os
import socket
import sys
from contextlib import ExitStack
from importlib.metadata import version

import pytest

from dfestimate.connectors.spark import open_spark
from dfestimate.jobs.accessor import Estimator
from engines import Engine, accessor
from engines.local import write_parts

SPARK_4 = not version("pyspark").startswith("3.")
# Before version 4, PySpark comes without the Connect server.
_SESSIONS = {"spark": "spark", **({"spark-connect": "spark_connect"} if SPARK_4 else {})}

# A short life of tiny jobs: compile less, and schedule one task where one will do.
_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=256m -Xverify:none"
_SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.extraJavaOptions": _JAVA,
    "spark.driver.memory": "2g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.cache.maxEntries": "2000",
    "spark.sql.sources.parallelPartitionDiscovery.threshold": "1000",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """Two cores, and two attempts at each task."""
    from pyspark.sql import SparkSession

    settings = {**_SETTINGS, "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    if SPARK_4:
        settings |= {
            "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
            "spark.connect.grpc.binding.address": "127.0.0.1",
            "spark.connect.grpc.binding.port": str(free_port()),
        }
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    session = SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()


@pytest.fixture(scope="session")
def connect_url(spark):
    return f"sc://127.0.0.1:{spark.conf.get('spark.connect.grpc.binding.port')}"


@pytest.fixture(scope="session")
def spark_connect(connect_url):
    from pyspark.sql.connect.session import SparkSession

    # Not through the builder, which would put the whole process into Connect mode.
    session = SparkSession(connect_url)
    yield session
    session.stop()


@pytest.fixture(params=_SESSIONS.values(), ids=list(_SESSIONS))
def either_spark(request):
    return request.getfixturevalue(request.param)


def _loader(fixture):
    def load(request, parts, **options):
        session, folder = request.getfixturevalue(fixture), write_parts(request, parts)
        if all(part.schema == parts[0].schema for part in parts) and "[ns" not in str(
            parts[0].schema
        ):
            return accessor(session.read.parquet(str(folder)), **options)
        # No Spark frame has types that drift, so these are read as the command line reads them.
        stack = ExitStack()
        request.addfinalizer(stack.close)
        master = request.getfixturevalue("connect_url") if fixture == "spark_connect" else None
        return Estimator(stack.enter_context(open_spark([folder], master)), **options)

    return load


ENGINES = [Engine(name, _loader(fixture), group="spark") for name, fixture in _SESSIONS.items()]
