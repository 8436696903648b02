"""What a query is to read. Where the table is not at hand, all of it comes from the options and the table's name."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning.columns import flag_of
from abforecast.ingest.meaning.profiles import NO_PROFILE, find_profile
from abforecast.ingest.meaning.where import RowFilter, parse_where
from abforecast.ingest.option_checks import check_metric_has_column, check_options
from abforecast.ingest.sql.metric_steps import metric_roles
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.warehouse.days import TABLE_SUFFIX, is_pattern, sorts_by_date
from abforecast.ingest.warehouse.dialects import DIALECTS, Dialect
from abforecast.options import ReadOptions

_GA4 = "ga4"
_GA4_TABLE = re.compile(r"(.+\.)?analytics_\d+\.events_(\*|\d{8})")
_GA4_TIMES = {"event_timestamp": "epoch-us", "event_date": "%Y%m%d"}


class Span(NamedTuple):
    start: dt.date
    end: dt.date


@dataclass(frozen=True)
class Request:
    dialect: Dialect
    table: str
    options: ReadOptions
    columns: Mapping[str, str]
    """By role: user and time, and any of count, arm, experiment, partition and those of the metrics."""
    date_format: str | None
    partition_format: str | None
    filters: tuple[RowFilter, ...]
    names: tuple[RowFilter, ...] = ()
    """The choice of experiments and arms, whose values are matched only as they are spelt."""
    pair_arrays: tuple[str, ...] = ()
    """The columns, in lower case, that hold arrays of {key, value}."""
    known: Mapping[str, Column] = field(default_factory=dict)
    """Where the schema is at hand: each column's type, and its SQL in the dialect."""
    tests: tuple[str, ...] = ()
    """What else a row must pass, in the dialect."""

    def split_pair(self, name: str) -> tuple[str, str | None]:
        """The column, and the key if the name is one such as event_params.variation_id."""
        array, _, key = name.partition(".")
        return (array, key) if key and array.lower() in self.pair_arrays else (name, None)


def request_of(
    dialect_name: str, table: str, options: ReadOptions, partition_column: str | None, partition_format: str | None
) -> Request:
    if dialect_name not in DIALECTS:
        raise InputError(f"There is no dialect {shown(dialect_name)}. Choose from {', '.join(DIALECTS)}.")
    check_options(options)
    check_metric_has_column(options)
    dialect, ga4, filters = DIALECTS[dialect_name], find_profile(_GA4), parse_where(options.where)
    assert ga4 is not None
    [form] = ga4.forms
    known = {"event": form.event, "user": ga4.user, "time": ga4.time, "arm": form.arm, "experiment": form.experiment}
    places = {role: _as_stored(names[0], dialect) for role, names in known.items()}
    is_export = options.profile is None and _GA4_TABLE.fullmatch(table) is not None
    by_profile = _asks_for_ga4(options) or (is_export and not options.time_column)
    if by_profile:
        event = places.pop("event")
        defaults = places
        if all(one.column.lower() != event.lower() for one in filters):
            filters = (RowFilter(event, form.exposures, negated=False), *filters)
    else:
        defaults = {"user": "user_id"} | ({} if options.time_column else {"time": "date", "count": "count"})
        defaults = {role: _as_stored(name, dialect) for role, name in defaults.items()}
    metrics = {role: column for column, role in metric_roles(options.metric_definitions).items()}
    named = defaults | options.named_columns | metrics | {"partition": partition_column}
    columns = {role: name for role, name in named.items() if name}
    _check_roles(columns, options, partition_format)

    time, may_be_ga4 = columns["time"].lower(), by_profile or options.profile is None
    is_sharded = dialect.name == "bigquery" and table.rpartition(".")[2] == "events_*"
    if may_be_ga4 and is_sharded and time in _GA4_TIMES and partition_column is None:
        columns["partition"] = TABLE_SUFFIX
    if columns.get("partition", "").upper() == TABLE_SUFFIX and not (dialect.name == "bigquery" and table[-1:] == "*"):
        raise InputError(f"{TABLE_SUFFIX} needs --dialect bigquery and a --table that ends in *, such as logs.views_*.")
    has_ga4_names = time in _GA4_TIMES or columns["user"].lower() in ga4.user
    chosen = {"experiment": options.experiment, "arm": options.exclude_arm}
    return Request(
        dialect,
        table,
        options,
        columns,
        date_format=options.date_format or (_GA4_TIMES.get(time) if by_profile or is_export else None),
        partition_format=partition_format,
        filters=filters,
        names=tuple(RowFilter(columns[role], tuple(names), role == "arm") for role, names in chosen.items() if names),
        pair_arrays=ga4.nests if by_profile or (may_be_ga4 and has_ga4_names) else (),
    )


