"""Counts from a per-user log. Windows of one kind are all reduced in one query."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from abforecast.core.metric import MetricDefinition
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import Ask, Cut, HistoryDays, Split
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.events import events_in, with_arms_of
from abforecast.ingest.shapes.follow_ups import count_follow_ups
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.shapes.metric_log import MetricLog, Stretch
from abforecast.ingest.shapes.protocol import Counts, Replay, Shape, ShapeOptions
from abforecast.ingest.shapes.two_arms import count_switches
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import metric_roles
from abforecast.ingest.sql.parts import NUMBER_OF, Parts
from abforecast.ingest.sql.reducing import reduce_events
from abforecast.ingest.sql.reduction import PARTS, Extent, Records
from abforecast.ingest.sql.summary_parts import CONVERTER
from abforecast.ingest.values.rows import FALSE_STATISTICS, Rows

_RESHUFFLED = 0.02
"""With a smaller share of the users in two arms, the days on which they switched are not worth another scan."""
_USUAL_TEST_DAYS = 28
"""The length of the test in which a history's percentile is taken, and its windows are followed."""


class UserLog(Shape):
    def __init__(self, engine: Engine, rows: Rows, calendar: Calendar, options: ShapeOptions) -> None:
        self._engine, self._rows, self.calendar, self._options = engine, rows, calendar, options

    def count(self, asks: Sequence[Ask]) -> list[Counts]:
        # A reduction costs as much as its longest window, so histories are kept apart from pilots.
        batches: dict[tuple[Split | None, bool], list[Ask]] = {}
        for ask in asks:
            batches.setdefault((ask.split, bool(ask.histories)), []).append(ask)
        found = {ask: Counts(ask.window, {}) for ask in asks}
        for (split, _), batch in batches.items():
            rows = with_arms_of(split, self._rows)
            found |= self._summaries(rows, [ask for ask in batch if ask.window.days])
            self._add_follow_ups(found, rows, [ask for ask in batch if ask.follow_up_days])
        return list(found.values())

    def _summaries(self, rows: Rows, asks: Sequence[Ask]) -> Iterator[tuple[Ask, Counts]]:
        if not asks:
            return
        engine, cohorts = self._engine, cohorts_of(asks)
        records = self._reduce(events_in(cohorts, rows), cohorts, rows.may_be_user_days and not rows.has_clock)
        has_crossers = bool((records[1] == NUMBER_OF["users_in_two_arms"]).any())
        parts = Parts(*records)
        definitions = self._options.metric_definitions
        wanting: dict[int, dict[Cohort, Ask]] = {}
        for cohort, ask in zip(cohorts, asks, strict=True):
            for place, _ in ask.chosen(definitions):
                wanting.setdefault(place, {})[cohort] = ask
        measured = {at: self._measure(definitions[at], rows, own, parts) for at, own in wanting.items()}
        reshuffled = [cohort for cohort in cohorts if has_crossers and _is_reshuffled(cohort, parts)]
        switches = count_switches(engine, events_in(reshuffled, rows)) if reshuffled else {}
        for ask, cohort in zip(asks, cohorts, strict=True):
            first_exposures, number = False if ask.histories else self._options.first_exposures, min(cohort.slots)
            chosen = ask.chosen(definitions)
            metrics = [_named(measured[place][0], definition.name) for place, definition in chosen]
            counts = assemble(cohort, parts, metrics, self.calendar.dated, first_exposures, switches.get(number, ()))
            replays = {days: [measured[place][1][number, days] for place, _ in chosen] for days in ask.histories}
            yield ask, replace(counts, replays=replays)

    def _measure(
        self, definition: MetricDefinition, rows: Rows, asks: Mapping[Cohort, Ask], parts: Parts
    ) -> tuple[MetricSums, dict[tuple[int, HistoryDays], Replay]]:
        """One metric's sums, and its replay for each cohort and history."""
        cohorts, roles = list(asks), metric_roles(self._options.metric_definitions)
        events = events_in(cohorts, rows, "".join(f", {role}" for role in roles.values()))
        slots = [slot for cohort in cohorts for slot in cohort.slots]
        log = MetricLog(self._engine, events, definition, roles, lambda part: parts.total(part, slots))
        stretches = {
            (min(cohort.slots), days): stretch_of(cohort, days, definition, parts)
            for cohort, ask in asks.items()
            for days in ask.histories
        }
        users = {min(cohort.slots): parts.total("users_by_total", cohort.slots) for cohort in cohorts}
        sums, converting = log.sum_histories() if stretches else log.sum_pilots(users)
        converters = self._reduce(converting, cohorts, may_be_user_days=True)
        converters[1] += NUMBER_OF[CONVERTER + PARTS[0]]
        replays = log.replay(list(stretches.values())) if stretches else []
        return replace(sums, converters=Parts(*converters)), dict(zip(stretches, replays, strict=True))

    def _reduce(self, events: str, cohorts: Sequence[Cohort], may_be_user_days: bool) -> Records:
        extent = Extent(
            days=max(cohort.window.days for cohort in cohorts),
            arms=max(len(cohort.slots) for cohort in cohorts),
            all_arms=1 + max(cohorts[-1].slots),
            only_cohort=min(cohorts[0].slots) if len(cohorts) == 1 else None,
        )
        _, part, day, *_ = records = reduce_events(self._engine, events, extent, may_be_user_days=may_be_user_days)
        if ((day < 1) | (day > extent.days))[part == NUMBER_OF["triggers_per_day"]].any():
            raise InputError(FALSE_STATISTICS)
        return records

    def _add_follow_ups(self, found: dict[Ask, Counts], rows: Rows, asks: Sequence[Ask]) -> None:
        if not asks:
            return
        launches: dict[tuple[Cut, int], Ask] = {}
        for ask in sorted(asks, key=lambda ask: ask.window.days + ask.follow_up_days):
            whole = Window(ask.window.first, ask.window.days + ask.follow_up_days, None)
            launches[ask.cut, whole.first] = replace(ask, window=whole)
        cohorts = dict(zip(launches, cohorts_of(list(launches.values())), strict=True))
        events = events_in(list(cohorts.values()), rows)
        follow_up_of = count_follow_ups(self._engine, events, max(ask.window.days for ask in asks))
        for ask in asks:
            slots = cohorts[ask.cut, ask.window.first].slots
            followed = {arm: follow_up_of(slot, ask.window.days, ask.follow_up_days) for slot, arm in slots.items()}
            found[ask] = replace(found[ask], follow_ups=followed)


