"""What sqlglot cannot carry between warehouses, because it depends on a column's type or must survive a bad value.

Each template is in its own dialect, and {0} stands for a column or a value.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from sqlglot import exp

from abforecast.errors import InputError
from abforecast.ingest.meaning.profiles import PAIR_VALUES
from abforecast.ingest.sql.quoting import shown

_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
"""A tab or an odd space may well be in an arm's name. These would be changed on the way to the database."""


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
    json_value: str
    """As text, the value of the {key} in the JSON text {0}. The {path} leads to it too."""
    json_text: str = "TO_JSON({0})"
    """A map, or JSON in a type of its own, as that text."""
    text_time: str | None = None
    """The timestamp that the text {0} spells in ISO 8601, or null. It serves only in a session that is in UTC."""
    describe: str = "DESCRIBE TABLE {0}"
    """Gives the name and the type of each column. links/schema.py fills it in."""
    values: str = "(VALUES {rows}) AS {name}({columns})"
    """A table of constants. {typed} are its {columns} with their types."""
    ending: str = ""
    """Follows every query."""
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
    writes_exponents: bool = False
    """Whether a double as text is like 5.0E0."""
    unloads_empty_text: bool = True
    table_hides_column: bool = False
    """Whether a name that a table shares with one of its columns means the whole row."""
    forbidden: tuple[str, ...] = ()
    forbidden_in_names: tuple[str, ...] = ()
    """What no quoting makes safe."""

    def literal(self, text: str) -> str:
        return exp.Literal.string(self._safe(text)).sql(self.name)

    def literals(self, texts: Sequence[str]) -> str:
        return ", ".join(map(self.literal, texts))

    def path(self, dotted: str) -> str:
        """A table, or a field of a struct, with every part quoted."""
        if not all(dotted.split(".")):
            raise InputError(f"{shown(dotted)} has an empty part. Write it unquoted, like analytics.exposures.")
        return ".".join(map(self.quoted, dotted.split(".")))

    def column(self, name: str) -> str:
        return self.path(name) if self.has_structs else self.quoted(name)

    def as_text(self, value: str) -> str:
        return f"CAST({value} AS {self.text_type})"

    def table(self, dotted: str) -> str:
        return self.path(dotted) + (" AS abforecast_log" if self.table_hides_column else "")

    def constants(self, name: str, columns: Sequence[str], rows: Sequence[Sequence[str | int]]) -> str:
        """A table of texts and integers. sqlglot would take seconds over thousands of rows."""
        quoted, literal = list(map(self.quoted, columns)), cache(self.literal)
        types = (self.text_type if isinstance(cell, str) else self.whole_type for cell in rows[0])
        cells = (",".join(literal(cell) if isinstance(cell, str) else str(cell) for cell in row) for row in rows)
        return self.values.format(
            name=name,
            columns=", ".join(quoted),
            typed=", ".join(map("{} {}".format, quoted, types)),
            rows=", ".join(f"({row})" for row in cells),
        )

    def value_of_pair(self, array: str, key: str) -> str:
        value = f"COALESCE({', '.join(map(self.pair_member.format, PAIR_VALUES))})"
        return self.pair.format(array, key=self.literal(key), value=value)

    def value_of_key(self, text: str, key: str) -> str:
        return self.json_value.format(
            text, key=self.literal(key), path=self.literal(f"$.{json.dumps(key, ensure_ascii=False)}")
        )

    def quoted(self, name: str) -> str:
        return exp.Identifier(this=self._safe(name, self.can_quote(name)), quoted=True).sql(self.name)

    def can_quote(self, name: str) -> bool:
        return name.isprintable() and not any(part in name for part in (*self.forbidden, *self.forbidden_in_names))

    def _safe(self, text: str, is_allowed: bool = True) -> str:
        if not is_allowed or _CONTROL.search(text) or any(part in text for part in self.forbidden):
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
        json_value="JSON_EXTRACT_STRING(TRY_CAST({0} AS JSON), {path})",
        text_time="TRY_CAST({0} AS TIMESTAMPTZ)",
        # DESCRIBE would take a name such as log.csv for a file.
        describe="SELECT name, type FROM PRAGMA_TABLE_INFO({literal}) ORDER BY cid",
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
        json_value="TRY_ELEMENT_AT(FROM_JSON({0}, 'map<string, string>'), {key})",
        text_time="{0}",
        describe="DESCRIBE QUERY SELECT * FROM {0}",
        date_codes=("yyyy", "yy", "MM", "dd"),
        date_literal="'{0}'",
        unsorted_times="(TYPEOF({0}) = 'string' "
        "AND CAST({0} AS STRING) NOT RLIKE '^[12][0-9]{{3}}-[01][0-9]-[0-3][0-9]')",
        forbidden=("${",),
    ),
    Dialect(
        "postgres",
        # EXTRACT would give a NUMERIC, which is far slower.
        seconds="DATE_PART('epoch', {0})",
        parsed_date="CASE WHEN {0} ~ {regex} THEN TO_DATE({0}, {pattern}) END",
        pair="(SELECT MAX({value}) FROM JSONB_ARRAY_ELEMENTS(TO_JSONB({0})) AS pair WHERE pair ->> 'key' = {key})",
        pair_member="pair -> 'value' ->> '{0}'",
        number="CASE WHEN {0} ~ '^ *[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9][0-9]?)? *$' "
        "THEN CAST({0} AS DOUBLE PRECISION) END",
        json_value="(CAST(NULLIF({0}, '') AS JSONB) ->> {key})",
        json_text="CAST(TO_JSONB({0}) AS TEXT)",
        text_time="CASE WHEN {0} ~ {regex} THEN CAST({0} AS TIMESTAMPTZ) END",
        describe="SELECT attname, FORMAT_TYPE(COALESCE(NULLIF(typbasetype, 0), atttypid), NULL) FROM pg_attribute "
        "JOIN pg_type ON pg_type.oid = atttypid WHERE attrelid = CAST({literal} AS REGCLASS) AND attnum > 0 "
        "AND NOT attisdropped ORDER BY attnum",
        text_type="TEXT",
        date_codes=("YYYY", "YY", "MM", "DD"),
        has_structs=False,
    ),
    Dialect(
        "clickhouse",
        seconds="CASE WHEN toTypeName({0}) LIKE '%DateTime%' THEN FLOOR(toFloat64(toDateTime64({0}, 6))) "
        "ELSE 86400 * toInt32(toDate32({0})) END",
        parsed_date="CASE WHEN match({0}, {regex}) "
        "THEN toDate32(parseDateTimeInJodaSyntaxOrNull({0}, {pattern}, 'UTC')) END",
        pair="arrayMap(pair -> {value}, arrayFilter(pair -> JSONExtractString(pair, 'key') = {key}, "
        "JSONExtractArrayRaw(toJSONString({0}))))[1]",
        pair_member="JSONExtract(pair, 'value', '{0}', 'Nullable(String)')",
        json_value="JSONExtract(COALESCE({0}, ''), {key}, 'Nullable(String)')",
        json_text="toJSONString({0})",
        text_time="parseDateTime64BestEffortOrNull({0}, 6, 'UTC')",
        # The first three make it read SQL as the others do.
        ending="\nSETTINGS prefer_column_name_to_alias = 1, group_by_use_nulls = 1, join_use_nulls = 1, readonly = 2",
        values="VALUES('{typed}', {rows}) AS {name}",
        number="toFloat64OrNull({0})",
        text_type="Nullable(String)",
        whole_type="Nullable(Int64)",
        date_codes=("yyyy", "yy", "MM", "dd"),
        date_literal="toDate32('{0}')",
        # Its Python driver takes %% for %.
        forbidden=("%%",),
        forbidden_in_names=("\\",),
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
        values="UNNEST(ARRAY<STRUCT<{typed}>>[{rows}]) AS {name}",
        json_value="JSON_VALUE({0}, {path})",
        json_text="TO_JSON_STRING({0})",
        text_time="{0}",
        describe="SELECT column_name, data_type FROM {catalogue} WHERE table_name = (SELECT MAX(table_name) FROM "
        "{catalogue} WHERE IF({is_wildcard}, STARTS_WITH(table_name, {prefix}), table_name = {prefix})) "
        "ORDER BY ordinal_position",
        date_literal="'{0}'",
        coerces_to_numbers=False,
        table_hides_column=True,
        forbidden_in_names=("\\", "`"),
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
        json_value="CAST(GET(TRY_PARSE_JSON({0}), {key}) AS VARCHAR)",
        unloads_empty_text=False,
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
        json_value="TRY(JSON_EXTRACT_SCALAR({0}, {path}))",
        json_text="JSON_FORMAT(CAST({0} AS JSON))",
        describe="DESCRIBE {0}",
        writes_exponents=True,
    ),
)
DIALECTS = {dialect.name: dialect for dialect in _DIALECTS}
