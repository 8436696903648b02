"""From a table in a database to its survey, by the stages that a file passes through."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from abforecast.core.live_table import LiveTable
from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.doubts.misreadings import placeholder_warnings, unread_by_name
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.review import review_names
from abforecast.ingest.files.columns import named
from abforecast.ingest.files.findings import findings_of
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import EVENT_LOG, Layout
from abforecast.ingest.meaning.several_tests import WITHOUT_AN_ARM
from abforecast.ingest.option_checks import check_metric_has_column
from abforecast.ingest.sql import summary_parts
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.parts import NUMBER_OF, Parts
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.strays import noting_strays
from abforecast.ingest.values.survey import Survey
from abforecast.ingest.warehouse.links.session import Session, open_session
from abforecast.ingest.warehouse.live.catalogue import Catalogue, source_of
from abforecast.ingest.warehouse.live.exposures import Exposures
from abforecast.ingest.warehouse.live.log import LiveLog, Slice
from abforecast.ingest.warehouse.live.queries import counting_query
from abforecast.ingest.warehouse.live.roles import lay_out_table, open_catalogue, request_for, span_of, time_form
from abforecast.ingest.warehouse.live.surveying import survey_of, without_excluded, without_non_arms
from abforecast.ingest.warehouse.request import Request
from abforecast.ingest.warehouse.result import MetricParts
from abforecast.options import ReadOptions, part_of

_UNCHECKED = (
    "The rows stayed in the database, so these checks were not made: other columns that may hold the arm, experiment, "
    "id or time, ids written two ways, mixed kinds of event, clusters of users, and a --where value that no row has."
)


def open_live(engine: Engine, table: LiveTable, fields: Sequence[str] = ()) -> Source:
    """The table's columns, and those of the `fields` inside them that any row has."""
    session = engine.kept_open(open_session, table)
    source = source_of(session)
    catalogue = Catalogue(session, source.columns, ())
    return replace(source, columns=(*source.columns, *catalogue.in_some_row(catalogue.new_fields(fields))))


def load_live(
    engine: Engine, table: LiveTable, options: ReadOptions, observe: Callable[[Source | Layout | LiveLog], None]
) -> LiveLog:
    engine.aim_for(0.05)
    session, source = engine.kept_open(open_session, table), open_live(engine, table)
    observe(source)
    check_metric_has_column(options)
    catalogue = open_catalogue(session, table, source, options)
    exposures, layout = lay_out_table(catalogue, source, options)
    observe(exposures.sieve.source)
    observe(layout)
    form, date_format = time_form(engine, catalogue, layout.roles["time"], options.date_format)
    request = request_for(session, table, exposures, layout, date_format, options)
    engine.aim_for(0.3)
    span, doubts = span_of(options), part_of(options, DoubtOptions)
    scanned = survey_of(session, request, span)
    if scanned is not None and (revised := review_names(layout, scanned.survey, doubts)) is not None:
        layout, request = revised, request_for(session, table, exposures, revised, date_format, options)
        scanned = survey_of(session, request, span)
    if scanned is None:
        raise _no_rows(table, options)
    survey, has_clock, placeholders = scanned
    survey = without_excluded(_with_arms_only(survey, exposures, layout), options.exclude_arm, span)
    if not survey.names:
        raise _no_rows(table, options)
    survey = survey.noting(placeholder_warnings(placeholders, survey))
    survey, strays = noting_strays(survey, survey.cells.rows, part_of(options, TidyOptions), dated=True)
    if strays is not None:
        survey = survey.without(strays, "stray_rows").renumbered()
    if not has_clock:
        request = replace(request, options=replace(options, timezone="UTC"))
    findings = exposures.sieve.source.findings + layout.findings
    findings += findings_of(*_about_columns(table, exposures, layout, options, has_clock), _UNCHECKED)
    log = LiveLog(layout, form, options.timezone, survey, findings, partial(_count, engine, session, request))
    observe(log)
    return log


def _with_arms_only(survey: Survey, exposures: Exposures, layout: Layout) -> Survey:
    profile = exposures.profile
    if (
        profile
        and exposures.arm
        and layout.roles.get("arm") == exposures.arm
        and (exposures.may_lack_arm or profile.not_arms)
    ):
        return without_non_arms(survey, profile, WITHOUT_AN_ARM)
    return survey


def _no_rows(table: LiveTable, options: ReadOptions) -> InputError:
    chosen = ("start", "end", "where", "exclude_arm") if options.start else ("where", "exclude_arm")
    flags = [f"--{name.replace('_', '-')}" for name in chosen if getattr(options, name)]
    if not flags:
        return InputError(f"The table {shown(table.name)} has no rows to read. Check its name, and what fills it.")
    cure = "the values and their case" if options.start is None else "their values, and that the table is up to date"
    return InputError(f"No row of {shown(table.name)} is left by {' and '.join(flags)}. Check {cure}.")


def _about_columns(
    table: LiveTable, exposures: Exposures, layout: Layout, options: ReadOptions, has_clock: bool
) -> Iterator[Notice | str]:
    source = exposures.sieve.source
    if "arm" not in layout.roles and options.arm_column is None:
        if exposures.test is not None:
            yield Notice(
                "unread-arm",
                "All users are read as one arm, since the exposures have no arm where this platform usually puts it. "
                "Name it with --arm-column, as COLUMN.KEY if it is in JSON, or confirm with --arm-column ''.",
            )
        else:
            yield from unread_by_name(source, layout, "arm")
    if layout.shape == EVENT_LOG and options.count_column is None and not has_clock:
        yield from unread_by_name(source, layout, "count")
    if (name := table.partition_column) and not name.startswith("_") and not named(source.columns, name):
        yield f"--partition-column has no effect on {shown(table.name)}, which has no column {shown(name)}."
    elif name and options.start is None:
        yield "Without --start, the scan that finds the launch reads every partition."


def _count(
    engine: Engine, session: Session, request: Request, slices: Sequence[Slice], metrics: Sequence[MetricDefinition]
) -> tuple[Parts, list[MetricParts]]:
    # Two metrics may now differ in nothing, and would be taken for one.
    apart = [replace(one, name=str(place)) for place, one in enumerate(metrics)]
    request = replace(request, options=request.options.with_metrics(apart))
    engine.aim_for(0.95)
    found = session.rows(counting_query(request, slices)) if slices else []
    places = {
        part + summary_parts.suffix(place): (place, number)
        for place in range(len(metrics) or 1)
        for part, number in NUMBER_OF.items()
    }
    records = np.array([(*places[row[1]], row[0], *row[2:5]) for row in found], np.int64).reshape(-1, 6)
    metric, part, slot, key_1, key_2, amount = records.T
    sums = np.array([row[5] or 0.0 for row in found] if metrics else [], np.float64)

    def parts_of(place: int, amounts: np.ndarray) -> Parts:
        return Parts(*(column[metric == place] for column in (slot, part, key_1, key_2, amounts)))

    return parts_of(0, amount), [MetricParts(parts_of(at, amount), parts_of(at, sums)) for at in range(len(metrics))]
