"""PostgreSQL and MariaDB servers of the tests' own, and the four database engines."""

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

import pytest
import sqlalchemy as sa

from dfestimate.connectors.sql.urls import open_engine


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
