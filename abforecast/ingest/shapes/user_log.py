"""Summaries from a per-user log: choose each experiment's pilot, then reduce them all in one query."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from abforecast.core.notices import Findings, Skipped
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.pilot.cuts import Cut, rows_outside
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.arms import Arms
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.metric import CONVERTING, MetricParts, gather_converting, metric_parts, with_metric
from abforecast.ingest.shapes.parts import Parts
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.sql.reduction import PARTS, reduction
from abforecast.ingest.values.rows import FALSE_STATISTICS, Rows
from abforecast.ingest.values.survey import ExperimentRows

Span = tuple[Cohort, int]
"""A cohort, and how many days from its start a query needs."""


def cut_pilot(experiment: ExperimentRows, calendar: Calendar) -> Cut:
    traffic, asked = experiment.cells.traffic, None
    try:
        asked = calendar.asked_last(calendar.first_of(traffic))
        window = calendar.pilot_of(traffic)
    except CannotForecastError as refusal:
        left_out = {"rows_of_skipped_experiments": int(traffic.rows.sum())}
        return Cut(experiment, asked, refusal=str(refusal), left_out=left_out)
    # A bad row on a day that is dropped as incomplete is no part of the pilot.
    last_used = window.last if window.last < traffic.days[-1] else asked
    return Cut(
        experiment, last_used, window, left_out=rows_outside(experiment, window.first, window.last, calendar.options)
    )


def cohorts_of(cuts: Sequence[Cut]) -> list[Cohort]:
    """One for each experiment that has a pilot. An arm's slot is its number in the survey."""
    return [Cohort(cut.experiment.name, cut.window, cut.arms) for cut in cuts if cut.window is not None]


def summarise(engine: Engine, rows: Rows, calendar: Calendar, cuts: Sequence[Cut]) -> Arms:
    cohorts = cohorts_of(cuts)
    if not cohorts:
        return Arms((), [arm for cut in cuts for arm in cut.skipped])
    parts, column = reduce_cohorts(engine, rows, cohorts), calendar.options.metric_column
    return arms_from(parts, calendar, cuts, _reduce_metric(engine, rows, cohorts, parts, column) if column else None)


def arms_from(parts: Parts, calendar: Calendar, cuts: Sequence[Cut], metric: MetricParts | None = None) -> Arms:
    summaries, skipped, users_in_two_arms = [], [arm for cut in cuts for arm in cut.skipped], 0
    for cohort in cohorts_of(cuts):
        assembled = assemble(cohort, parts, calendar.dated, calendar.options.first_exposures)
        users_in_two_arms += assembled.users_in_two_arms
        reason = "It has no rows in the pilot. Choose other days with --start or --pilot-days."
        if assembled.users_in_two_arms:
            reason = "It has no users of its own in the pilot. Check the assignment and --arm-column."
        found = assembled.summaries if metric is None else with_metric(assembled.summaries, metric)
        for slot, arm in cohort.slots.items():
            if slot in found:
                summaries.append(found[slot])
            else:
                skipped.append(Skipped(cohort.experiment, arm, reason))
    return Arms(summaries, skipped, Findings({"users_in_two_arms": users_in_two_arms}))


def reduce_cohorts(engine: Engine, rows: Rows, cohorts: Sequence[Cohort]) -> Parts:
    events = events_in([(cohort, cohort.window.days) for cohort in cohorts], rows)
    if rows.may_be_user_days and not rows.has_clock:
        parts = _reduce(engine, events, cohorts, rows_are_user_days=True)
        if parts.total("visits") == parts.total("user_days_by_count"):
            return parts
    return _reduce(engine, events, cohorts, rows_are_user_days=False)


def _reduce_metric(engine: Engine, rows: Rows, cohorts: Sequence[Cohort], users: Parts, column: str) -> MetricParts:
    events = events_in([(cohort, cohort.window.days) for cohort in cohorts], rows, ", metric")
    gather_converting(engine, events, has_users_in_two_arms=users.total("users_in_two_arms") > 0)
    return metric_parts(engine, column, _reduce(engine, f"FROM {CONVERTING}", cohorts, rows_are_user_days=True))


def _reduce(engine: Engine, events: str, cohorts: Sequence[Cohort], rows_are_user_days: bool) -> Parts:
    slots = 1 + max(slot for cohort in cohorts for slot in cohort.slots)
    days = max(cohort.window.days for cohort in cohorts)
    steps = reduction(
        days,
        several_arms=any(len(cohort.slots) > 1 for cohort in cohorts),
        only_cohort="0" if len(cohorts) == 1 else None,
        rows_are_user_days=rows_are_user_days,
        arms=slots,
        local=True,
    )
    engine.aim_for(0.98)
    with refusing_overflow():
        columns = engine.integers(
            f"WITH events AS NOT MATERIALIZED ({events}), {steps} "
            f"SELECT arm, list_position({quoting.texts(PARTS)}, part) - 1, key_1, key_2, CAST(amount AS BIGINT) "
            "FROM parts"
        )
    _, part, day, *_ = columns
    if ((day < 1) | (day > days))[part == PARTS.index("triggers_per_day")].any():
        raise InputError(FALSE_STATISTICS)
    return Parts(slots, *columns)


@contextmanager
def refusing_overflow() -> Iterator[None]:
    """Sums are taken in 128 bits, and DuckDB refuses to narrow one that does not fit."""
    try:
        yield
    except UnreadableError as error:
        if "out of range" not in str(error) and "Failed to cast decimal" not in str(error):
            raise
        raise InputError(
            "The counts of one user or one day add up to more than 9.2e18. Check that the count column is the right "
            "one, and choose another with --count-column."
        ) from None


def events_in(spans: Sequence[Span], rows: Rows, more: str = "") -> str:
    """A query for the usable rows of each span, as the reduction's `events`: its arm is the slot.

    `more` continues the list of columns.
    """
    places = [
        (cohort.experiment or "", arm or "", number, slot, cohort.window.first, days)
        for number, (cohort, days) in enumerate(spans)
        for slot, arm in cohort.slots.items()
    ]
    if len(spans) == 1 and len(places) <= 4:
        # The usual case needs no join.
        experiment, _, _, _, first, days = places[0]
        slot = " ".join(f"WHEN {quoting.text(arm)} THEN {slot}" for _, arm, _, slot, *_ in places[1:])
        slot = f"CASE arm {slot} ELSE {places[0][3]} END" if slot else str(places[0][3])
        return (
            f"SELECT 0 AS cohort, {slot} AS arm, user_id, day_index - {first - 1} AS day_number, triggers{more} "
            f"FROM {rows.usable} WHERE experiment = {quoting.text(experiment)} "
            f"AND day_index BETWEEN {first} AND {first + days - 1}"
        )
    types = dict.fromkeys(("experiment", "arm"), "VARCHAR") | dict.fromkeys(
        ("cohort", "slot", "first", "days"), "INTEGER"
    )
    table, same_day = quoting.table(types, places), "day_index - first BETWEEN 0 AND days - 1"
    if len({place[:2] for place in places}) < len(places):
        # An arm with many windows would meet every one of them on each row, unless the day is a key of the join too.
        table, same_day = f"SELECT *, unnest(range(first, first + days)) AS day FROM ({table})", "day_index = day"
    return (
        f"SELECT cohort, slot AS arm, user_id, day_index - first + 1 AS day_number, triggers{more} "
        f"FROM {rows.usable} JOIN ({table}) AS places USING (experiment, arm) WHERE {same_day}"
    )
