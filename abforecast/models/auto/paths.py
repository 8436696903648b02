"""From a pilot's own curve to the expected counts, and their sources of error, on each whole day ahead."""

import math
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import Calibration, Widths
from abforecast.core.conditions import Conditions
from abforecast.core.summary import Summary
from abforecast.models.auto.decay import Decay
from abforecast.models.auto.gaps import life_table
from abforecast.models.auto.outlook import Course, Outlook, running_total
from abforecast.models.auto.pilot import PilotCurve
from abforecast.models.auto.spread import ErrorTerms, count_noise, error_terms, is_log
from abforecast.models.auto.triggers import Habits
from abforecast.traffic.admission import Admission
from abforecast.traffic.level import Level
from abforecast.traffic.steady import Steady, SteadyArrivals, SteadyLog
from abforecast.traffic.thinning import expected_arrivals, integral

_FRESH_POWERS = np.append(0.0, np.geomspace(0.01, 10, 100))
_SMALLEST_OFFSET = 0.05
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Path:
    """A count up to 0, 1, 2, ... days after the pilot."""

    expected: FloatArray
    errors: ErrorTerms

    def course(self, widths: Widths) -> Course:
        return Course(self.expected, self.errors.variance(widths), self.errors.shared(widths))


@dataclass(frozen=True, eq=False)
class TriggerPaths:
    total: Path
    by_new_users: FloatArray


@dataclass(frozen=True, eq=False)
class _Bands:
    """The parts of the population that are let in on the same days."""

    parts: FloatArray
    ages: FloatArray
    """The ordinary days for which each had been let in when the pilot ended. The first is the oldest."""
    pace: FloatArray
    """How fast each one's time passes on each day ahead, before the weekday pattern."""


def pilot_outlook(curve: PilotCurve, conditions: Conditions, calibration: Calibration, days: int) -> Outlook:
    summary, (path, triggers) = curve.account.summary, paths_of(curve, conditions, days)
    users = path.course(calibration.users if is_log(summary) else calibration.arrivals)
    if triggers is None or summary.activity is None:
        return Outlook(users)
    return Outlook(
        users, triggers.total.course(calibration.triggers), triggers.by_new_users, summary.activity.users_by_total
    )


def paths_of(curve: PilotCurve, conditions: Conditions, days: int) -> tuple[Path, TriggerPaths | None]:
    """New users, and triggers if the pilot is a per-user log, for `days` days."""
    account, horizons = curve.account, np.arange(days + 1.0)
    pilot, summary, level = account.steady, account.summary, curve.rhythm.level
    bands = _bands(summary, Admission.of(summary, account.with_events(conditions), days), level, days)
    expected = _new_users(pilot, curve.decay, level, bands)
    poisson = count_noise(expected) + 1 / max(summary.users - sum(spike.one_off_users for spike in account.spikes), 1)
    doubt = account.variance + (curve.rivals.variance(horizons) if curve.rivals else 0.0)
    errors = error_terms(horizons, summary.days, poisson, curve.rhythm.unsteadiness, doubt, wary=is_log(summary))
    triggers = None if curve.habits is None else _trigger_paths(curve, curve.habits, bands, expected)
    return Path(expected, errors), triggers


def _bands(summary: Summary, admission: Admission, level: Level, days: int) -> _Bands:
    ahead = admission.pace(summary.last_day + np.arange(days + 1.0))
    if admission.is_even:
        return _Bands(admission.parts, np.array([summary.days]), ahead)
    before = np.arange(-math.ceil(summary.days - 1e-9), 1)
    edges = np.maximum(summary.last_day + before, 1 - summary.first_day_share)
    passed = admission.pace(edges) * np.diff(edges)
    # A band that was let in for a quiet weekend is younger than two days.
    ages = passed @ (level.weekdays(before[0], 0) + 1e-9)
    return _Bands(admission.parts, ages * passed[0].sum() / ages[0], ahead)


