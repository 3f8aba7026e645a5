"""Transactions, time limits, faults and secrets."""

import signal
import subprocess
import sys
import threading
import time
import traceback

import pytest
import sqlalchemy as sa
from engines.databases import create_table, execute

import dfestimate
from dfestimate import DfEstimateError, SourceError
from dfestimate.connectors.requests import EVERY_ROW, Count
from dfestimate.connectors.sql import SqlConnector
from dfestimate.connectors.sql.urls import open_engine

servers = pytest.mark.parametrize("kind", ["postgres", "mariadb"])
EXACT = Count(("x",), EVERY_ROW)


@pytest.fixture
def endless(url, name):
    """A view that takes hours to read."""
    table = create_table(url, {"x": range(1000)})
    copies = ", ".join(f"{table} {alias}" for alias in "abcd")
    never = "a.x * b.x + c.x * d.x = 1996001"
    execute(url, f"CREATE VIEW {name} AS SELECT a.x FROM {copies} WHERE {never}")
    return name


def running(url, kind, view):
    """The server's processes that are reading the view."""
    source = {
        "postgres": "SELECT pid FROM pg_stat_activity WHERE state = 'active' AND query",
        "mariadb": "SELECT id FROM information_schema.processlist WHERE info",
    }
    return [row[0] for row in execute(url, f"{source[kind]} LIKE 'WITH%{view}%'")]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def pooled(url, **options):
    return sa.create_engine(open_engine(url).url, poolclass=sa.QueuePool, pool_size=1, **options)


@pytest.mark.parametrize("kind", ["postgres", "mariadb", "sqlite", "duckdb"])
@pytest.mark.parametrize("autocommit", [False, True])
def test_passes_share_one_snapshot(url, kind, tmp_path, autocommit):
    if kind == "sqlite":
        # In other modes the writer would wait for us.
        url = f"sqlite:///{tmp_path}/wal.db"
        execute(url, "PRAGMA journal_mode = WAL")
    table = create_table(url, {"x": [1, 2]})
    options = {"isolation_level": "AUTOCOMMIT"} if autocommit and kind != "duckdb" else {}
    engine = pooled(url, **options)
    connector = SqlConnector(engine, table)
    with connector.snapshot():
        assert connector.measure(EXACT, 1).rows == 2
        execute(url, f"INSERT INTO {table} VALUES (3)")
        with connector.snapshot():
            assert connector.measure(EXACT, 1).rows == 2
    assert connector.measure(EXACT, 1).rows == 3
    engine.dispose()


def test_the_transaction_cannot_write(url):
    table = create_table(url, {"x": [1, 2]})
    with (
        SqlConnector(open_engine(url), table).snapshot() as session,
        pytest.raises(SourceError, match=r"(?i)read.?only"),
    ):
        session.fetch(f"DELETE FROM {table}")


SETTINGS = {
    "postgres": "SELECT pg_backend_pid(), name, setting FROM pg_settings",
    "mariadb": "SELECT connection_id(), @@max_statement_time, @@tmp_table_size, @@tx_isolation, "
    "@@max_heap_table_size, @@sql_select_limit, @@tx_read_only, @@in_transaction, @@autocommit",
    "sqlite": "PRAGMA query_only",
    "duckdb": "SELECT name, value FROM duckdb_settings()",
}


@pytest.mark.parametrize("fails", [False, True])
def test_an_engine_is_left_as_it_was(url, kind, endless, fails):
    table, engine = create_table(url, {"x": range(500)}), pooled(url)

    def settings():
        with engine.connect() as connection:
            return connection.exec_driver_sql(SETTINGS[kind]).all()

    before = settings()
    if fails:
        with pytest.raises(SourceError, match=r"ran out of time.*`timeout`"):
            dfestimate.estimate(engine, endless, timeout=0.3).distinct("x")
    else:
        assert dfestimate.estimate(engine, table).distinct("x", fraction=0.5).rows == 500
    assert engine.pool.checkedout() == 0
    assert settings() == before
    with engine.begin() as connection:
        connection.exec_driver_sql(f"DELETE FROM {table}")
    engine.dispose()


