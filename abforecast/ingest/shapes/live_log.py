"""Counts from a log in a database. However many windows are asked for, they share one scan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from abforecast.ingest.pilot.cuts import AS_ONE, Ask, HistoryDays
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.shapes.metric_log import Stretch
from abforecast.ingest.shapes.protocol import Counts, Replay, Shape, ShapeOptions
from abforecast.ingest.shapes.user_log import cohorts_of, stretch_of
from abforecast.ingest.sql.parts import Parts
from abforecast.ingest.warehouse.live.log import LiveLog, Slice


class LogInDatabase(Shape):
    def __init__(self, log: LiveLog, calendar: Calendar, options: ShapeOptions) -> None:
        self._log, self.calendar, self._options = log, calendar, options

    def count(self, asks: Sequence[Ask]) -> list[Counts]:
        assert all(ask.split in (None, AS_ONE) and not ask.follow_up_days for ask in asks)
        found = {ask: Counts(ask.window, {}) for ask in asks}
        for of_histories in (False, True):
            if batch := [ask for ask in asks if ask.window.days and bool(ask.histories) == of_histories]:
                found |= self._summaries(batch, of_histories)
        return list(found.values())

    def _summaries(self, asks: Sequence[Ask], of_histories: bool) -> Iterator[tuple[Ask, Counts]]:
        cohorts, definitions = dict(zip(asks, cohorts_of(asks), strict=True)), self._options.metric_definitions
        slices: list[Slice] = []
        for ask, cohort in cohorts.items():
            whole = Stretch(min(cohort.slots), 1, 1, ask.window.days, ask.window.days, users=0)
            slices += _slices(ask, whole, list(cohort.slots))
        # In a history, a window or a cap would depend on where the days happen to begin.
        as_counted = partial(replace, window=None, cap=None) if of_histories else replace
        parts, measured = self._log.count(slices, [as_counted(one) for one in definitions])
        replays = self._replays(cohorts, parts) if of_histories and definitions else {}
        for ask, cohort in cohorts.items():
            chosen = ask.chosen(definitions)
            metrics = [
                MetricSums(as_counted(one), measured[place].sums, measured[place].converters) for place, one in chosen
            ]
            counts = assemble(cohort, parts, metrics, True, False if of_histories else self._options.first_exposures)
            own = {days: [replays[ask, days, place] for place, _ in chosen] for days in ask.histories}
            yield ask, replace(counts, replays=own)

    def _replays(self, cohorts: dict[Ask, Cohort], parts: Parts) -> dict[tuple[Ask, HistoryDays, int], Replay]:
        """Each metric over the last days of each history, from one more scan."""
        definitions = self._options.metric_definitions
        wanted = {
            (ask, days, place): stretch_of(cohort, days, definition, parts)
            for ask, cohort in cohorts.items()
            for days in ask.histories
            for place, definition in ask.chosen(definitions)
        }
        asks = {stretch: ask for (ask, _, _), stretch in wanted.items()}
        slots = {stretch: slot for slot, stretch in enumerate(asks)}
        slices = [one for stretch, slot in slots.items() for one in _slices(asks[stretch], stretch, [slot])]
        _, measured = self._log.count(slices, definitions)
        sums = [MetricSums(one, found.sums) for one, found in zip(definitions, measured, strict=True)]
        return {
            (ask, days, place): sums[place].replay(slots[stretch], stretch.days)
            for (ask, days, place), stretch in wanted.items()
        }


def _slices(ask: Ask, stretch: Stretch, slots: Sequence[int]) -> Iterator[Slice]:
    """There is a slot for each arm, or one for all. Rows beyond the experiment's own days are stray, and stay out."""
    experiment, day_1 = ask.cut.experiment, ask.window.first + stretch.first - 1
    if len(days := experiment.cells.traffic.days) == 0:
        return
    lowest, highest = sorted((day_1, day_1 + stretch.step * (stretch.days - 1)))
    bounds = max(lowest, int(days[0])), min(highest, int(days[-1]))
    arms = (
        dict(zip(ask.arms, slots, strict=True))
        if ask.split is None
        else dict.fromkeys(experiment.arms.values(), slots[0])
    )
    for arm, slot in arms.items():
        yield Slice(experiment.name or "", arm or "", slots[0], slot, *bounds, day_1, stretch.step, stretch.cap_days)
