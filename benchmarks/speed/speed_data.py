"""Simulated logs for the speed benchmark, written by DuckDB so that even the largest needs little memory."""

from pathlib import Path

import duckdb

DAYS = 7


_UNUSED = (
    "['phone', 'phone', 'phone', 'desktop', 'tablet'][1 + (hash(person, 1) % 5)::INTEGER]",
    "'/page/' || hash(person, day) % 500",
    "(hash(person, day, 2) % 10000) / 100",
    "hash(person, day, 3) % 100000000",
)


def write_log(
    path: Path,
    users: int,
    *,
    text_ids: bool = False,
    experiments: int = 0,
    events: bool = False,
    metric: bool = False,
    unused: int = 0,
    days: int = DAYS,
    history_days: int = 0,
    ga4: bool = False,
) -> int:
    """A two-arm log in order of day, with scrambled ids and two rows per user on average. Returns its rows.

    A user has one day at random, and each other day with their own probability, which is a uniform's fifth power.
    With `history_days` it is those days before the launch instead, without arms. With `ga4` it is an export of
    events, in which each exposure comes with a page view.
    """
    days = history_days or days

    def uniform(*keys: object) -> str:
        # hash(a, b) combines its arguments too weakly for draws that must be independent.
        return f"(hash(hash({keys[0]}) + {keys[1]}::UHUGEINT) / 2.0 ** 64)"

    user_id = "md5(person::VARCHAR)" if text_ids else "(hash(person) >> 1)::BIGINT"
    arm, date = "if(person % 2 = 0, 'control', 'treatment')", f"DATE '2024-03-04' + day::INTEGER - {history_days}"
    time = f"{date} + to_seconds(floor(86400 * {uniform('person', '(day + 200)')})::BIGINT)"
    columns = {"user_id": user_id} | ({} if history_days else {"arm": arm})
    if events:
        columns["timestamp"] = time
    else:
        columns |= {"date": date, "count": f"floor(({uniform('person', '(day + 200)')} + 1e-9) ** -0.5)::INTEGER"}
    if experiments:
        columns["experiment"] = f"'experiment ' || (person // 2 % {experiments})"
    if metric:
        columns["converted"] = f"({uniform('person', '(day + 400)')} < 0.05)::INTEGER"
        columns["spend"] = f"round(100 * {uniform('person', '(day + 600)')}, 2)"
    columns |= {f"extra_{index}": _UNUSED[index % len(_UNUSED)] for index in range(unused)}
    if ga4:
        columns = _ga4_columns(user_id, arm, time)
    query = (
        f"SELECT {', '.join(f'{sql} AS {name}' for name, sql in columns.items())} "
        f"FROM (SELECT range // {users} AS day, range % {users} AS person FROM range({users * days})) "
        f"{', (VALUES (true), (false)) AS kinds(exposed) ' if ga4 else ''}"
        f"WHERE day = person // 2 // {max(experiments, 1)} % {days} "
        f"OR {uniform('person', 'day')} < {uniform('person', 1000)} ** 5"
    )
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        target = str(path).replace("'", "''")
        [(rows,)] = connection.execute(f"COPY ({query}) TO '{target}'").fetchall()
    return rows


def _ga4_columns(user_id: str, arm: str, time: str) -> dict[str, str]:
    def parameter(key: str, value: str) -> str:
        return f"{{'key': '{key}', 'value': {{'string_value': {value}, 'int_value': NULL::BIGINT}}}}"

    page, experiment = parameter("page_location", _UNUSED[1]), parameter("experiment_id", "'banner'")
    return {
        "event_date": f"strftime({time}, '%Y%m%d')",
        "event_timestamp": f"epoch_us({time})",
        "event_name": "if(exposed, 'experiment_viewed', 'page_view')",
        "user_pseudo_id": f"{user_id}::VARCHAR",
        "event_params": f"if(exposed, [{page}, {experiment}, {parameter('variation_id', arm)}], [{page}])",
    }
