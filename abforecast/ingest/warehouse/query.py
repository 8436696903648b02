"""The reduction as one query for a warehouse, whose small result is read in place of the log.

The steps are written in DuckDB's dialect with placeholders for whatever the user names, and sqlglot translates them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import sqlglot
from sqlglot import exp

from abforecast.ingest.warehouse.dialects import Dialect
from abforecast.ingest.warehouse.request import notes_on, request_of, span_asked
from abforecast.ingest.warehouse.source import given_sql
from abforecast.ingest.warehouse.summary_steps import SummaryChain
from abforecast.options import ReadOptions


@dataclass(frozen=True)
class Query:
    sql: str
    columns: Mapping[str, str]
    """The column that it reads for each role."""
    conditions: tuple[str, ...]
    """The rows that it keeps, each as --where would say it."""
    notes: tuple[str, ...]


def summary_query(
    dialect: str,
    table: str,
    options: ReadOptions,
    partition_column: str | None = None,
    partition_format: str | None = None,
) -> Query:
    """The query that summarises a log where it lies.

    Args:
        dialect: duckdb, spark, postgres, clickhouse, bigquery, snowflake or trino.
        table: Its parts are separated by dots, and each is quoted as it is written.
        options: The default columns are user_id, date and count. With a named time column there is no default count.
        partition_column: A date to filter on as well. Empty: none, even for a GA4 export.
        partition_format: How that column spells a date, such as %Y%m%d. None: it is a date or ISO 8601 text.

    Returns:
        The query, with what it reads and what the user should know before running it.

    Raises:
        InputError: The options are incomplete or contradict each other, or a name cannot be quoted safely.

    Example:
        >>> import datetime
        >>> summary_query("postgres", "exposures", ReadOptions(start=datetime.date(2024, 3, 4), pilot_days=7)).columns
        {'user': 'user_id', 'time': 'date', 'count': 'count'}
    """
    request = request_of(dialect, table, options, partition_column, partition_format)
    span = span_asked(request)
    return Query(
        translated(SummaryChain(request, span).sql(), given_sql(request, span), request.dialect)
        + request.dialect.ending,
        request.columns,
        tuple(one.written(value) for one in request.filters for value in one.values),
        tuple(notes_on(request)),
    )


def translated(skeleton: str, given: Mapping[str, str], dialect: Dialect) -> str:
    """From DuckDB's dialect, with each name such as given_table replaced by its SQL."""
    tree = sqlglot.parse_one(skeleton, read="duckdb")
    for node in list(tree.find_all(exp.Column, exp.Table)):
        if node.name.startswith("given_"):
            # sqlglot leaves a variable as it is.
            node.replace(exp.Var(this=given[node.name.removeprefix("given_")]))
    return tree.sql(dialect.name, identify=True, pretty=True, unsupported_level=sqlglot.ErrorLevel.RAISE)
