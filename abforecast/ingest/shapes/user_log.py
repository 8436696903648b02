"""Summaries from a per-user log: choose each experiment's pilot, then reduce them all in one query."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.pilot.ledger import Ledger
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.assembly import Parts, Pilot, assemble
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.sql.reduction import PARTS, reduction
from abforecast.ingest.values.rows import FALSE_STATISTICS, Rows

Span = tuple[Pilot, int]
"""A pilot, and how many days from its start a query needs."""


def plan_pilots(calendar: Calendar, ledger: Ledger) -> list[Pilot]:
    """One pilot for each experiment that has one. An arm's slot is its number in the survey."""
    pilots = []
    for experiment in ledger.experiments:
        traffic, latest = experiment.cells.traffic, None
        with ledger.skipping(experiment):
            try:
                latest = calendar.asked_last(calendar.first_of(traffic))
                window = calendar.pilot_of(traffic)
            except CannotForecastError:
                ledger.left_out["rows_of_skipped_experiments"] += int(traffic.rows.sum())
                raise
            # A bad row on a day that is dropped as incomplete is no part of the pilot.
            latest = window.last if window.last < traffic.days[-1] else latest
            ledger.count_outside(experiment, window.first, window.last)
            pilots.append(Pilot(experiment.name, window, experiment.arms))
        ledger.admit(experiment.cells, calendar.earliest, latest)
    ledger.settle(calendar.earliest)
    return pilots


def summarise(pilots: Sequence[Pilot], parts: Parts, calendar: Calendar, ledger: Ledger) -> list[Summary]:
    summaries = []
    for pilot in pilots:
        assembled = assemble(pilot, parts, calendar.dated, calendar.options.first_exposures)
        ledger.left_out["users_in_two_arms"] += assembled.users_in_two_arms
        reason = "It has no rows in the pilot. Choose other days with --start or --pilot-days."
        if assembled.users_in_two_arms:
            reason = "It has no users of its own in the pilot. Check the assignment and --arm-column."
        for slot, arm in pilot.slots.items():
            if slot not in assembled.summaries:
                ledger.skip(pilot.experiment, arm, reason)
            elif ledger.wants(arm):
                summaries.append(assembled.summaries[slot])
    return summaries


def reduce_pilots(engine: Engine, rows: Rows, pilots: Sequence[Pilot]) -> Parts:
    slots = 1 + max(slot for pilot in pilots for slot in pilot.slots)
    days = max(pilot.window.days for pilot in pilots)
    several_arms = any(len(pilot.slots) > 1 for pilot in pilots)
    only_pilot = "0" if len(pilots) == 1 else None
    events = events_in([(pilot, pilot.window.days) for pilot in pilots], rows)

    def reduce(rows_are_user_days: bool) -> Parts:
        steps = reduction(
            days,
            several_arms=several_arms,
            only_pilot=only_pilot,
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

    if rows.may_be_user_days and not rows.has_clock:
        parts = reduce(rows_are_user_days=True)
        if parts.total("visits") == parts.total("user_days_by_count"):
            return parts
    return reduce(rows_are_user_days=False)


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


def events_in(spans: Sequence[Span], rows: Rows) -> str:
    """A query for the usable rows of each span, as the reduction's `events`: its arm is the slot."""
    places = [
        (pilot.experiment or "", arm or "", number, slot, pilot.window.first, days)
        for number, (pilot, days) in enumerate(spans)
        for slot, arm in pilot.slots.items()
    ]
    if len(spans) == 1 and len(places) <= 4:
        # The usual case needs no join.
        experiment, _, _, _, first, days = places[0]
        slot = " ".join(f"WHEN {quoting.text(arm)} THEN {slot}" for _, arm, _, slot, *_ in places[1:])
        slot = f"CASE arm {slot} ELSE {places[0][3]} END" if slot else str(places[0][3])
        return (
            f"SELECT 0 AS pilot, {slot} AS arm, user_id, day_index - {first - 1} AS day_number, triggers "
            f"FROM {rows.usable} WHERE experiment = {quoting.text(experiment)} "
            f"AND day_index BETWEEN {first} AND {first + days - 1}"
        )
    types = dict.fromkeys(("experiment", "arm"), "VARCHAR") | dict.fromkeys(
        ("pilot", "slot", "first", "days"), "INTEGER"
    )
    table, same_day = quoting.table(types, places), "day_index - first BETWEEN 0 AND days - 1"
    if len({place[:2] for place in places}) < len(places):
        # An arm with many windows would meet every one of them on each row, unless the day is a key of the join too.
        table, same_day = f"SELECT *, unnest(range(first, first + days)) AS day FROM ({table})", "day_index = day"
    return (
        "SELECT pilot, slot AS arm, user_id, day_index - first + 1 AS day_number, triggers "
        f"FROM {rows.usable} JOIN ({table}) AS places USING (experiment, arm) WHERE {same_day}"
    )