def notes_on(request: Request) -> Iterator[str]:
    """What the user should know before paying for the query."""
    columns, partition = request.columns, request.columns.get("partition", "")
    if partition.upper() == TABLE_SUFFIX:
        yield (
            f"Only the tables whose {TABLE_SUFFIX} is a date near the pilot are read, so any events_intraday_ tables "
            "are not. Check that the table of the last day is complete."
        )
    elif request.table.endswith("*") and request.dialect.name == "bigquery" and not partition:
        yield f"Every table that matches is read. If * stands for a date, add --partition-column {TABLE_SUFFIX}."
    elif is_pattern(request.date_format) and not sorts_by_date(request.date_format or "") and not partition:
        yield "Dates in this --date-format do not sort, so every day is read. --partition-column would avoid that."
    if request.dialect.folds_to_upper:
        names = [("--table", request.table), *((flag_of(role), name) for role, name in columns.items())]
        wanted = [f"{flag} {upper}" for flag, name in names if (upper := _upper(request, name)) != name]
        wanted += [
            f"--where {upper}{'!=' if one.negated else '='}..."
            for one in request.filters
            if (upper := _upper(request, one.column)) != one.column
        ]
        if wanted:
            yield (
                "Names are quoted exactly as you wrote them, and Snowflake stores a name in capitals unless it was "
                f"created in quotes. You probably want {' '.join(wanted)}"
            )


def _upper(request: Request, name: str) -> str:
    column, key = request.split_pair(name)
    return column.upper() + (f".{key}" if key else "")


def _as_stored(default: str, dialect: Dialect) -> str:
    column, dot, key = default.partition(".")
    return column.upper() + dot + key if dialect.folds_to_upper else default


def _asks_for_ga4(options: ReadOptions) -> bool:
    profile = find_profile(options.profile or NO_PROFILE)
    if profile is not None and profile.name != _GA4:
        raise InputError(
            f"In a warehouse --profile takes only {_GA4} or {NO_PROFILE}. For {profile.title}, name the columns with "
            "--user-column, --arm-column and so on, and choose the exposures with --where."
        )
    return profile is not None


def _check_roles(columns: Mapping[str, str], options: ReadOptions, partition_format: str | None) -> None:
    if "user" not in columns or "time" not in columns:
        raise InputError("The query needs a user and a time. Name them with --user-column and --time-column.")
    for flag, given, role in (
        ("--experiment", options.experiment, "experiment"),
        ("--exclude-arm", options.exclude_arm, "arm"),
        ("--partition-format", partition_format, "partition"),
    ):
        if given and role not in columns:
            raise InputError(f"{flag} needs the {role} column. Name it with --{role}-column.")


def span_asked(request: Request) -> Span:
    options, has_experiments = request.options, "experiment" in request.columns
    start, end, days = options.start, options.end, options.pilot_days
    if start is not None and days is not None and (end is None or not has_experiments):
        last = start + dt.timedelta(days=days - 1)
        if end is not None and end < last:
            raise InputError(f"--pilot-days {days} is beyond --end {end}. Give only one of them.")
        end = last
    if start is None or end is None:
        raise InputError("The query needs the pilot's days. Give --start, and --end or --pilot-days.")
    if days is None and (end - start).days >= MAX_PILOT_DAYS:
        raise InputError(f"From {start} to {end} is past the limit of {MAX_PILOT_DAYS:,} days. Shorten the pilot.")
    return Span(start, end)
