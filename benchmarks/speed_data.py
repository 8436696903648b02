"""Simulated logs for the speed benchmark, written by DuckDB so that even the largest needs little memory."""

from pathlib import Path

import duckdb

DAYS = 7


def write_log(path: Path, users: int, *, text_ids: bool = False, experiments: int = 0, events: bool = False) -> int:
    """A two-arm log in order of day, with scrambled ids and two rows per user on average. Returns its rows.

    A user has one day at random, and each other day with their own probability, which is a uniform's fifth power.
    """

    def uniform(*keys: object) -> str:
        # hash(a, b) combines its arguments too weakly for draws that must be independent.
        return f"(hash(hash({keys[0]}) + {keys[1]}::UHUGEINT) / 2.0 ** 64)"

    user_id = "md5(person::VARCHAR)" if text_ids else "(hash(person) >> 1)::BIGINT"
    columns = [f"{user_id} AS user_id", "if(person % 2 = 0, 'control', 'treatment') AS arm"]
    if events:
        second = f"floor(86400 * {uniform('person', '(day + 20)')})::BIGINT"
        columns.append(f"TIMESTAMP '2024-03-04' + to_seconds(86400 * day + {second}) AS timestamp")
    else:
        count = f"floor(({uniform('person', '(day + 20)')} + 1e-9) ** -0.5)::INTEGER"
        columns += ["DATE '2024-03-04' + day::INTEGER AS date", f"{count} AS count"]
    if experiments:
        columns.append(f"'experiment ' || (person // 2 % {experiments}) AS experiment")
    query = (
        f"SELECT {', '.join(columns)} "
        f"FROM (SELECT range // {users} AS day, range % {users} AS person FROM range({users * DAYS})) "
        f"WHERE day = person // 2 // {max(experiments, 1)} % {DAYS} "
        f"OR {uniform('person', 'day')} < {uniform('person', 10)} ** 5"
    )
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        target = str(path).replace("'", "''")
        [(rows,)] = connection.execute(f"COPY ({query}) TO '{target}'").fetchall()
    return rows
