"""A throwaway PostgreSQL cluster on the loopback address."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

PASSWORD = "c0rrect/h@rse:b%ttery"
_TYPES = {
    "string": "text",
    "int64": "bigint",
    "double": "double precision",
    "bool": "boolean",
    "date32[day]": "date",
    "timestamp[us]": "timestamp",
    "timestamp[us, tz=UTC]": "timestamptz",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass(frozen=True)
class Server:
    port: int
    folder: Path

    @property
    def url(self):
        return f"postgresql://tester:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/postgres"

    def connect(self):
        import psycopg

        return psycopg.connect(self.url, autocommit=True)

    def run(self, program, *arguments, check=True):
        initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        assert initdb, "PostgreSQL is not installed: apt-get install postgresql"
        command = [Path(initdb).resolve().with_name(program), "-D", self.folder / "data", *arguments]
        subprocess.run(command, user=_user(), cwd=self.folder, check=check, stdout=subprocess.DEVNULL)

    def kill(self):
        """As in a crash: no query ends in good order."""
        self.run("pg_ctl", "-m", "immediate", "stop", check=False)


def _user():
    """PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders."""
    return "postgres" if os.geteuid() == 0 else None


@contextmanager
def postgres(*settings):
    with tempfile.TemporaryDirectory(prefix="abforecast-postgres-") as folder:
        server = Server(free_port(), Path(folder))
        (server.folder / "password").write_text(PASSWORD)
        if user := _user():
            shutil.chown(folder, user)
        login = ("--auth=scram-sha-256", "--username=tester", "--pwfile=password")
        server.run("initdb", *login, "--encoding=UTF8", "--no-locale", "--no-sync")
        # The session's zone must play no part.
        own = ("listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "timezone=Asia/Tokyo")
        flags = " ".join(f"-c {one}" for one in (f"port={server.port}", *own, *settings))
        server.run("pg_ctl", "-l", f"{folder}/log", "-o", flags, "start")
        try:
            yield server
        finally:
            server.kill()


def copy_table(cursor, name, table):
    from psycopg import sql

    columns = [
        sql.SQL("{} {}").format(sql.Identifier(one.name), sql.SQL(_TYPES[str(one.type)])) for one in table.schema
    ]
    cursor.execute(sql.SQL("CREATE TABLE {} ({})").format(sql.Identifier(name), sql.SQL(", ").join(columns)))
    with cursor.copy(f"COPY {name} FROM STDIN") as copy:
        for row in table.to_pylist():
            copy.write_row(list(row.values()))
    cursor.execute(f"ANALYZE {name}")
