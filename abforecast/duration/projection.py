"""An experiment's chance of having met its target on each day, for any kind of target."""

from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.duration import goals, targets
from abforecast.duration.metrics import MetricGoal, metric_goals
from abforecast.duration.power.ztest import Baseline
from abforecast.duration.question import Scope
from abforecast.duration.targets import Target
from abforecast.duration.track import Track, track_of
from abforecast.forecast.results import Fit


@dataclass(frozen=True, eq=False)
class Projection:
    tracks: Sequence[Track]
    prospects: goals.Prospects
    counts: Sequence[int] | None
    """Each arm's target. None where it moves with the baseline."""
    baseline: Baseline | None = None
    metrics: Sequence[MetricGoal] = ()
    """Those whose baseline is taken from the data, with the slowest first."""


def project(fit: Fit, scope: Scope, target: Target) -> Projection:
    sizing, of_triggers = scope.sizing, target.kind == targets.TRIGGERS_PER_ARM
    tracks = [track_of(fit, arm, scope.observed_days, scope.last_day, triggers=of_triggers) for arm in scope.arms]
    if sizing is None:
        count = target.count or 0
        if target.kind == targets.TOTAL_USERS:
            return Projection(tracks, goals.summed(tracks, count), None)
        return Projection(tracks, goals.arm_by_arm(tracks, [count] * len(tracks)), [count] * len(tracks))
    if sizing.power.has_baseline or not all(track.pilot.metrics for track in tracks):
        baseline = sizing.power.stated_baseline()
        counts = sizing.users(baseline)
        return Projection(tracks, goals.arm_by_arm(tracks, counts), counts, baseline)
    prospects, metrics = metric_goals(fit, tracks, sizing, target.metric_powers, scope.closing_day or 0)
    return Projection(tracks, prospects, None, metrics[0].path.by_day, metrics)
