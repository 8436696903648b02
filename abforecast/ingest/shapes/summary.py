"""Counts from a warehouse's summary, which holds one window of each experiment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abforecast.core.consistency import is_consistent_activity
from abforecast.core.summary import Activity
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import Ask, Cut, cut_pilot
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.protocol import Counts, ShapeOptions
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.parts import MetricParts, Parts
from abforecast.ingest.sql.reduction import PARTS
from abforecast.ingest.values.survey import NO_DAY, ExperimentRows
from abforecast.ingest.warehouse.result import SummaryTable
from abforecast.ingest.warehouse.settings import damaged


class WarehouseSummary:
    def __init__(self, table: SummaryTable, days: PilotOptions, options: ShapeOptions) -> None:
        self._table, self._first_exposures, survey = table, options.first_exposures, table.survey
        self._as_queried = Calendar(days, True, survey.names[0][0] is not None, survey.cells.traffic, today=NO_DAY)
        # A history's query is only written around its weeks, so its rows say where it ends, as in the log itself.
        self.calendar = replace(self._as_queried, options=replace(days, end=None, pilot_days=None))

    def first_day(self, experiment: ExperimentRows) -> int:
        return self.calendar.first_of(experiment.cells.traffic)

    def cut_pilot(self, experiment: ExperimentRows) -> Cut:
        return cut_pilot(experiment, self._as_queried)

    def count(self, asks: Sequence[Ask]) -> list[Counts]:
        return list(map(self._count, asks))

    def _count(self, ask: Ask) -> Counts:
        table, experiment = self._table, ask.cut.experiment
        cut = self.cut_pilot(experiment) if ask.histories else ask.cut
        if cut.window is None:
            raise InputError(cut.refusal)
        cohort = Cohort(experiment.name, cut.window, cut.arms)
        _check_cohort(cohort, table.parts, table.metric)
        return assemble(cohort, table.parts, table.metric, True, False if ask.histories else self._first_exposures)


def _check_cohort(cohort: Cohort, parts: Parts, metric: MetricParts | None) -> None:
    days = cohort.window.days
    for slot, arm in cohort.slots.items():
        is_sound = _is_sound(parts, slot, days)
        if is_sound and metric is not None:
            is_sound = _is_sound(metric.converters, slot, days) and _converters_fit(
                parts.activity(slot, days), metric.converters.activity(slot, days), metric.growth.get(slot, [])
            )
        if not is_sound:
            whose = " / ".join(name for name in (cohort.experiment, arm) if name) or "all users"
            raise damaged(f"the parts for {quoting.shown(whose)} contradict each other")


def _is_sound(parts: Parts, slot: int, days: int) -> bool:
    if not any(len(parts.of(slot, part)[0]) for part in PARTS if part != "users_in_two_arms"):
        return True
    in_range = all(1 <= day <= days for day in parts.of(slot, "triggers_per_day")[0].tolist())
    activity = parts.activity(slot, days) if in_range else None
    return activity is not None and is_consistent_activity(activity)


def _converters_fit(
    users: Activity | None, converters: Activity | None, growth: list[tuple[int, float, float]]
) -> bool:
    """Converters are among the users, and each day on which any converts has its two sums."""
    if users is None or converters is None:
        return converters is None and not growth
    days = (np.flatnonzero(converters.triggers_per_day) + 1).tolist()
    return (
        converters.users_by_total.size <= users.users_by_total.size
        and bool((converters.active_per_day <= users.active_per_day).all())
        and sorted(day for day, *_ in growth) == sorted(days * 2)
    )
