"""The first half of reading: from the inputs to their parsed rows."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.review import review_layout, review_names
from abforecast.ingest.files.inputs import Inputs, gather_inputs, naming_files
from abforecast.ingest.files.options import FileOptions
from abforecast.ingest.files.relation import Source, open_source
from abforecast.ingest.meaning.columns import Layout, count_roles, is_summary, summary_layout
from abforecast.ingest.meaning.filters import exclude_arms, filter_rows, name_arms_by_file
from abforecast.ingest.meaning.layouts import lay_out, name_rows_as_users
from abforecast.ingest.meaning.nests import open_named
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.platforms import apply_profile, choose_profile, warn_of_no_arm
from abforecast.ingest.meaning.sieve import Sieve, with_source
from abforecast.ingest.option_checks import check_metric_has_column
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.reshape import reshape
from abforecast.ingest.tidy.settling import settle_rows
from abforecast.ingest.values.entry.assignments import join_assignments, options_for_log
from abforecast.ingest.values.entry.repeats import latest_runs, without_echoes
from abforecast.ingest.values.options import ValueOptions
from abforecast.ingest.values.rows import Rows, load_rows
from abforecast.ingest.warehouse.live.log import LiveLog
from abforecast.ingest.warehouse.result import SummaryTable, load_summary_table
from abforecast.ingest.warehouse.settings import with_summary_names
from abforecast.options import ReadOptions, part_of

Loaded = Rows | SummaryTable | LiveLog
Stage = Source | Layout | Rows | LiveLog
Observer = Callable[[Engine, Stage], None]


def ignore(_engine: Engine, _value: Stage) -> None:
    pass


def load(engine: Engine, inputs: Inputs, options: ReadOptions, observe: Observer = ignore) -> Loaded:
    """Scan the input. Text is scanned where it lies, and is rewritten first only if that fails."""
    if inputs.live is not None:
        # sqlglot would slow the reading of every file.
        from abforecast.ingest.warehouse.live.loading import load_live

        return load_live(engine, inputs.live, options, partial(observe, engine))
    given = options.assignments
    tables = None
    if given is not None:
        tables = gather_inputs(engine, given if isinstance(given, list | tuple) else [given])
    with naming_files(replace(inputs, files=[*inputs.files, *tables.files])) if tables else nullcontext():
        try:
            return _scan(engine, inputs, tables, options, observe)
        except UnreadableError:
            if not (inputs.has_text or (tables and tables.has_text)):
                raise
        tables = tables and replace(tables, rewrite_text=True)
        return _scan(engine, replace(inputs, rewrite_text=True), tables, options, observe)


def open_table(engine: Engine, inputs: Inputs, options: ReadOptions, fields: Sequence[str] = ()) -> Source:
    """The input as one relation. A database's schema lists no keys of JSON, so its rows are asked for the `fields`."""
    if inputs.live is not None:
        from abforecast.ingest.warehouse.live.loading import open_live

        return open_live(engine, inputs.live, fields)
    roles_in = partial(count_roles, options=part_of(options, MeaningOptions))
    return with_summary_names(engine, open_source(engine, inputs, part_of(options, FileOptions), roles_in))


def _scan(
    engine: Engine, inputs: Inputs, assignments: Inputs | None, options: ReadOptions, observe: Observer
) -> Rows | SummaryTable:
    source, meaning = open_table(engine, inputs, options), part_of(options, MeaningOptions)
    observe(engine, source)
    if is_summary(source.columns):
        return load_summary_table(engine, source, summary_layout(source.columns), options)

    check_metric_has_column(options)
    sieve = filter_rows(engine, open_named(engine, source, meaning), meaning)
    long_form, meaning = reshape(engine, sieve.kept, meaning)
    reshaped = {name: value for name, value in vars(meaning).items() if name != "metric_definitions"}
    sieve, options = with_source(engine, sieve, long_form), replace(options, **reshaped)
    if meaning.arm_per_file:
        sieve = name_arms_by_file(sieve)
    if meaning.user_column == "" and not (meaning.new_users_column or meaning.cumulative_users_column):
        sieve = name_rows_as_users(sieve)

    of_log = meaning if assignments is None else options_for_log(sieve.source, meaning)
    if profile := choose_profile(engine, sieve.source, meaning.profile):
        sieve = apply_profile(engine, sieve, profile, of_log, every_event=assignments is not None)
    observe(engine, sieve.kept)
    layout = replace(lay_out(engine, sieve, of_log), profile=profile.name if profile else None)
    values = part_of(options, ValueOptions)
    sieve = without_echoes(engine, latest_runs(engine, sieve, layout, values), layout, values)
    if assignments is not None:
        table = open_table(engine, assignments, replace(options, sheet=()))
        sieve, layout = join_assignments(engine, sieve, layout, table, meaning, values)

    doubts = part_of(options, DoubtOptions)
    layout = review_layout(engine, sieve.kept, layout, doubts)
    if profile:
        layout = warn_of_no_arm(engine, sieve, profile, layout, meaning)
    rows = _rows_of(engine, sieve, layout, options, observe)
    if (revised := review_names(rows.layout, rows.survey, doubts)) is not None:
        return _rows_of(engine, sieve, revised, options, observe)
    return rows


def _rows_of(engine: Engine, sieve: Sieve, layout: Layout, options: ReadOptions, observe: Observer) -> Rows:
    sieve = exclude_arms(engine, sieve, layout, options.exclude_arm)
    observe(engine, sieve.kept)
    observe(engine, layout)
    rows = load_rows(engine, sieve, layout, part_of(options, ValueOptions))
    rows = settle_rows(engine, rows, part_of(options, TidyOptions))
    observe(engine, rows)
    return rows