def _named(sums: MetricSums, name: str | None) -> MetricSums:
    return replace(sums, definition=replace(sums.definition, name=name))


def cohorts_of(asks: Sequence[Ask]) -> list[Cohort]:
    """Their arms are numbered through all of them."""
    slots = itertools.count()
    return [Cohort(ask.cut.experiment.name, ask.window, {next(slots): arm for arm in ask.arms}) for ask in asks]


def stretch_of(cohort: Cohort, history: HistoryDays, definition: MetricDefinition, parts: Parts) -> Stretch:
    """The history's last days. A user's first days are not their last, so with a window time must run forwards."""
    number, last = min(cohort.slots), history.first - cohort.window.first + history.days
    usual = min(max(_USUAL_TEST_DAYS, 2 * (definition.window or 0)), history.days)
    first = last - usual + 1
    day, previous_day, active = parts.of(number, "visits")
    users = int(active[(previous_day < first) & (first <= day) & (day <= last)].sum())
    if definition.window is None:
        return Stretch(number, last, -1, history.days, usual, users)
    return Stretch(number, first, 1, usual, usual, users)


def _is_reshuffled(cohort: Cohort, parts: Parts) -> bool:
    crossers, users = (parts.total(part, cohort.slots) for part in ("users_in_two_arms", "users_by_total"))
    return crossers > _RESHUFFLED * users
