"""What every row of a summary repeats: its format and the options of its query, set against the options given now."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any
from urllib.parse import parse_qsl, urlencode

from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import Findings
from abforecast.core.versions import SUMMARY as FORMAT
from abforecast.core.versions import check_format
from abforecast.errors import InputError
from abforecast.ingest.files.columns import squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.summary_columns import summary_columns
from abforecast.ingest.sql.summary_parts import BY_HOUR
from abforecast.options import ReadOptions

_SETTINGS = ("start_date", "end_date", "pilot_days", "timezone", "skip_bad_rows", "summary_rows")
_NUMBERS = ("key_1", "key_2", "amount")
_TOO_LATE = {
    "where": "Give it to abforecast sql, and run the query again.",
    "arm_per_file": "Give --arm-column to abforecast sql, and run the query again.",
    "assignments": "Join the arms to the log in a view, and give that to abforecast sql.",
    "new_users_column": "It is for a table of totals, so leave it out.",
    "cumulative_users_column": "It is for a table of totals, so leave it out.",
}
_WITHOUT_EFFECT = (*(f"{role}_column" for role in ReadOptions.ROLES), "date_format", "profile")
"""One config may serve both the query and its result, so these are not refused."""


def damaged(how: str) -> InputError:
    return InputError(f"The summary is damaged: {how}. Run the query again, and save its whole result unedited.")


def written_metrics(definitions: Sequence[MetricDefinition]) -> str:
    """Like column=revenue&window=7/column=clicks, which has nothing that a CSV writer or a warehouse must quote."""
    return "/".join(
        urlencode({name: value for name, value in asdict(one).items() if value is not None}) for one in definitions
    )


def _read_metrics(text: str) -> list[MetricDefinition]:
    found: list[dict[str, Any]] = [dict(parse_qsl(one, strict_parsing=True)) for one in text.split("/")]
    for one in found:
        one["window"] = one.get("window") and int(one["window"])
    return [MetricDefinition(**one) for one in found]


def with_summary_names(engine: Engine, source: Source) -> Source:
    """Snowflake unloads Parquet with the columns _COL_0, _COL_1 and so on, unless it is asked for a header."""
    if any(column.name.upper() != f"_COL_{at}" for at, column in enumerate(source.columns)):
        return source
    first = engine.rows(
        f"SELECT {', '.join(column.text() for column in source.columns)} FROM {source.relation} LIMIT 1"
    )
    if not first or (names := summary_columns(first[0])) is None:
        return source
    return replace(
        source, columns=tuple(replace(one, name=name) for one, name in zip(source.columns, names, strict=True))
    )


def load_settings(engine: Engine, source: Source, layout: Layout, options: ReadOptions) -> tuple[ReadOptions, Findings]:
    """Copy the source to the table `summary`, and return its query's options, with a note on any given in vain."""
    version = _check_version(engine, source, layout)
    for field, cure in _TOO_LATE.items():
        if (given := getattr(options, field)) is not None and (field == "assignments" or given):
            raise InputError(
                f"{_flag(field)} cannot be applied to a summary, which no longer has the log's rows. {cure}"
            )
    has_metric = squash("metric_column") in layout.roles
    needed = (*_SETTINGS, *_NUMBERS, "experiment", "arm", *(["metric_sum"] if has_metric else []))
    needed += ("metrics", "metric_column") if version >= 3 else ()
    if missing := [name for name in needed if squash(name) not in layout.roles]:
        raise damaged(f"it lacks the column {missing[0]}")

    def text_of(name: str) -> str:
        return layout.roles[squash(name)].text()

    columns = {name: text_of(name) for name in (*_SETTINGS, "part")}
    columns |= {name: _whole_number(text_of(name)) for name in _NUMBERS}
    columns["metric_column"] = text_of("metric_column") if has_metric else "CAST(NULL AS VARCHAR)"
    columns["metrics"] = text_of("metrics") if version >= 3 else "CAST(NULL AS VARCHAR)"
    sums = f"replace({text_of('metric_sum')}, ',', '.')" if has_metric else "NULL"
    columns["metric_sum"] = f"TRY_CAST({sums} AS DOUBLE)"
    columns |= {role: f"coalesce({layout.roles[role].label(role, False)}, '')" for role in ("experiment", "arm")}
    selected = ", ".join(f"{sql} AS {name}" for name, sql in columns.items())
    engine.run(f"CREATE OR REPLACE TEMP TABLE summary AS SELECT {selected} FROM {source.relation}")
    for role in ("experiment", "arm"):
        # Snowflake unloads a null as \N. Where it names some good rows and not others, it is the log's own text.
        engine.run(
            f"UPDATE summary SET {role} = '' WHERE {role} = '\\N' AND (SELECT coalesce(bool_and({role} = '\\N') "
            f"OR NOT bool_or({role} = '\\N'), true) FROM summary WHERE part = '{BY_HOUR}')"
        )
    in_vain = [_flag(field) for field in _WITHOUT_EFFECT if getattr(options, field) is not None]
    note = f"Without effect, since a summary is already counted: {', '.join(in_vain)}. They belong to abforecast sql."
    return _settings(engine, options), Findings(notes=(note,) if in_vain else ())


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def _whole_number(text: str) -> str:
    # A spreadsheet or pandas may have written 3 as 3.0.
    return rf"TRY_CAST(regexp_extract({text}, '^(\d+)(\.0*)?$', 1) AS BIGINT)"


