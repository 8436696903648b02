"""Counts from a warehouse's summary, which holds one window of each experiment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abforecast.core.consistency import is_consistent_activity
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import Ask, Cut, cut_pilot
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.shapes.protocol import Counts, Shape, ShapeOptions
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.parts import Parts
from abforecast.ingest.sql.reduction import PARTS
from abforecast.ingest.sql.summary_parts import CONVERTER, OTHER_VALUES, PART_OF_TERM, SUM_PARTS
from abforecast.ingest.values.survey import NO_DAY, ExperimentRows
from abforecast.ingest.warehouse.result import SummaryTable
from abforecast.ingest.warehouse.settings import damaged


class WarehouseSummary(Shape):
    has_one_window = True

    def __init__(self, table: SummaryTable, days: PilotOptions, options: ShapeOptions) -> None:
        self._table, self._options, survey = table, options, table.survey
        self._as_queried = Calendar(days, True, survey.names[0][0] is not None, survey.cells.traffic, today=NO_DAY)
        # A history's query is only written around its weeks, so its rows say where it ends, as in the log itself.
        self.calendar = replace(self._as_queried, options=replace(days, end=None, pilot_days=None))

    def cut_pilot(self, experiment: ExperimentRows, calendar: Calendar | None = None) -> Cut:
        return cut_pilot(experiment, self._as_queried)

    def count(self, asks: Sequence[Ask]) -> list[Counts]:
        return list(map(self._count, asks))

    def _count(self, ask: Ask) -> Counts:
        table, experiment = self._table, ask.cut.experiment
        cut = self.cut_pilot(experiment) if ask.histories else ask.cut
        if cut.window is None:
            raise InputError(cut.refusal)
        cohort = Cohort(experiment.name, cut.window, cut.arms)
        metrics = [
            MetricSums(definition, parts.sums, parts.converters, table.is_of_an_earlier_release)
            for place, definition in ask.chosen(self._options.metric_definitions)
            for parts in [table.metrics[place]]
        ]
        days = cut.window.days
        for slot, arm in cut.arms.items():
            is_sound = _is_one_activity(table.parts, slot, days, "")
            if not (is_sound and all(_is_sound(sums, table.parts, slot, days) for sums in metrics)):
                whose = " / ".join(name for name in (experiment.name, arm) if name) or "all users"
                raise damaged(f"the parts for {quoting.shown(whose)} contradict each other")
        counts = assemble(cohort, table.parts, metrics, True, False if ask.histories else self._options.first_exposures)
        return replace(counts, day_values=[sums.day_values(cut.arms, days) for sums in metrics if ask.histories])


def _is_sound(metric: MetricSums, everyone: Parts, slot: int, days: int) -> bool:
    """Converters are among the users, and the sums lie within the days and the ages, and count the same converters."""
    assert metric.converters is not None
    if not _is_one_activity(metric.converters, slot, days, CONVERTER):
        return False
    for part in SUM_PARTS:
        day, age, _ = metric.sums.of(slot, part)
        if part != OTHER_VALUES and ((day < 1) | (day > days) | (age >= metric.ages(days))).any():
            return False
    users, converters = everyone.activity(slot, days), metric.converters.activity(slot, days, CONVERTER)
    if metric.is_of_an_earlier_release:
        converting = metric.converters.of(slot, f"{CONVERTER}triggers_per_day")[0]
        if not all(np.array_equal(metric.sums.of(slot, PART_OF_TERM[term])[0], converting) for term in ("y", "yy")):
            return False
    elif metric.total(PART_OF_TERM["any"], [slot]) != (converters.users_by_total.size if converters else 0):
        return False
    return converters is None or (
        users is not None
        and converters.users_by_total.size <= users.users_by_total.size
        and bool((converters.active_per_day <= users.active_per_day).all())
    )


def _is_one_activity(parts: Parts, slot: int, days: int, prefix: str) -> bool:
    if not any(parts.total(prefix + part, [slot]) for part in PARTS if part != "users_in_two_arms"):
        return True
    in_range = all(1 <= day <= days for day in parts.of(slot, f"{prefix}triggers_per_day")[0].tolist())
    activity = parts.activity(slot, days, prefix) if in_range else None
    return activity is not None and is_consistent_activity(activity)
