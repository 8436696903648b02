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
from abforecast.ingest.sql.summary_parts import CONVERTER, METRIC_SQUARES, METRIC_TOTALS
from abforecast.ingest.values.survey import NO_DAY, ExperimentRows
from abforecast.ingest.warehouse.result import SummaryTable
from abforecast.ingest.warehouse.settings import damaged


class WarehouseSummary(Shape):
    def __init__(self, table: SummaryTable, days: PilotOptions, options: ShapeOptions) -> None:
        self._table, self._options, survey = table, options, table.survey
        self._as_queried = Calendar(days, True, survey.names[0][0] is not None, survey.cells.traffic, today=NO_DAY)
        # A history's query is only written around its weeks, so its rows say where it ends, as in the log itself.
        self.calendar = replace(self._as_queried, options=replace(days, end=None, pilot_days=None))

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
        for slot, arm in cut.arms.items():
            if not _is_sound(table, slot, cut.window.days):
                whose = " / ".join(name for name in (experiment.name, arm) if name) or "all users"
                raise damaged(f"the parts for {quoting.shown(whose)} contradict each other")
        sums = MetricSums(column, table.sums) if (column := self._options.metric_column) else None
        return assemble(cohort, table.parts, sums, True, False if ask.histories else self._options.first_exposures)


def _is_sound(table: SummaryTable, slot: int, days: int) -> bool:
    """Converters are among the users, and each day on which any converts has its two sums."""
    if not all(_is_one_activity(table.parts, slot, days, prefix) for prefix in ("", CONVERTER)):
        return False
    converting = table.parts.of(slot, f"{CONVERTER}triggers_per_day")[0]
    if not all(np.array_equal(table.sums.of(slot, part)[0], converting) for part in (METRIC_TOTALS, METRIC_SQUARES)):
        return False
    users, converters = (table.parts.activity(slot, days, prefix) for prefix in ("", CONVERTER))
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