def _check_version(engine: Engine, source: Source, layout: Layout) -> int:
    name, version = (layout.roles[column].text() for column in ("format", "version"))
    found = engine.rows(f"SELECT DISTINCT {name}, {_whole_number(version)} FROM {source.relation} ORDER BY ALL LIMIT 2")
    if not found:
        raise InputError("The summary has no rows, so the query found none. Check its --start, --end and --table.")
    if len(found) > 1:
        raise damaged("its rows disagree on the format, as when the last is cut short")
    check_format({"format": found[0][0], "version": found[0][1]}, FORMAT, "The summary")
    return int(found[0][1])


def _settings(engine: Engine, options: ReadOptions) -> ReadOptions:
    """The options with which the query was written. Those given now must agree, since it is too late to apply them."""
    repeated = ", ".join((*_SETTINGS, "metric_column", "metrics"))
    found = engine.rows(f"SELECT {repeated}, count(*) FROM summary GROUP BY ALL LIMIT 2")
    if len(found) > 1:
        raise damaged("its last row is cut short, or it joins the results of different queries")
    start, end, pilot_days, timezone, skip_bad_rows, promised, metric_column, metrics, present = found[0]
    try:
        written = replace(
            options,
            # Tools that take the text for a date may add a time of day.
            start=dt.date.fromisoformat(start[:10]),
            end=dt.date.fromisoformat(end[:10]),
            pilot_days=int(float(pilot_days)) or None,
            timezone=timezone or "",
            skip_bad_rows=options.skip_bad_rows or bool(float(skip_bad_rows)),
        )
        held = [MetricDefinition(metric_column)] if metric_column else []
        written = written.with_metrics(_read_metrics(metrics) if metrics and held else held)
        check_options(written)
        promised = int(float(promised))
    except (ValueError, TypeError, OverflowError):
        raise damaged("its dates or settings are unreadable") from None
    if promised != present:
        raise damaged(f"it has {present:,} rows of {promised:,}")
    assert written.start is not None and written.end is not None
    as_written = replace(written, pilot_days=written.pilot_days or (written.end - written.start).days + 1)
    for field in ("start", "end", "pilot_days", "timezone"):
        if getattr(options, field) not in (getattr(ReadOptions, field), getattr(as_written, field)):
            raise InputError(
                f"This summary was made with {_flag(field)} {getattr(as_written, field)}, which cannot be "
                "changed now. Leave the option out here, or give it to abforecast sql."
            )
    return written
