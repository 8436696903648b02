"""Times a forecast over a PostgreSQL connection against the server's own count of distinct users.

Run it from the project's root with `make bench-postgres`. It starts and stops its own server.
"""

import argparse
import os
import sys

from speed_runs import ABFORECAST, best_of

from tests.engines.postgres_server import postgres

# Users who are drawn with a skew, so that some come often, in two arms over 14 days.
_LOG = """
SELECT setseed(0);
CREATE TABLE exposures AS
SELECT md5(who::text) AS user_id, timestamptz '2024-03-04 00:00Z' + random() * interval '14 days' AS exposed_at,
    CASE who % 2 WHEN 0 THEN 'control' ELSE 'treatment' END AS variant,
    CASE WHEN random() < 0.05 THEN round(100 * random()) ELSE 0 END AS revenue
FROM (SELECT floor({rows} / 3 * random() ^ 2)::bigint AS who FROM generate_series(1, {rows})) AS drawn
"""
_COUNT = "import psycopg, sys; psycopg.connect(sys.argv[1]).execute('SELECT count(DISTINCT user_id) FROM exposures')"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with postgres() as server:
        with server.connect() as connection:
            connection.execute(_LOG.format(rows=arguments.rows))
            connection.execute("VACUUM ANALYZE exposures")
        os.environ["ABFORECAST_CONNECT"] = server.url
        predict = [*ABFORECAST, "predict", "--table", "exposures"]
        commands = {
            "count(DISTINCT user_id)": [sys.executable, "-c", _COUNT, server.url],
            "predict": predict,
            "predict with a metric": [*predict, "--metric-column", "revenue"],
        }
        runs = best_of(arguments.repeats, *commands.values())
    print(f"{arguments.rows:,} rows\n\n| command | seconds | ratio |\n| --- | --: | --: |")
    for name, run in zip(commands, runs, strict=True):
        print(f"| {name} | {run.seconds:.1f} | {run.seconds / runs[0].seconds:.1f} |")


if __name__ == "__main__":
    main()
