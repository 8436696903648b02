"""Summaries from a per-user log: choose each experiment's pilot, then reduce them all in one query."""

import itertools
from collections.abc import Sequence

from abforecast.core.notices import Findings, Skipped
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.pilot.cuts import Cut, rows_outside
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.arms import Arms
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.metric import CONVERTING, MetricParts, gather_converting, metric_parts, with_metric
from abforecast.ingest.shapes.parts import Parts
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.reducing import reduce_events
from abforecast.ingest.sql.reduction import PARTS, Extent
from abforecast.ingest.values.rows import FALSE_STATISTICS, Rows
from abforecast.ingest.values.survey import ExperimentRows

Span = tuple[Cohort, int]
"""A cohort, and how many days from its start a query needs."""
_FEW_ARMS = 4
_ARM_TYPES = {"slot": "INTEGER", "arm": "VARCHAR"}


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
    events = _pilots_in(cohorts, rows)
    return _reduce(engine, events, cohorts, may_be_user_days=rows.may_be_user_days and not rows.has_clock)


def _reduce_metric(engine: Engine, rows: Rows, cohorts: Sequence[Cohort], users: Parts, column: str) -> MetricParts:
    events = _pilots_in(cohorts, rows, ", metric")
    gather_converting(engine, events, has_users_in_two_arms=users.total("users_in_two_arms") > 0)
    return metric_parts(engine, column, _reduce(engine, f"FROM {CONVERTING}", cohorts, may_be_user_days=True))


def _pilots_in(cohorts: Sequence[Cohort], rows: Rows, more: str = "") -> str:
    """The reduction's `events`, in which a cohort has the number of its first slot."""
    return events_in(
        [(cohort, cohort.window.days) for cohort in cohorts], rows, more, [min(one.slots) for one in cohorts]
    )


def _reduce(engine: Engine, events: str, cohorts: Sequence[Cohort], may_be_user_days: bool) -> Parts:
    extent = Extent(
        days=max(cohort.window.days for cohort in cohorts),
        arms=max(max(cohort.slots) - min(cohort.slots) + 1 for cohort in cohorts),
        all_arms=1 + max(max(cohort.slots) for cohort in cohorts),
        only_cohort=min(cohorts[0].slots) if len(cohorts) == 1 else None,
    )
    _, part, day, *_ = records = reduce_events(engine, events, extent, may_be_user_days=may_be_user_days)
    if ((day < 1) | (day > extent.days))[part == PARTS.index("triggers_per_day")].any():
        raise InputError(FALSE_STATISTICS)
    return Parts(extent.all_arms, *records)


def events_in(spans: Sequence[Span], rows: Rows, more: str = "", numbers: Sequence[int] | None = None) -> str:
    """A query for the usable rows of each span, as the reduction's `events`: its arm is the slot.

    `more` continues the list of columns. `numbers` are those of the cohorts, which otherwise count from 0.
    """
    numbered = list(zip(numbers or range(len(spans)), spans, strict=True))
    most_arms = max(len(cohort.slots) for cohort, _ in spans)
    if len(spans) == 1 and most_arms <= _FEW_ARMS:
        return _events_of_one(*numbered[0], rows, more)
    types = dict.fromkeys(("cohort", "first", "days"), "INTEGER") | {"experiment": "VARCHAR"}
    keys = [(number, cohort.window.first, days, cohort.experiment or "") for number, (cohort, days) in numbered]
    has_windows = len({cohort.experiment for cohort, _ in spans}) < len(spans)
    if most_arms <= _FEW_ARMS and not has_windows:
        # A join on one text is far quicker than on two, so each experiment's arms go in its one row.
        types |= {f"{key}_{at}": kind for at in range(most_arms) for key, kind in _ARM_TYPES.items()}
        arms = [([(slot, arm or "") for slot, arm in one.slots.items()] * most_arms)[:most_arms] for one, _ in spans]
        places = [(*key, *itertools.chain(*own)) for key, own in zip(keys, arms, strict=True)]
        slot, using = _slot_of_arm([(f"slot_{at}", f"arm_{at}") for at in range(most_arms)]), "experiment"
    else:
        types |= _ARM_TYPES
        places = [
            (*key, at, arm or "") for key, (one, _) in zip(keys, spans, strict=True) for at, arm in one.slots.items()
        ]
        slot, using = "slot", "experiment, arm"
    table, same_day = quoting.table(types, places), "day_index - first BETWEEN 0 AND days - 1"
    if has_windows:
        # An arm with many windows would meet every one of them on each row, unless the day is a key of the join too.
        table, same_day = f"SELECT *, unnest(range(first, first + days)) AS day FROM ({table})", "day_index = day"
    return (
        f"SELECT cohort, {slot} AS arm, user_id, day_index - first + 1 AS day_number, triggers{more} "
        f"FROM {rows.usable} JOIN ({table}) AS places USING ({using}) WHERE {same_day}"
    )


def _events_of_one(number: int, span: Span, rows: Rows, more: str) -> str:
    """The usual case needs no join, and often no filter."""
    (cohort, days), first = span, span[0].window.first
    slot = _slot_of_arm([(str(slot), quoting.text(arm or "")) for slot, arm in cohort.slots.items()])
    survey, wanted = rows.survey, "true"
    surveyed = survey.cells.traffic.days
    is_everything = not survey.findings.left_out and survey.experiment_numbers[-1] == 0
    if not (is_everything and first <= surveyed[0] and surveyed[-1] < first + days):
        wanted = f"experiment = {quoting.text(cohort.experiment or '')} "
        wanted += f"AND day_index BETWEEN {first} AND {first + days - 1}"
    return (
        f"SELECT {number} AS cohort, {slot} AS arm, user_id, day_index - {first - 1} AS day_number, triggers{more} "
        f"FROM {rows.usable} WHERE {wanted}"
    )


def _slot_of_arm(arms: Sequence[tuple[str, str]]) -> str:
    """From SQL for each slot and its arm's name. No other arm has rows on the days in question."""
    (usual, _), *others = arms
    return (
        f"CASE arm {' '.join(f'WHEN {arm} THEN {slot}' for slot, arm in others)} ELSE {usual} END" if others else usual
    )
