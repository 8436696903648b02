"""The generated query on a real PostgreSQL, in a throwaway cluster on the loopback address."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.ingest.sql.warehouses import SCENARIOS, TABLE, assert_equals_local, messy_log, query_for

pytestmark = pytest.mark.engines
LOG = messy_log()
TYPES = {
    "string": "text",
    "int64": "bigint",
    "date32[day]": "date",
    "timestamp[us]": "timestamp",
    "timestamp[us, tz=UTC]": "timestamptz",
}


@pytest.fixture(scope="module")
def port():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    assert initdb, "PostgreSQL is not installed: apt-get install postgresql"
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    user = "postgres" if os.geteuid() == 0 else None
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        free = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="abforecast-postgres-") as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [Path(initdb).resolve().with_name(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True)

        run("initdb", "--auth=trust", "--username=tester", "--encoding=UTF8", "--no-locale", "--no-sync")
        settings = f"-p {free} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        run("pg_ctl", "-l", f"{folder}/log", "-o", settings, "start")
        try:
            yield free
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture(scope="module")
def cursor(port):
    import psycopg
    from psycopg import sql

    with psycopg.connect(host="127.0.0.1", port=port, user="tester", dbname="postgres", autocommit=True) as connection:
        cursor = connection.cursor()
        columns = [
            sql.SQL("{} {}").format(sql.Identifier(field.name), sql.SQL(TYPES[str(field.type)])) for field in LOG.schema
        ]
        cursor.execute(sql.SQL("CREATE TABLE {} ({})").format(sql.Identifier(TABLE), sql.SQL(", ").join(columns)))
        with cursor.copy(f"COPY {TABLE} FROM STDIN") as copy:
            for row in LOG.to_pylist():
                copy.write_row(list(row.values()))
        # The session's zone must play no part.
        cursor.execute(f"ANALYZE {TABLE}; SET TIME ZONE 'Asia/Tokyo'")
        yield cursor


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_postgres_gives_the_local_summary(cursor, scenario, tmp_path):
    with cursor.copy(f"COPY ({query_for('postgres', scenario)}) TO STDOUT WITH CSV HEADER") as copy:
        (tmp_path / "summary.csv").write_bytes(b"".join(map(bytes, copy)))
    assert_equals_local(tmp_path / "summary.csv", LOG, scenario)