@pytest.mark.parametrize("url", ["sqlite://", "duckdb:///:memory:"])
def test_uncommitted_work_on_a_shared_connection_survives(url):
    engine = sa.create_engine(url)
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t (x INTEGER)")
        connection.exec_driver_sql("INSERT INTO t VALUES (1), (2)")
        assert dfestimate.estimate(engine, "t").distinct("x").value == 2
        connection.exec_driver_sql("INSERT INTO t VALUES (3)")
    assert dfestimate.estimate(engine, "t").distinct("x").value == 3
    engine.dispose()


@pytest.mark.parametrize("kind", ["postgres"])
def test_a_shorter_limit_of_the_server_stands(url, endless):
    with pytest.raises(SourceError, match="ran out of time"):
        dfestimate.estimate(f"{url}?options=-cstatement_timeout%3D500", endless).distinct("x")


@servers
def test_a_dropped_connection_gives_no_answer(url, kind, endless):
    def drop():
        process = wait_for(lambda: running(url, kind, endless))[0]
        end = f"SELECT pg_terminate_backend({process})" if kind == "postgres" else f"KILL {process}"
        execute(url, end)

    dropper = threading.Thread(target=drop)
    dropper.start()
    with pytest.raises(SourceError, match=r"cannot read \w+://tester:\*\*\*@"):
        SqlConnector(url, endless).scan([EXACT], 1)
    dropper.join()


@servers
def test_a_connection_dropped_between_passes(url, kind):
    connector = SqlConnector(url, create_table(url, {"x": [1]}))
    who, end = {
        "postgres": ("pg_backend_pid()", "SELECT pg_terminate_backend({}, 9000)"),
        "mariadb": ("connection_id()", "KILL {}"),
    }[kind]
    with connector.snapshot() as session:
        execute(url, end.format(session.fetch(f"SELECT {who}")[0][0]))
        for _ in range(2):
            with pytest.raises(SourceError, match="cannot read"):
                connector.measure(EXACT, 1)
    assert connector.measure(EXACT, 1).rows == 1


INTERRUPTED = """
import signal, sys, time
from dfestimate.connectors.requests import EVERY_ROW, Count
from dfestimate.connectors.sql import SqlConnector

signal.signal(signal.SIGINT, signal.default_int_handler)
connector = SqlConnector(*sys.argv[1:])
try:
    with connector.snapshot():
        connector.columns()
        print("ready", flush=True)
        connector.scan([Count(("x",), EVERY_ROW)], 1)
except KeyboardInterrupt:
    start = time.process_time()
    time.sleep(0.4)
    print("idle" if time.process_time() - start < 0.05 else "busy", flush=True)
    sys.stdin.read()
"""


def test_ctrl_c_cancels_the_statement(url, kind, endless):
    on_server = kind in ("postgres", "mariadb")
    command = [sys.executable, "-c", INTERRUPTED, url, endless]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            wait_for(lambda: running(url, kind, endless)) if on_server else time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert child.stdout.readline() == "idle\n"
            assert not on_server or wait_for(lambda: not running(url, kind, endless))
        finally:
            child.kill()


@servers
def test_passwords_reach_no_message(url):
    right = sa.make_url(url)
    secret = "wr0ng-p@ss/" + "word"
    wrong = right.set(password=secret)
    sources = [
        wrong.render_as_string(hide_password=False),
        wrong,
        open_engine(wrong),
        url.replace(right.password, secret),
        right.set(password=None, database="absent").update_query_dict({"password": secret}),
        right.set(database="absent"),
        right.update_query_dict({"no_such_option": "1"}),
        right,
    ]
    for source in sources:
        with pytest.raises(DfEstimateError) as caught:
            dfestimate.estimate(source, "absent").distinct("x")
        text = "".join(traceback.format_exception(caught.value))
        assert "wr0ng" not in text
        assert "ss/word" not in text
        assert right.password not in text
    assert right.password not in repr(SqlConnector(url, "t")) + repr(dfestimate.estimate(url, "t"))
