"""One fit for a population, and each arm's forecast as a share of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import DEFAULT_CALIBRATION
from abforecast.core.conditions import Conditions
from abforecast.core.pooling import pool
from abforecast.core.summary import Summary
from abforecast.models.auto.model import Auto, Fitted
from abforecast.models.auto.outlook import Course, Outlook
from abforecast.models.auto.spread import count_noise
from abforecast.models.population.grouping import Planned, arrivals_of, is_named_control, like_the_control, returning_as
from abforecast.models.population.shares import Shares, shares_of
from abforecast.models.protocol import Estimate, Prediction, Settings
from abforecast.traffic.account import account_of
from abforecast.traffic.heavy_users import find_freaks

_HALF_BELIEVED = 2.0
"""A difference between arms of this many standard errors is taken to be half real."""
_LEAST_VARIANCE = 1e-9
_COUNTED = ("daily_new_users", "freak_triggers", "spike_users_day_")


@dataclass(frozen=True, eq=False)
class ArmShare:
    population: Fitted
    share: float
    """Of the new users."""
    variance: float
    """Of the log of that share."""
    lift: float
    """A new user's triggers in this arm, over those in the population's fit."""
    returning_share: float
    """Its part of the triggers that the pilot's users will make."""

    def predict(self, settings: Settings, horizons: FloatArray, frequencies: int) -> Prediction:
        whole = self.population.outlook(settings, math.ceil(horizons[-1]))
        # Given the traffic, the arms' counts are independent. So only the population's counting noise is not shared.
        expected = self.share * whole.users.expected
        shared = np.maximum(whole.users.variance - count_noise(whole.users.expected), whole.users.shared)
        own = whole.users.variance - shared - count_noise(whole.users.expected) + count_noise(expected)
        users = Course(expected, shared + np.maximum(own, _LEAST_VARIANCE) + self.variance, shared)
        outlook = Outlook(users) if whole.triggers is None else self._with_triggers(whole, whole.triggers, users)
        return outlook.prediction(horizons, frequencies, (settings.calibration or DEFAULT_CALIBRATION).split)

    def _with_triggers(self, whole: Outlook, triggers: Course, users: Course) -> Outlook:
        new = whole.users.expected if whole.by_new_users is None else whole.by_new_users
        by_new_users = self.share * np.maximum(self.lift * new, whole.users.expected)
        expected = by_new_users + self.returning_share * (triggers.expected - new)
        part = (expected[-1] + 1) / (triggers.expected[-1] + 1)
        # Sampling error grows as the sample shrinks, up to what the arm's own few triggers allow.
        own = (triggers.variance - triggers.shared) * max(1 / part - 1, 0.0)
        course = Course(expected, triggers.variance + own / (1 + own) + self.variance, triggers.variance)
        return Outlook(users, course, None if whole.by_new_users is None else by_new_users, whole.users_by_total)


def fit_population(model: Auto, arms: Sequence[Summary], settings: Settings, planned: Planned) -> list[Estimate]:
    """An estimate for each of these arms of one population. Each has the population's parameters, and its own share."""
    if len(arms) == 1:
        return [model.fit(arms[0], settings)]
    everyone = pool(arms)
    alike = like_the_control(arms, arms[control_among(arms, planned.control) or 0])
    fitted_to = everyone if len(alike) == len(arms) else returning_as(pool(alike), everyone)
    estimate = model.fit(fitted_to, settings)
    population = estimate.forecaster
    assert isinstance(population, Fitted)
    if fitted_to is not everyone:
        estimate = replace(estimate, account=account_of(everyone, settings.conditions))
        population = replace(population, lost_precision=1 / sum(arm.users for arm in alike) - 1 / everyone.users)
    shares = _shares(arms, planned)
    lifts, returning = _trigger_shares(arms, everyone, fitted_to, shares.values, settings.conditions)
    estimates = []
    for share, *rest in zip(
        *(values.tolist() for values in (shares.values, shares.variance, lifts, returning)), strict=True
    ):
        own = {name: value * (share if name.startswith(_COUNTED) else 1) for name, value in estimate.parameters.items()}
        forecaster = ArmShare(population, share, *rest)
        estimates.append(replace(estimate, parameters=own | {"arm_share": share}, forecaster=forecaster))
    return estimates


def control_among(arms: Sequence[Summary], name: str | None) -> int | None:
    """The position of the arm of this name, or else of the one named control."""
    names = [arm.arm or "" for arm in arms]
    if name in names:
        return names.index(name)
    return next((index for index, arm in enumerate(arms) if is_named_control(arm)), None)


def shrunk(observed: FloatArray | float, expected: FloatArray | float, variance: FloatArray | float) -> FloatArray:
    """Near `expected` while chance can explain the gap, and near `observed` once it cannot."""
    gap = np.subtract(observed, expected)
    value: FloatArray = expected + gap**3 / np.maximum(gap**2 + _HALF_BELIEVED**2 * variance, 1e-300)
    return value


def _shares(arms: Sequence[Summary], planned: Planned) -> Shares:
    arrivals = arrivals_of(arms)
    if not arrivals.any():
        before_launch = np.array([arm.arm_share for arm in arms])
        return Shares(before_launch / before_launch.sum(), np.zeros(len(arms)))
    split = np.array([(planned.split or {}).get(arm.arm or "", 0.0) for arm in arms])
    return shares_of(arrivals, split if split.all() else None)


def _trigger_shares(
    arms: Sequence[Summary], everyone: Summary, fitted_to: Summary, shares: FloatArray, conditions: Conditions
) -> tuple[FloatArray, FloatArray]:
    """Each arm's lift, and its part of the returning users' triggers. Both are relative to the summary `fitted_to`."""
    if everyone.activity is None or fitted_to.activity is None:
        return np.ones(len(arms)), shares
    # A freak id says nothing of its arm's new users.
    totals, freaks = everyone.activity.users_by_total, find_freaks(everyone.activity)
    cap = totals.values[::-1][np.searchsorted(np.cumsum(totals.counts[::-1]), freaks.ids + 1)]

    def moment(summary: Summary, power: int) -> float:
        assert summary.activity is not None
        own = summary.activity.users_by_total
        return float(np.minimum(own.values, cap).astype(np.float64) ** power @ own.counts)

    def going_on(summary: Summary) -> float:
        """The triggers that set the forecast. A freak's count as far as they are not taken out."""
        assert summary.activity is not None
        taken_out = 0.0 if conditions.keep_heavy_users else freaks.certainty
        return taken_out * moment(summary, 1) + (1 - taken_out) * summary.activity.users_by_total.total

    triggers, enrolled = moment(everyone, 1), np.cumsum(arrivals_of(arms), axis=1).sum(axis=1)
    observed, expected = np.array([moment(arm, 1) for arm in arms]) / triggers, enrolled / enrolled.sum()
    per_user = shrunk(observed, expected, expected * (1 - expected) * moment(everyone, 2) / triggers**2)
    lifts = triggers / moment(fitted_to, 1) * per_user / per_user.sum() / expected
    # The pilot's heavy users stay in their arms, whether chance or the treatment put them there.
    return lifts, np.array([going_on(arm) for arm in arms]) / going_on(fitted_to)
