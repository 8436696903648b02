"""The query for BigQuery on ZetaSQL, Google's open analyser and reference evaluator of its dialect.

That checks names, types and results. It says nothing of BigQuery's own limits, or of the bytes that it bills.
"""

import json
from dataclasses import replace

import pyarrow as pa
import pytest

from abforecast.core.live_table import LiveTable
from abforecast.ingest.warehouse.links.alchemy import AlchemyLink
from abforecast.ingest.warehouse.query import summary_query
from tests.ingest.sql.warehouses import (
    GA4,
    HOSTILE_COLUMN,
    SCENARIOS,
    TABLE,
    assert_equals_local,
    assert_ga4_is_counted,
    ga4_log,
    messy_log,
)

pytestmark = pytest.mark.engines
# BigQuery allows no backtick in a name.
ARM_COLUMN = "the arm"
# The evaluator takes about a second for each hundred rows.
LOG = messy_log(users=4).rename_columns({HOSTILE_COLUMN: ARM_COLUMN})
TYPES = {
    "string": "STRING",
    "int64": "INT64",
    "double": "FLOAT64",
    "bool": "BOOL",
    "date32[day]": "DATE",
    "timestamp[us]": "DATETIME",
    "timestamp[us, tz=UTC]": "TIMESTAMP",
}


def literal(value, kind):
    if pa.types.is_list(kind):
        return f"[{', '.join(literal(item, kind.value_type) for item in value)}]"
    if pa.types.is_struct(kind):
        return f"STRUCT({', '.join(f'{literal(value[one.name], one.type)} AS `{one.name}`' for one in kind)})"
    return f"CAST({'NULL' if value is None else json.dumps(str(value))} AS {TYPES[str(kind)]})"


def evaluate(query, name, log):
    from zetasql.api import CatalogBuilder, PreparedQuery
    from zetasql.types import AnalyzerOptions, LanguageOptions, ProductMode, ZetaSQLBuiltinFunctionOptions

    language = LanguageOptions.maximum_features()
    language.product_mode = ProductMode.PRODUCT_EXTERNAL
    functions = ZetaSQLBuiltinFunctionOptions(language_options=language)
    used = log.select([column for column in log.column_names if column in query])
    rows = literal(used.to_pylist(), pa.list_(pa.struct(used.schema)))
    builder = (
        PreparedQuery.builder()
        .set_sql(f"WITH `{name}` AS (SELECT * FROM UNNEST({rows})) SELECT TO_JSON_STRING(result) FROM ({query}) result")
        .set_analyzer_options(AnalyzerOptions(language_options=language, default_timezone="UTC"))
        .set_catalog(CatalogBuilder("tests").with_builtin_functions(functions).build())
    )
    with builder.prepare() as prepared:
        found = prepared.execute().content.table_data.row
    return pa.Table.from_pylist([json.loads(row.cell[0].string_value) for row in found])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_zetasql_gives_the_local_summary(scenario):
    options = SCENARIOS[scenario]
    options = replace(options, arm_column=options.arm_column and ARM_COLUMN, exclude_arm=options.exclude_arm and ("b",))
    query = summary_query("bigquery", TABLE, options, partition_column="date").sql
    assert_equals_local(evaluate(query, TABLE, LOG), LOG, options)


def test_a_ga4_export_is_read_without_its_intraday_tables():
    daily = ga4_log(users=12)
    suffixes = daily["event_date"].to_pylist()
    log = pa.concat_tables([daily, daily]).append_column(
        "_TABLE_SUFFIX", pa.array(suffixes + [f"intraday_{suffix}" for suffix in suffixes])
    )
    assert_ga4_is_counted(evaluate(summary_query("bigquery", "events_*", GA4).sql, "events_*", log), daily)


def test_the_queries_of_a_connection_give_the_local_counts(monkeypatch):
    """No driver takes part, and the schema is answered here."""

    def rows(_link, query):
        if "INFORMATION_SCHEMA" in query:
            return [(field.name, TYPES[str(field.type)]) for field in LOG.schema]
        return [tuple(row.values()) for row in evaluate(query, TABLE, LOG).to_pylist()]

    monkeypatch.setattr(AlchemyLink, "open", lambda _link: None)
    monkeypatch.setattr(AlchemyLink, "rows", rows)
    options = replace(SCENARIOS["several metrics with every setting"], arm_column=ARM_COLUMN)
    assert_equals_local(LiveTable("bigquery://", TABLE), LOG, options)
