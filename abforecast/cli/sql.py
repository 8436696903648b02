"""abforecast sql"""

from typing import Annotated

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.options import ReadOptions

EXAMPLE = (
    "Example: abforecast sql --dialect spark --table analytics.exposures --time-column timestamp --arm-column variant "
    "--start 2024-03-04 --end 2024-03-10"
)
_QUERY = "Query"
_TABLE_HELP = (
    "The log's table or view, without quotes. Every name is quoted in the query, so its case must match: on Snowflake "
    "that usually means capitals."
)
_PARTITION_HELP = "A date column to filter on as well, so that the warehouse skips other days."


def _column(role: str, holds: str, default: str) -> object:
    return shared.option(f"--{role}-column", "NAME", f"The column of {holds}.", shared.COLUMNS, default)


def sql(
    *,
    dialect: Annotated[
        str, shared.option("--dialect", "NAME", "duckdb, spark, postgres, bigquery, snowflake or trino.", _QUERY, False)
    ],
    table: Annotated[str, shared.option("--table", "NAME", _TABLE_HELP, _QUERY, False)],
    partition_column: Annotated[
        str | None,
        shared.option("--partition-column", "NAME", _PARTITION_HELP, _QUERY, "none; _TABLE_SUFFIX for GA4's events_*"),
    ] = None,
    partition_format: Annotated[
        str | None,
        shared.option("--partition-format", "FORMAT", "Its spelling, such as %Y%m%d.", _QUERY, "a date, or 2024-03-04"),
    ] = None,
    start: Annotated[str, shared.option("--start", "DATE", "Day 1 of the pilot.", shared.PILOT, False)],
    end: Annotated[str | None, shared.option("--end", "DATE", "The last whole day.", shared.PILOT, False)] = None,
    pilot_days: shared.PilotDays = None,
    experiment: shared.Experiments = None,
    user_column: Annotated[str | None, _column("user", "user ids", "user_id")] = None,
    time_column: Annotated[str | None, _column("time", "dates or times", "date")] = None,
    count_column: Annotated[str | None, _column("count", "trigger counts", "count; none with --time-column")] = None,
    arm_column: Annotated[str | None, _column("arm", "arm names", "none")] = None,
    experiment_column: Annotated[str | None, _column("experiment", "experiment names", "none")] = None,
    metric_column: shared.MetricColumn = None,
    where: shared.Where = None,
    exclude_arm: shared.ExcludeArms = None,
    profile: Annotated[
        str | None,
        shared.option(
            "--profile", "NAME", "ga4 for a GA4 events table, or none.", shared.ROWS, "from the table's name"
        ),
    ] = None,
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
    from abforecast.ingest.warehouse.query import summary_query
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
        metric_column=metric_column,
        where=tuple(where or ()),
        exclude_arm=tuple(exclude_arm or ()),
        profile=profile,
        date_format=date_format,
        timezone=timezone,
        skip_bad_rows=skip_bad_rows,
    )
    query = summary_query(dialect, table, options, partition_column, partition_format)
    # The table is not at hand, so a column that goes unnamed goes unread.
    roles = [f"{role} = {query.columns.get(role, '(none)')}" for role in ReadOptions.ROLES]
    roles += [f"{role} = {name}" for role, name in query.columns.items() if role not in ReadOptions.ROLES]
    tell("Columns", f"{', '.join(roles)}. Change them with --user-column, --arm-column and so on.")
    if query.conditions:
        tell("Rows", " ".join(query.conditions))
    for note in query.notes:
        tell("Note", note)
    write(query.sql + "\n")
