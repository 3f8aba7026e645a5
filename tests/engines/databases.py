"""PostgreSQL and MariaDB servers of the tests' own, and the four database engines."""

import io
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pytest
import sqlalchemy as sa
from pyarrow import csv

import dfestimate
from dfestimate.connectors.sql.urls import open_engine
from engines import Engine, as_table, unified

DATABASES = ("postgres", "mariadb", "sqlite", "duckdb")


def _program(name, package):
    versions = Path("/usr/lib/postgresql").glob("*/bin")
    newest_first = sorted(versions, key=lambda path: -float(path.parent.name))
    folders = [*map(str, newest_first), os.environ["PATH"], "/usr/sbin"]
    found = shutil.which(name, path=os.pathsep.join(folders))
    if found is None:
        raise RuntimeError(f"{name} is not installed: apt-get install {package}")
    return found


@contextmanager
def _home():
    """A temporary folder, and how to run a program in it: the servers refuse to run as root."""
    with tempfile.TemporaryDirectory(prefix="dfestimate-") as folder:
        home = Path(folder)
        with (home / "log").open("ab") as log:
            options = {"cwd": home, "stdout": log, "stderr": log}
            if os.geteuid() == 0:
                shutil.chown(home, "nobody")
                options |= {"user": "nobody", "extra_groups": []}
            try:
                yield home, options
            except subprocess.SubprocessError as error:
                raise RuntimeError((home / "log").read_text()) from error


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def _serving(command, options, url, stop):
    server = subprocess.Popen(command, **options)
    try:
        deadline = time.monotonic() + 120
        while True:
            try:
                open_engine(url).connect().close()
                break
            except sa.exc.OperationalError as error:
                if server.poll() is not None or time.monotonic() > deadline:
                    raise subprocess.SubprocessError from error
                time.sleep(0.1)
        yield url
    finally:
        server.send_signal(stop)
        server.wait()


@contextmanager
def postgres_server():
    """Start a server on loopback with stock settings, and give its superuser's URL."""
    port, password = _free_port(), secrets.token_hex(8)
    with _home() as (home, options):
        (home / "password").write_text(password)
        (home / "password").chmod(0o644)
        setup = ["-U", "tester", "--pwfile=password", "--auth=password", "--no-sync", "-E", "UTF8"]
        initdb = _program("initdb", "postgresql")
        subprocess.run([initdb, "-D", "data", "--locale=C", *setup], check=True, **options)
        command = [_program("postgres", "postgresql"), "-D", "data", "-F", "-k", ""]
        command += ["-h", "127.0.0.1", "-p", str(port), "-c", "autovacuum=off"]
        url = f"postgresql://tester:{password}@127.0.0.1:{port}/postgres"
        with _serving(command, options, url, signal.SIGQUIT):
            yield url


@contextmanager
def mariadb_server():
    """Start a server on loopback, and give the URL of an empty database."""
    port, password = _free_port(), secrets.token_hex(8)
    with _home() as (home, options):
        (home / "start.sql").write_text(
            "CREATE DATABASE tests;\n"
            f"GRANT ALL ON *.* TO tester@'127.0.0.1' IDENTIFIED BY '{password}';\n"
        )
        (home / "start.sql").chmod(0o644)
        common = ["--no-defaults", f"--datadir={home}/data", f"--tmpdir={home}"]
        common += ["--innodb-log-file-size=32M", "--innodb-flush-method=nosync"]
        install = _program("mariadb-install-db", "mariadb-server")
        subprocess.run([install, *common, "--skip-test-db"], check=True, **options)
        command = [_program("mariadbd", "mariadb-server"), *common, "--skip-name-resolve"]
        command += ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={home}/socket"]
        command += [f"--init-file={home}/start.sql", "--character-set-server=utf8mb4"]
        command += ["--innodb-flush-log-at-trx-commit=0", "--tmp-table-size=256M"]
        command += ["--max-heap-table-size=256M"]
        url = f"mariadb://tester:{password}@127.0.0.1:{port}/tests"
        with _serving(command, options, url, signal.SIGKILL):
            yield url


