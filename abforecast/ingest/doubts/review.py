"""Which doubts are raised, and when: before the scan, after it, and once the days are chosen."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from abforecast.core.notices import Findings, Notice
from abforecast.ingest.doubts import arm_columns, arm_places, misreadings
from abforecast.ingest.doubts.arm_values import arm_warnings
from abforecast.ingest.doubts.event_kinds import mixed_events
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.pilots import PilotRows, evidence_of
from abforecast.ingest.doubts.rival_ids import rival_ids
from abforecast.ingest.doubts.rival_times import HAS_TIMES, review_time
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.unread_tests import unread_tests
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, EVENT_LOG, Layout
from abforecast.ingest.meaning.words import MOST_ARMS
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import Survey

_HAS_FEW_VALUES = f"approx_count_distinct(COLUMNS(*)) < {2 * MOST_ARMS}"


def review_layout(engine: Engine, source: Source, layout: Layout, options: DoubtOptions) -> Layout:
    """The layout to read by, once the unused columns have had their say."""
    # If the fault is in a column that is used, the scan will meet it too.
    with suppress(UnreadableError):
        if layout.shape != AGGREGATE and options.time_column is None:
            layout = review_time(ColumnEvidence(engine, source, layout, screen=HAS_TIMES), options)
        if _lacks_arms(layout, options):
            layout = arm_columns.with_arms_by_contents(ColumnEvidence(engine, source, layout, screen=_HAS_FEW_VALUES))
    return layout


def review_names(layout: Layout, survey: Survey, options: DoubtOptions) -> Layout | None:
    """A layout to scan by again, if the names that the scan found show the experiments to be arms."""
    if not _may_have_arms_as_experiments(layout, options):
        return None
    names = [name or "" for name, _ in survey.names]
    return None if "" in names else arm_places.with_experiments_as_arms(layout, names)


def doubts_about_rows(engine: Engine, rows: Rows, options: DoubtOptions, pilots: Sequence[PilotRows]) -> Findings:
    """The warnings that the pilots' rows give cause for."""
    layout = rows.layout
    lacks_count = layout.shape == EVENT_LOG and options.count_column is None and not layout.has_first_exposures
    warnings = [*misreadings.unread_by_name(rows.source, layout, "count")] if lacks_count and not rows.has_clock else []
    found = Findings(warnings=tuple(warnings)) + misreadings.doubtful_ids(engine, rows)
    if "arm" in layout.roles:
        found += arm_warnings(pilots, layout.roles["arm"].name, options, has_users=layout.shape != AGGREGATE)
    try:
        found += Findings(warnings=tuple(_from_contents(engine, rows, pilots, options) if pilots else ()))
    except UnreadableError:
        found += Findings(notes=("An unused column could not be read, so the unused columns were not checked.",))
    if _lacks_arms(layout, options) and all(notice.code != "unread-arm" for notice in found.warnings):
        found += Findings(warnings=tuple(misreadings.unread_by_name(rows.source, layout, "arm")))
    return found


def _from_contents(engine: Engine, rows: Rows, pilots: Sequence[PilotRows], options: DoubtOptions) -> Iterator[Notice]:
    # What a column means is the same throughout a file, and shows best in its largest experiment.
    layout, largest = rows.layout, max(pilots, key=lambda pilot: pilot.rows)
    evidence = evidence_of(engine, rows, [largest])
    # Each doubt is a generator, which runs only until its first warning. Of those about arms and tests, one is enough.
    groups: list[Iterator[Notice]] = []
    if _lacks_arms(layout, options):
        groups += [arm_columns.unread_arms(evidence), arm_places.arms_in_files(evidence)]
        if _may_have_arms_as_experiments(layout, options) and arm_places.run_together(pilots):
            groups.append(arm_places.arms_as_experiments(evidence_of(engine, rows, pilots)))
    elif "arm" in layout.roles and options.arm_column is None and not layout.roles["arm"].is_derived:
        groups.append(arm_columns.rival_arms(evidence, list(largest.rows_by_arm)))
    if "experiment" not in layout.roles and options.experiment_column is None:
        groups.append(unread_tests(evidence, options))
    yield from islice(chain(*groups), 1)
    if layout.shape != AGGREGATE:
        yield from islice(mixed_events(evidence, options), 1)
        if options.user_column is None and not layout.roles["user"].is_derived:
            yield from islice(rival_ids(evidence), 1)


def _lacks_arms(layout: Layout, options: DoubtOptions) -> bool:
    return "arm" not in layout.roles and options.arm_column is None


def _may_have_arms_as_experiments(layout: Layout, options: DoubtOptions) -> bool:
    is_confirmed = options.experiment_column is not None or bool(options.experiment)
    return "experiment" in layout.roles and _lacks_arms(layout, options) and not is_confirmed