def _new_users(pilot: Steady, decay: Decay, level: Level, bands: _Bands) -> FloatArray:
    """Every band moves along the same curve, from its own age on."""
    clock = np.zeros((len(bands.parts), bands.pace.shape[1] + 1))
    clock[:, 1:] = np.cumsum(bands.pace * level.weekdays(0, bands.pace.shape[1]), axis=1)
    if len(bands.parts) == 1:
        return decay.total(clock[0])
    ages, oldest = bands.ages[:, None] + clock, float(bands.ages[0])
    if isinstance(pilot, SteadyLog):
        young = _fresh_from_gaps(pilot, decay, level.usual, np.minimum(ages, oldest))
    else:
        young = _fresh_from_arrivals(pilot, decay, np.minimum(ages, oldest))
    reached = young + decay.total(np.maximum(ages - oldest, 0.0))
    users: FloatArray = bands.parts @ (reached - reached[:, :1])
    return users


def _fresh_from_gaps(log: SteadyLog, decay: Decay, daily_users: float, ages: FloatArray) -> FloatArray:
    """The users by each age of a fresh curve. Its day k + 1 brings the day's users who were away for k days."""
    table = life_table(log)
    days = np.arange(math.ceil(ages.max()) + 1.0)
    gaps = np.maximum.accumulate(np.append(0.0, table.start + table.step)) * log.mean_factor
    daily = np.maximum(daily_users * np.interp(days[:-1], gaps, np.append(1.0, table.not_back)), decay.rate)
    users: FloatArray = np.interp(ages, days, running_total(daily))
    return users


def _fresh_from_arrivals(pilot: SteadyArrivals, decay: Decay, ages: FloatArray) -> FloatArray:
    """The same, from the curve that ends at the fitted rate and accounts for all of the pilot's users."""
    past = pilot.ages(np.diff(pilot.edges))[:, [0, -1]]
    oldest = float(past[0, -1])
    offset = max(decay.scale - oldest, _SMALLEST_OFFSET)
    users = decay.rate * expected_arrivals(pilot.admission.parts, past, _FRESH_POWERS[:, None], offset).ravel()
    power = float(np.interp(np.log(pilot.counts.sum() + _TINY), np.log(users + _TINY), _FRESH_POWERS))
    curve = integral(ages, power, offset)
    scale = decay.rate * math.pow(1 + oldest / offset, power)
    enrolled = scale * float(pilot.admission.parts @ integral(past[:, -1], power, offset))
    return curve * scale * max(float(pilot.counts.sum()) / max(enrolled, _TINY), 1.0)


def _trigger_paths(curve: PilotCurve, habits: Habits, bands: _Bands, new_users: FloatArray) -> TriggerPaths:
    summary, horizons = curve.account.summary, np.arange(float(len(new_users)))
    decay, rhythm, clump = curve.decay, habits.rhythm, habits.clump
    let_in = bands.parts @ bands.pace
    daily = rhythm.level.usual * rhythm.level.weekdays(0, len(let_in)) * let_in
    # Good and Turing: leave out any one pilot day, and its one-day users would have been new.
    new_share = habits.of_one_day_users * (decay.steady + (1 - decay.steady) * np.exp(-decay.fall(1.0)))
    # The pilot has met fewer of a younger band's users, and none of a band that is let in later.
    unmet = 1 / (bands.ages + 1)
    unmet /= unmet @ (bands.parts * bands.ages) / (bands.parts @ bands.ages)
    met = np.maximum(1 - new_share * unmet, 0.0) * np.minimum(bands.ages, 1.0) / min(bands.ages[0], 1.0)
    returning_share = (bands.parts * met) @ bands.pace
    returning_share /= np.maximum(let_in, _TINY)
    fading = (1 + 2 * horizons[:-1] / summary.days) ** -habits.churn
    fewest = np.diff(new_users) * habits.smallest_visit
    by_new_users = np.maximum(daily * (1 - returning_share * fading), fewest)
    total = running_total(np.maximum(daily, by_new_users))
    poisson = count_noise(total, clump) + clump / habits.total
    errors = error_terms(horizons, summary.days, poisson, rhythm.unsteadiness, curve.account.variance, wary=False)
    return TriggerPaths(Path(total, errors), running_total(by_new_users))