@pytest.fixture(scope="session")
def postgres_url():
    """A plain URL with a password. `open_engine` picks its driver."""
    with postgres_server() as url:
        yield url


@pytest.fixture(scope="session")
def mariadb_url():
    with mariadb_server() as url:
        yield url


@pytest.fixture(scope="session")
def sqlite_url(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('sqlite')}/tests.db"


@pytest.fixture(scope="session")
def duckdb_url(tmp_path_factory):
    return f"duckdb:///{tmp_path_factory.mktemp('duckdb')}/tests.duckdb"


def execute(url, *statements):
    """Run and commit statements, and give the last one's rows."""
    with open_engine(url).begin() as connection:
        for statement in statements:
            result = connection.exec_driver_sql(statement, None, {"no_parameters": True})
        return result.all() if result.returns_rows else None


def create_table(url, data, name=None):
    """Store an Arrow table or a dict of columns, and give the table's name."""
    data, name = as_table(data), name or f"t_{secrets.token_hex(6)}"
    with open_engine(url).begin() as connection:
        kind, driver = connection.dialect.name, connection.connection.driver_connection
        table = _quote(name, kind)
        if kind == "duckdb":
            driver.register("given", data)
            driver.execute(f"CREATE TABLE {table} AS FROM given")
            return name
        columns = ", ".join(f"{_quote(f.name, kind)} {_type(f.type, kind)}" for f in data.schema)
        cursor = driver.cursor()
        cursor.execute(f"CREATE TABLE {table} ({columns})")
        for place, field in enumerate(data.schema):
            if field.type == pa.uuid():
                texts = [each and str(each) for each in data[place].to_pylist()]
                data = data.set_column(place, field.name, pa.array(texts, pa.string()))
        if kind == "postgresql":
            lines = io.BytesIO()
            csv.write_csv(data.combine_chunks(), lines)
            with cursor.copy(f"COPY {table} FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(lines.getvalue())
        else:
            mark, table = ("?", table) if kind == "sqlite" else ("%s", table.replace("%", "%%"))
            rows = list(zip(*(column.to_pylist() for column in data.columns), strict=True))
            marks = ", ".join([mark] * data.num_columns)
            cursor.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
    return name


def _quote(name, kind):
    mark = "`" if kind == "mysql" else '"'
    return mark + name.replace(mark, mark * 2) + mark


def _type(arrow, kind):
    if pa.types.is_dictionary(arrow):
        return _type(arrow.value_type, kind)
    if pa.types.is_integer(arrow) or pa.types.is_null(arrow):
        return "BIGINT"
    if pa.types.is_floating(arrow):
        return "DOUBLE PRECISION"
    if pa.types.is_decimal(arrow):
        return f"DECIMAL({arrow.precision}, {arrow.scale})"
    if pa.types.is_timestamp(arrow):
        return "DATETIME(6)" if kind == "mysql" else "TIMESTAMP" + "TZ" * bool(arrow.tz)
    if pa.types.is_boolean(arrow):
        return "BOOLEAN"
    if arrow == pa.uuid():
        return "UUID"
    if pa.types.is_date(arrow):
        return "DATE"
    # MariaDB's default collation would merge letter cases and trailing spaces.
    return "VARCHAR(200) COLLATE utf8mb4_nopad_bin" if kind == "mysql" else "TEXT"


def _engine(name, *lacks):
    def load(request, parts, **options):
        url = request.getfixturevalue(f"{name}_url")
        table = create_table(url, pa.concat_tables(unified(parts)))
        return dfestimate.estimate(url, table, **options)

    return Engine(name, load, frozenset({"blocks", "drift", *lacks}), group="databases")


ENGINES = [
    _engine("postgres", "binary", "nested", "unsigned"),
    _engine("mariadb", "binary", "infinity", "nan", "nested", "unsigned", "zones"),
    _engine("sqlite", "binary", "decimals", "nested", "timestamps", "unsigned"),
    _engine("duckdb"),
]
