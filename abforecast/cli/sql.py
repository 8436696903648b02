"""abforecast sql"""

from dataclasses import dataclass

from abforecast.api.config import Values
from abforecast.api.request import CONNECTION, READING, Request
from abforecast.cli.flags.command import taking
from abforecast.core.metric import SETTINGS
from abforecast.options import ReadOptions
from abforecast.options.flags import DATABASE, REQUIRED, Options, flag

EXAMPLE = (
    "Example: abforecast sql --dialect spark --table analytics.exposures --time-column timestamp --arm-column variant "
    "--start 2024-03-04 --end 2024-03-10"
)
_TABLE_HELP = (
    "The log's table or view, without quotes. Every name is quoted in the query, so its case must match: on Snowflake "
    "that usually means capitals."
)


@dataclass(frozen=True)
class _Warehouse:
    dialect: str = flag(
        REQUIRED, "NAME", "duckdb, spark, postgres, clickhouse, bigquery, snowflake or trino.", DATABASE
    )
    table: str = flag(REQUIRED, "NAME", _TABLE_HELP, DATABASE)


_COLUMNS = (*(f"{role}-column" for role in ReadOptions.ROLES), *(f"metric-{key}" for key in ("column", *SETTINGS)))
_VALUES = ("date-format", "timezone", "skip-bad-rows")
# The table is not at hand, so nothing can be found out from it.
_READING = (
    READING.only("start", "end", "pilot-days", "experiment", *_COLUMNS, *_VALUES, "where", "exclude-arm", "profile")
    .reworded("start", required=True)
    .reworded("end", help="The last whole day.", shown="")
    .reworded("user-column", shown="user_id")
    .reworded("time-column", shown="date")
    .reworded("count-column", shown="count; none with --time-column")
    .reworded("arm-column", shown="none")
    .reworded("experiment-column", shown="none")
    .reworded("profile", help="ga4 for a GA4 events table, or none.", shown="from the table's name")
    .reworded("date-format", help="Such as %Y%m%d or epoch-ms.", shown="a date or timestamp type")
)


@taking(Options.of(_Warehouse) + CONNECTION.only("partition-column", "partition-format") + _READING)
def sql(values: Values) -> None:
    """Print a query that summarises a log where it lies. Its result is input to predict, duration and fit."""
    from abforecast.ingest.warehouse.query import summary_query
    from abforecast.report.console.terminal import tell, write

    place, options = _Warehouse(**values[_Warehouse]), ReadOptions(**values[ReadOptions])
    query = summary_query(place.dialect, place.table, options, **values[Request])
    # A column that goes unnamed goes unread, so say which are read.
    roles = [f"{role} = {query.columns.get(role, '(none)')}" for role in ReadOptions.ROLES]
    roles += [f"{role} = {name}" for role, name in query.columns.items() if role not in ReadOptions.ROLES]
    tell("Columns", f"{', '.join(roles)}. Change them with --user-column, --arm-column and so on.")
    if query.conditions:
        tell("Rows", " ".join(query.conditions))
    for note in query.notes:
        tell("Note", note)
    write(query.sql + "\n")
