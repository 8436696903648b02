"""How often the checks on the pilot and on totals fire on real traffic, and how often they catch a planted fault.

    python benchmarks/input/pilot_doubts.py [--days 7] LOG...

Each LOG is a Parquet file with user_id, date and count. It is cut into pilots that start on each weekday in turn, and
each pilot is read as an experiment of its own: as a log, as totals, and with one fault planted.
"""

import argparse
from collections.abc import Callable

import duckdb
import pyarrow as pa

from abforecast.core.summary import Summary
from abforecast.ingest import read_pilots
from abforecast.options import ReadOptions

BUSY = 500
"""Faults are planted in the pilots that have this many users."""
Test = Callable[[Summary], bool]


def prepare(paths: list[str], days: int) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect()
    stride = days + 1 + ((days + 1) % 7 == 0)
    connection.execute(
        f"""CREATE TABLE log AS
        SELECT filename || '/' || (age // {stride}) AS experiment, user_id::TEXT AS user_id, date, count,
            age % {stride} + 1 AS place
        FROM (SELECT *, date - min(date) OVER (PARTITION BY filename) AS age
            FROM read_parquet($paths, filename = true, union_by_name = true))
        WHERE place <= {days}
        QUALIFY min(place) OVER (PARTITION BY experiment) = 1 AND max(place) OVER (PARTITION BY experiment) = {days}""",
        {"paths": paths},
    )
    connection.execute(
        f"""CREATE TABLE firsts AS
        SELECT experiment, user_id, min(date) AS date, min(place) AS place, count(*) AS active_days
        FROM log GROUP BY ALL;
        CREATE TABLE totals AS SELECT experiment, date, place, count(*) AS new_users FROM firsts GROUP BY ALL;
        CREATE TABLE busy AS
        SELECT experiment, max(date - place::INTEGER + {days}) AS last_date, avg((active_days > 1)::INTEGER) AS returns
        FROM firsts GROUP BY ALL HAVING count(*) >= {BUSY}"""
    )
    return connection


def warns(code: str, words: str = "") -> Test:
    return lambda pilot: any(notice.code == code and words in notice.message for notice in pilot.warnings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("logs", nargs="+", metavar="LOG")
    parser.add_argument("--days", type=int, default=7)
    given = parser.parse_args()
    connection, days = prepare(given.logs, given.days), given.days

    def share(query: str, test: Test) -> str:
        pilots = read_pilots([pa.table(connection.sql(query))], ReadOptions()).summaries
        return f"{sum(map(test, pilots)):,} of {len(pilots):,}"

    def lost_days(pilot: Summary) -> bool:
        return pilot.last_day < days

    log, totals = "SELECT experiment, user_id, date, count FROM log", "SELECT experiment, date, new_users FROM totals"
    in_busy = "JOIN busy USING (experiment)"
    repeats = warns("first-exposures", "too few to explain")
    checks: dict[str, tuple[str, Test, str, Test]] = {
        "one row two days after the traffic": (
            log,
            lost_days,
            f"{log} {in_busy} UNION ALL SELECT experiment, 'tester', last_date + 2, 1 FROM busy",
            lambda pilot: pilot.last_day == days,
        ),
        "first exposures, 2% logged twice": (
            log,
            repeats,
            f"SELECT experiment, user_id, unnest(if(hash(user_id) % 50 = 0, [date, last_date], [date])) AS date "
            f"FROM firsts {in_busy} WHERE returns > 0.2",
            warns("first-exposures"),
        ),
        "a running total as new users": (
            totals,
            warns("running-total"),
            "SELECT experiment, date, sum(new_users) OVER (PARTITION BY experiment ORDER BY date) AS new_users "
            f"FROM totals {in_busy}",
            warns("running-total"),
        ),
        "a last day cut to a quarter": (
            totals,
            warns("partial-last-day"),
            f"SELECT experiment, date, new_users // if(place = {days}, 4, 1) AS new_users FROM totals {in_busy}",
            lost_days,
        ),
    }
    print("| fault | raised without it | caught with it |\n| --- | --- | --- |")
    for name, (clean, is_raised, planted, is_caught) in checks.items():
        print(f"| {name} | {share(clean, is_raised)} | {share(planted, is_caught)} |", flush=True)


if __name__ == "__main__":
    main()
