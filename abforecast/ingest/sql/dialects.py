"""The few things that sqlglot cannot carry between warehouses, because they depend on a column's type."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    seconds: str
    """Seconds since 1970 for the date or timestamp {0}. One without a zone is in UTC, whatever the session's zone."""
    date: str = "DATE '{}'"
    """A literal that compares with dates and timestamps alike."""
    has_structs: bool = True
    folds_to_upper: bool = False
    forbidden: tuple[str, ...] = ()
    """What no quoting makes safe."""


DIALECTS = {
    "duckdb": Dialect("EPOCH({0})"),
    "spark": Dialect(
        "UNIX_SECONDS(CASE WHEN TYPEOF({0}) = 'timestamp' THEN CAST({0} AS TIMESTAMP) "
        "ELSE CAST(CONCAT(CAST(CAST({0} AS TIMESTAMP_NTZ) AS STRING), 'Z') AS TIMESTAMP) END)",
        forbidden=("${",),
    ),
    "postgres": Dialect("EXTRACT(EPOCH FROM {0})", has_structs=False),
    "bigquery": Dialect("UNIX_SECONDS(CAST({0} AS TIMESTAMP))", date="'{}'", forbidden=("\\", "`")),
    "snowflake": Dialect("DATE_PART(EPOCH_SECOND, {0})", has_structs=False, folds_to_upper=True),
    "trino": Dialect(
        "CASE WHEN TYPEOF({0}) LIKE '%with time zone' THEN TO_UNIXTIME({0}) "
        "ELSE TO_UNIXTIME(WITH_TIMEZONE(CAST({0} AS TIMESTAMP(6)), 'UTC')) END"
    ),
}
