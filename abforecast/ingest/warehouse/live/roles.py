"""From a table's schema to what its queries read, by the rules for a file's columns."""

import datetime as dt
from dataclasses import replace

from abforecast.core.live_table import LiveTable
from abforecast.errors import InputError
from abforecast.ingest.files.columns import CONTAINERS, NUMBERS, TEXT, Column, named
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Layout, find_column, flag_of, plainly_named, recognise
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.where import RowFilter, parse_where
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import times, zones
from abforecast.ingest.warehouse import days
from abforecast.ingest.warehouse.links.session import Session
from abforecast.ingest.warehouse.live.catalogue import Catalogue
from abforecast.ingest.warehouse.live.exposures import Exposures, find_exposures
from abforecast.ingest.warehouse.request import Request, Span
from abforecast.options import ReadOptions, part_of

_FOR_FILES = ("arm_per_file", "assignments", "new_users_column", "cumulative_users_column", "sheet")
_TYPED = {"date", "timestamp"}
_FORMATS = {"YYYYMMDD": "%Y%m%d", times.ISO: days.ISO_TEXT, **{unit: unit for unit in times.EPOCH_UNITS}}
"""The forms of a file's times that a database reads too."""
_DAYS_AHEAD = dt.timedelta(days=366)


def span_of(options: ReadOptions) -> Span | None:
    """The days that any query may read. Without --start it is all of them."""
    if options.start is None:
        return None
    return Span(options.start, options.end or max(options.start, zones.date_of(zones.today(dt.UTC))) + _DAYS_AHEAD)


def open_catalogue(session: Session, table: LiveTable, source: Source, options: ReadOptions) -> Catalogue:
    columns, tests = source.columns, list[str]()
    if span := span_of(options):
        time = named(columns, options.time_column) if options.time_column else plainly_named(columns, "time")
        if time and time.type in _TYPED:
            tests += filter(None, [days.near_times(time.sql, None, session.dialect, *span)])
        if partition := _partition(session, table, source):
            tests.append(days.near_partitions(partition, table.partition_format, session.dialect, *span))
    return Catalogue(session, columns, tests)


def _partition(session: Session, table: LiveTable, source: Source) -> str | None:
    name = table.partition_column
    if name is None:
        is_sharded = session.dialect.name == "bigquery" and table.name.rpartition(".")[2] == "events_*"
        return days.TABLE_SUFFIX if is_sharded else None
    if session.dialect.name == "bigquery" and name.startswith("_"):
        return name
    # One flag serves the pilot's table and the history's, which may be partitioned in another way.
    column = named(source.columns, name)
    return column.name if column else None


def lay_out_table(catalogue: Catalogue, source: Source, options: ReadOptions) -> tuple[Exposures, Layout]:
    for field in (field for field in _FOR_FILES if getattr(options, field) is not getattr(ReadOptions, field)):
        if field == "assignments" or getattr(options, field):
            raise InputError(f"--{field.replace('_', '-')} is for files. In a database, make a view that needs none.")
    if options.user_column == "":
        raise InputError("A table in a database needs user ids. Name them with --user-column, or add some in a view.")
    meaning = part_of(options, MeaningOptions)
    exposures = find_exposures(catalogue, source, meaning)
    columns = exposures.sieve.source.columns
    layout = recognise(columns, meaning, exposures.sieve.given, catalogue.are_copies, lambda one: one.type in _TYPED)
    if layout.shape == AGGREGATE:
        raise InputError("This table holds totals, and only a log with user ids is read in a database. Export it.")
    for role, column in layout.roles.items():
        if column.type in CONTAINERS:
            raise InputError(
                f"The column {quoting.shown(column.name)} has the type {column.type}. Name a field inside it, or "
                f"another column, with {flag_of(role)}."
            )
    return exposures, replace(layout, profile=exposures.profile.name if exposures.profile else None)


def time_form(engine: Engine, catalogue: Catalogue, time: Column, date_format: str | None) -> tuple[str, str | None]:
    """The name of the column's form, and the format that reads it. A number or a text shows it by some values."""
    if time.type in _TYPED:
        return time.type, None
    if time.type not in NUMBERS | TEXT:
        raise time.unfit_for("time")
    if date_format is not None:
        return date_format, date_format
    if not (values := catalogue.first_values(time)):
        # Any format will do for the survey to report that there is no row, or no time.
        return "epoch-s", "epoch-s"
    # A double's text may have an exponent, which in a file's text would mean that digits were lost.
    cell = "value" if time.type in TEXT else "TRY_CAST(value AS DOUBLE)"
    sample = f"({quoting.table({'value': 'VARCHAR'}, [(value,) for value in values])})"
    name = times.decide_form(
        engine, sample, Column(time.name, cell, "varchar" if time.type in TEXT else "double"), None
    ).name
    if name == times.ISO and all(len(value) <= len("2024-03-04") for value in values):
        return name, "%Y-%m-%d"
    if name not in _FORMATS or (name == times.ISO and catalogue.dialect.text_time is None):
        raise InputError(
            f"The column {quoting.shown(time.name)} holds times such as {quoting.shown(values[0])}. For dates, give a "
            "--date-format such as %d/%m/%Y. Otherwise, make it a timestamp in a view."
        )
    return name, _FORMATS[name]


def request_for(
    session: Session,
    table: LiveTable,
    exposures: Exposures,
    layout: Layout,
    date_format: str | None,
    options: ReadOptions,
) -> Request:
    source, columns = exposures.sieve.source, layout.names
    filters = [
        replace(one, column=find_column(source.columns, one.column, "--where").name)
        for one in parse_where(options.where)
    ]
    if holdback := columns.pop("holdback", None):
        filters.append(RowFilter(holdback, ("true", "1"), negated=True))
    if partition := _partition(session, table, source):
        columns["partition"] = partition
    tests = [f"({exposures.test})"] if exposures.test else []
    if partition == days.TABLE_SUFFIX:
        # A filter on days leaves these out, so the survey must too, even where it has none.
        tests.append(f"{days.TABLE_SUFFIX} NOT LIKE 'intraday%'")
    return Request(
        session.dialect,
        session.table,
        options,
        columns,
        date_format,
        table.partition_format,
        tuple(filters),
        known={column.name: column for column in source.columns},
        tests=tuple(tests),
    )
