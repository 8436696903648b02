"""What sqlglot cannot carry between warehouses, because it depends on a column's type or must survive a bad value.

Each template is in its own dialect, and {0} stands for a column or a value.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from abforecast.errors import InputError
from abforecast.ingest.sql.quoting import shown


@dataclass(frozen=True)
class Dialect:
    name: str
    seconds: str
    """Seconds since 1970 for a date or timestamp. One without a zone is in UTC, whatever the session's zone."""
    parsed_date: str
    """The date that the text {0} spells in the {pattern}, or null. Every such text matches {regex}."""
    pair: str
    """The {value} of the element of the array {0} that has this {key}."""
    pair_member: str
    """As text, the member {0} of the value of the element `pair`."""
    number: str = "TRY_CAST({0} AS DOUBLE)"
    """The number that a text spells, or null."""
    text_type: str = "VARCHAR"
    whole_type: str = "BIGINT"
    date_codes: tuple[str, str, str, str] = ("%Y", "%y", "%m", "%d")
    date_literal: str = "DATE '{0}'"
    """Compares with dates and timestamps alike."""
    unsorted_times: str | None = None
    """True where text holds a time that does not sort among ISO 8601 dates."""
    coerces_to_numbers: bool = True
    """Whether '20240304' compares with a column of integers."""
    coerces_to_dates: bool = True
    has_structs: bool = True
    folds_to_upper: bool = False
    table_hides_column: bool = False
    """Whether a name that a table shares with one of its columns means the whole row."""
    forbidden: tuple[str, ...] = ()
    """What no quoting makes safe."""

    def literal(self, text: str) -> str:
        return exp.Literal.string(self._safe(text)).sql(self.name)

    def literals(self, texts: Sequence[str]) -> str:
        return ", ".join(map(self.literal, texts))

    def path(self, dotted: str) -> str:
        """A table, or a field of a struct, with every part quoted."""
        if not all(dotted.split(".")):
            raise InputError(f"{shown(dotted)} has an empty part. Write it unquoted, like analytics.exposures.")
        return ".".join(map(self._quoted, dotted.split(".")))

    def column(self, name: str) -> str:
        return self.path(name) if self.has_structs else self._quoted(name)

    def as_text(self, value: str) -> str:
        return f"CAST({value} AS {self.text_type})"

    def _quoted(self, name: str) -> str:
        return exp.Identifier(this=self._safe(name), quoted=True).sql(self.name)

    def _safe(self, text: str) -> str:
        if not text.isprintable() or any(part in text for part in self.forbidden):
            raise InputError(f"{text!r} cannot be quoted safely for {self.name}. Give it a plainer name in a view.")
        return text


_DIALECTS = (
    Dialect(
        "duckdb",
        seconds="EPOCH({0})",
        parsed_date="CAST(TRY_STRPTIME({0}, {pattern}) AS DATE)",
        pair="LIST_TRANSFORM(LIST_FILTER({0}, LAMBDA pair: pair.key = {key}), LAMBDA pair: {value})[1]",
        # Through JSON, because a copy of the table may lack a member that is never filled.
        pair_member="JSON_EXTRACT_STRING(TO_JSON(pair.value), '$.{0}')",
    ),
    Dialect(
        "spark",
        # Spark also takes text for a time. A cast to TIMESTAMP_NTZ would drop the offset that follows the clock.
        seconds="UNIX_SECONDS(CASE WHEN TYPEOF({0}) = 'timestamp' "
        "OR (TYPEOF({0}) = 'string' AND CAST({0} AS STRING) RLIKE ':[0-9.]+ *[-+A-Za-z]') "
        "THEN TRY_CAST({0} AS TIMESTAMP) "
        "ELSE TRY_CAST(CONCAT(CAST(TRY_CAST({0} AS TIMESTAMP_NTZ) AS STRING), 'Z') AS TIMESTAMP) END)",
        parsed_date="CAST(TRY_TO_TIMESTAMP({0}, {pattern}) AS DATE)",
        pair="GET(TRANSFORM(FILTER({0}, pair -> pair.key = {key}), pair -> {value}), 0)",
        pair_member="GET_JSON_OBJECT(TO_JSON(pair.value), '$.{0}')",
        text_type="STRING",
        date_codes=("yyyy", "yy", "MM", "dd"),
        date_literal="'{0}'",
        unsorted_times="(TYPEOF({0}) = 'string' "
        "AND CAST({0} AS STRING) NOT RLIKE '^[12][0-9]{{3}}-[01][0-9]-[0-3][0-9]')",
        forbidden=("${",),
    ),
    Dialect(
        "postgres",
        seconds="EXTRACT(EPOCH FROM {0})",
        parsed_date="CASE WHEN {0} ~ {regex} THEN TO_DATE({0}, {pattern}) END",
        pair="(SELECT MAX({value}) FROM JSONB_ARRAY_ELEMENTS(TO_JSONB({0})) AS pair WHERE pair ->> 'key' = {key})",
        pair_member="pair -> 'value' ->> '{0}'",
        number="CASE WHEN {0} ~ '^ *[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9][0-9]?)? *$' "
        "THEN CAST({0} AS DOUBLE PRECISION) END",
        text_type="TEXT",
        date_codes=("YYYY", "YY", "MM", "DD"),
        has_structs=False,
    ),
    Dialect(
        "bigquery",
        seconds="UNIX_SECONDS(SAFE_CAST({0} AS TIMESTAMP))",
        parsed_date="SAFE.PARSE_DATE({pattern}, {0})",
        pair="(SELECT MAX({value}) FROM UNNEST({0}) AS pair WHERE pair.key = {key})",
        pair_member="CAST(pair.value.{0} AS STRING)",
        number="SAFE_CAST({0} AS FLOAT64)",
        text_type="STRING",
        whole_type="INT64",
        date_literal="'{0}'",
        coerces_to_numbers=False,
        table_hides_column=True,
        forbidden=("\\", "`"),
    ),
    Dialect(
        "snowflake",
        seconds="DATE_PART(EPOCH_SECOND, {0})",
        parsed_date="TRY_TO_DATE({0}, {pattern})",
        pair="CAST(GET(TRANSFORM(FILTER({0}, pair -> CAST(GET(pair, 'key') AS VARCHAR) = {key}), pair -> {value}), 0) "
        "AS VARCHAR)",
        pair_member="CAST(GET_PATH(pair, 'value.{0}') AS VARCHAR)",
        date_codes=("YYYY", "YY", "MM", "DD"),
        has_structs=False,
        folds_to_upper=True,
    ),
    Dialect(
        "trino",
        seconds="CASE WHEN TYPEOF({0}) LIKE '%with time zone' THEN TO_UNIXTIME({0}) "
        "ELSE TO_UNIXTIME(WITH_TIMEZONE(CAST({0} AS TIMESTAMP(6)), 'UTC')) END",
        parsed_date="CAST(TRY(DATE_PARSE({0}, {pattern})) AS DATE)",
        pair="ELEMENT_AT(TRANSFORM(FILTER({0}, pair -> pair.key = {key}), pair -> {value}), 1)",
        pair_member="CAST(pair.value.{0} AS VARCHAR)",
        coerces_to_numbers=False,
        coerces_to_dates=False,
    ),
)
DIALECTS = {dialect.name: dialect for dialect in _DIALECTS}
