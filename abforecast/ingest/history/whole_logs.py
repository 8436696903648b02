"""The histories of a backtest's windows, all cut from one reduction of the whole log."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from abforecast.core.cases import Case
from abforecast.core.history import History
from abforecast.ingest.history.arms import beside_pilots
from abforecast.ingest.history.counts import history_of, joined_counts
from abforecast.ingest.history.one_arm import summarise_as_one_arm
from abforecast.ingest.pilot.cuts import Cut
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import zones
from abforecast.ingest.values.rows import Rows


class WholeLogs:
    def __init__(self, engine: Engine, rows: Rows, calendar: Calendar, cuts: Sequence[Cut], history_days: int) -> None:
        def whole(cut: Cut) -> Cut:
            assert cut.last_used is not None
            first = calendar.first_of(cut.experiment.cells.traffic)
            start = zones.date_of(first) if calendar.dated else calendar.options.start
            return replace(cut, window=Window(first, max(cut.last_used - first + 1, 1), start))

        calendar = replace(calendar, options=replace(calendar.options, metric_column=None))
        logs = summarise_as_one_arm(engine, rows, calendar, [whole(cut) for cut in cuts])
        self._logs = {log.experiment: (log, joined_counts([log])) for log in logs}
        self._days = history_days

    def history(self, experiment: str | None, first_day: int, pilot_days: int) -> History:
        """For a window from the log's `first_day`. It runs to the pilot's last day."""
        log, counts = self._logs[experiment]
        return history_of([log], counts, first_day - 1 - self._days, self._days + pilot_days, self._days)

    def beside(self, cases: Sequence[Case]) -> Iterator[Case]:
        """The cases with their histories. A window's arms are next to each other."""
        for window, group in groupby(cases, lambda case: (case.pilot.experiment, case.first_day, case.pilot_days)):
            arms = list(group)
            pilots = beside_pilots([case.pilot for case in arms], self.history(*window))
            yield from (replace(case, pilot=pilot) for case, pilot in zip(arms, pilots, strict=True))
