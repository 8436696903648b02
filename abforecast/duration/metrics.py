"""A power target for the metrics in the data. The test ends when the slowest of them has its power."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import Notice
from abforecast.duration import goals
from abforecast.duration.baselines.choice import baseline_path
from abforecast.duration.baselines.measure import Measure
from abforecast.duration.baselines.outliers import outliers_warning
from abforecast.duration.baselines.paths import BaselinePath
from abforecast.duration.power.effect import Power
from abforecast.duration.power.sizing import Sizing
from abforecast.duration.results import MeasuredBaseline
from abforecast.duration.track import Track
from abforecast.errors import CannotForecastError
from abforecast.forecast.results import Fit


@dataclass(frozen=True, eq=False)
class MetricGoal:
    measure: Measure
    path: BaselinePath
    sizing: Sizing
    prospect: goals.Prospect
    """Of this metric alone."""

    @property
    def definition(self) -> MetricDefinition:
        return self.measure.metric.definition

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return outliers_warning(self.measure)

    def users_on(self, day: int) -> tuple[int, ...]:
        """What each arm needs at that day's baseline."""
        return self.sizing.users(self.sizing.power.possible(self.path.by_day.at(day - 1)))

    def baseline_on(self, day: int) -> MeasuredBaseline:
        metric, now, then = self.measure.metric, self.path.now, self.path.by_day.at(day - 1)
        return MeasuredBaseline(
            column=metric.column,
            is_rate=metric.is_rate,
            arm=self.measure.pilot.arm if len(self.measure.arms) == 1 else None,
            method=self.path.method,
            now=float(now.mean),
            sd_now=None if now.sd is None else float(now.sd),
            day=day,
            on_day=float(then.mean),
            sd_on_day=None if then.sd is None else float(then.sd),
            denominator=self.definition.denominator,
            cap=metric.cap,
        )


def metric_goals(
    fit: Fit, tracks: Sequence[Track], sizing: Sizing, own_powers: Mapping[str, Power], closing_day: int
) -> tuple[goals.Prospects, list[MetricGoal]]:
    """The prospects of all the metrics together, and each one's own with the slowest first."""
    # Without a known control, no arm has a better claim to the baseline than all of them.
    measured = [sizing.control] if sizing.control_is_named and len(tracks[0].observed) else range(len(tracks))
    # In an order of their own, so that the order of the flags changes no draw.
    order = sorted(enumerate(tracks[0].pilot.metrics), key=lambda pair: repr(pair[1].definition))
    measures = [Measure(fit, tracks, measured, index) for index, _ in order]
    sized = [
        (baseline_path(one), replace(sizing, power=own_powers.get(one.metric.definition.label, sizing.power)))
        for one in measures
    ]
    for path, own in sized:
        if path.now.sd is None and (fault := own.power.rate_fault(float(path.now.mean))):
            raise CannotForecastError(fault)

    def prospects(wanted: Sequence[tuple[BaselinePath, Sizing]]) -> goals.Prospects:
        return goals.with_moving_baseline(tracks, wanted, measured, closing_day)

    together = prospects(sized)
    each = [
        MetricGoal(measure, *one, (together if len(sized) == 1 else prospects([one])).overall)
        for measure, one in zip(measures, sized, strict=True)
    ]

    def slowness(goal: MetricGoal) -> tuple[int, float]:
        day = int(np.searchsorted(goal.prospect.chances, 0.5))
        last = min(day, len(goal.prospect.chances) - 1)
        users = np.array([track.users[last] for track in tracks])
        return day, -float(goal.sizing.power_with(goal.sizing.power.possible(goal.path.by_day.at(last)), users))

    return together, sorted(each, key=slowness, reverse=True)
