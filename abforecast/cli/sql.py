"""abforecast sql"""

from typing import Annotated

from abforecast.cli import shared
from abforecast.cli.config import Config
from abforecast.options import ReadOptions

EXAMPLE = (
    "Example: abforecast sql --dialect spark --table analytics.exposures --time-column timestamp --arm-column variant "
    "--start 2024-03-04 --end 2024-03-10"
)
_QUERY = "Query"


def _column(role: str, holds: str, default: str) -> object:
    return shared.option(f"--{role}-column", "NAME", f"The column of {holds}.", shared.COLUMNS, default)


def sql(
    *,
    dialect: Annotated[
        str, shared.option("--dialect", "NAME", "duckdb, spark, postgres, bigquery, snowflake or trino.", _QUERY, False)
    ],
    table: Annotated[str, shared.option("--table", "NAME", "The log's table or view, unquoted.", _QUERY, False)],
    start: Annotated[str, shared.option("--start", "DATE", "Day 1 of the pilot.", shared.PILOT, False)],
    end: Annotated[str | None, shared.option("--end", "DATE", "The last whole day.", shared.PILOT, False)] = None,
    pilot_days: shared.PilotDays = None,
    experiment: shared.Experiments = None,
    user_column: Annotated[str | None, _column("user", "user ids", "user_id")] = None,
    time_column: Annotated[str | None, _column("time", "dates or times", "date")] = None,
    count_column: Annotated[str | None, _column("count", "trigger counts", "count; none with --time-column")] = None,
    arm_column: Annotated[str | None, _column("arm", "arm names", "none")] = None,
    experiment_column: Annotated[str | None, _column("experiment", "experiment names", "none")] = None,
    date_format: Annotated[
        str | None,
        shared.option(
            "--date-format", "FORMAT", "Such as %Y%m%d or epoch-ms.", shared.COLUMNS, "a date or timestamp type"
        ),
    ] = None,
    timezone: shared.Timezone = "UTC",
    skip_bad_rows: shared.SkipBadRows = False,
    config: Config = None,
) -> None:
    """Print a query that summarises a log where it lies. Its result is input to predict, duration and fit."""
    from abforecast.ingest.sql.warehouse import summary_query
    from abforecast.report.console.terminal import tell, write

    options = ReadOptions(
        start=shared.parse_date(start, "--start"),
        end=shared.parse_date(end, "--end"),
        pilot_days=pilot_days,
        experiment=tuple(experiment or ()),
        user_column=user_column,
        time_column=time_column,
        count_column=count_column,
        arm_column=arm_column,
        experiment_column=experiment_column,
        date_format=date_format,
        timezone=timezone,
        skip_bad_rows=skip_bad_rows,
    )
    query = summary_query(dialect, table, options)
    # The table is not at hand, so a column that goes unnamed goes unread.
    roles = [f"{role} = {query.columns.get(role, '(none)')}" for role in ReadOptions.ROLES]
    tell("Columns", f"{', '.join(roles)}. Change them with --user-column, --arm-column and so on.")
    write(query.sql + "\n")
