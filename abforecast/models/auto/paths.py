"""From auto's parameters to the expected counts, and their sources of error, on each whole day ahead."""

import math
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.summary import Summary
from abforecast.models.auto.admission import Admission
from abforecast.models.auto.arrivals import QUIET_SHARES, arrivals_rhythm, band_ages, expected_arrivals
from abforecast.models.auto.decay import Decay, integral
from abforecast.models.auto.gaps import life_table
from abforecast.models.auto.rhythm import WEEK, Rhythm, filled_in
from abforecast.models.auto.spread import ErrorTerms, count_noise, error_terms, is_log
from abforecast.models.auto.steady import SteadyArrivals, SteadyLog
from abforecast.models.auto.triggers import churn, first_visit_triggers, steady_triggers
from abforecast.models.auto.upsets import Upsets
from abforecast.models.protocol import Parameters

_QUIET_SHARES_1_0 = (0.6,)
_FRESH_POWERS = np.append(0.0, np.geomspace(0.01, 10, 100))
_SMALLEST_OFFSET = 0.05
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Path:
    """A count up to 0, 1, 2, ... days after the pilot."""

    expected: FloatArray
    errors: ErrorTerms


@dataclass(frozen=True, eq=False)
class TriggerPaths:
    total: Path
    by_new_users: FloatArray

    @property
    def by_returning_users(self) -> FloatArray:
        return np.maximum.accumulate(np.maximum(self.total.expected - self.by_new_users, 0.0))


@dataclass(frozen=True, eq=False)
class _Bands:
    """The parts of the population that are let in on the same days."""

    parts: FloatArray
    ages: FloatArray
    """The ordinary days for which each had been let in when the pilot ended. The first is the oldest."""
    pace: FloatArray
    """How fast each one's time passes on each day ahead, before the weekday pattern."""


def paths_of(
    summary: Summary, parameters: Parameters, conditions: Conditions, days: int
) -> tuple[Path, TriggerPaths | None]:
    """New users, and triggers if the pilot is a per-user log, for `days` days."""
    decay, upsets = Decay.of(parameters), Upsets.of(parameters)
    pilot: SteadyArrivals | SteadyLog
    if summary.activity is None:
        pilot = SteadyArrivals.of(summary, conditions, upsets)
        rhythm = arrivals_rhythm(pilot, decay, QUIET_SHARES if Upsets.were_sought(parameters) else _QUIET_SHARES_1_0)
    else:
        pilot = SteadyLog.of(summary, summary.activity, conditions, upsets)
        rhythm = pilot.rhythm(pilot.usual)
    bands = _bands(summary, Admission.of(summary, conditions, upsets, days), rhythm, days)
    expected = _new_users(pilot, decay, rhythm, bands)
    poisson = count_noise(expected) + 1 / max(summary.users - sum(upsets.spikes.values()), 1)
    wary = is_log(summary) and Upsets.were_sought(parameters)
    errors = error_terms(np.arange(days + 1.0), summary.days, poisson, rhythm.unsteadiness, upsets.variance, wary=wary)
    triggers = _trigger_paths(pilot, decay, bands, expected) if isinstance(pilot, SteadyLog) else None
    return Path(expected, errors), triggers


def part_variances(
    total: FloatArray, by_new_users: FloatArray, users_variance: FloatArray, total_variance: FloatArray, split: float
) -> tuple[FloatArray, FloatArray]:
    """For triggers by returning and by new users. An error in the odds between them moves the smaller part most."""
    new_share = by_new_users / np.maximum(total, 1e-300)
    returning = total_variance + count_noise(np.maximum(total - by_new_users, 0.0)) + (split * new_share) ** 2
    return returning, np.maximum(users_variance, total_variance) + (split * (1 - new_share)) ** 2


def _bands(summary: Summary, admission: Admission, rhythm: Rhythm, days: int) -> _Bands:
    ahead = admission.pace(summary.last_day + np.arange(days + 1.0))
    if admission.is_even:
        return _Bands(admission.parts, np.array([summary.days]), ahead)
    before = np.arange(-math.ceil(summary.days - 1e-9), 1)
    edges = np.maximum(summary.last_day + before, 1 - summary.first_day_share)
    passed = admission.pace(edges) * np.diff(edges)
    # A band that was let in for a quiet weekend is younger than two days.
    ages = passed @ (rhythm.pattern[before[:-1] % WEEK] + 1e-9)
    return _Bands(admission.parts, ages * passed[0].sum() / ages[0], ahead)


def _new_users(pilot: SteadyArrivals | SteadyLog, decay: Decay, rhythm: Rhythm, bands: _Bands) -> FloatArray:
    """Every band moves along the same curve, from its own age on."""
    clock = np.zeros((len(bands.parts), bands.pace.shape[1] + 1))
    clock[:, 1:] = np.cumsum(bands.pace * rhythm.ahead(bands.pace.shape[1]), axis=1)
    if len(bands.parts) == 1:
        return decay.total(clock[0])
    ages, oldest = bands.ages[:, None] + clock, float(bands.ages[0])
    if isinstance(pilot, SteadyLog):
        young = _fresh_from_gaps(pilot, decay, rhythm.level, np.minimum(ages, oldest))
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
    users: FloatArray = np.interp(ages, days, np.append(0.0, np.cumsum(daily)))
    return users


def _fresh_from_arrivals(pilot: SteadyArrivals, decay: Decay, ages: FloatArray) -> FloatArray:
    """The same, from the curve that ends at the fitted rate and accounts for all of the pilot's users."""
    past = band_ages(pilot, pilot.edges)[:, [0, -1]]
    oldest = float(past[0, -1])
    offset = max(decay.scale - oldest, _SMALLEST_OFFSET)
    users = decay.rate * expected_arrivals(pilot.admission.parts, past, _FRESH_POWERS[:, None], offset).ravel()
    power = float(np.interp(np.log(pilot.arrivals.sum() + _TINY), np.log(users + _TINY), _FRESH_POWERS))
    curve = integral(ages, power, offset)
    scale = decay.rate * math.pow(1 + oldest / offset, power)
    enrolled = scale * float(pilot.admission.parts @ integral(past[:, -1], power, offset))
    return curve * scale * max(float(pilot.arrivals.sum()) / max(enrolled, _TINY), 1.0)


def _trigger_paths(log: SteadyLog, decay: Decay, bands: _Bands, new_users: FloatArray) -> TriggerPaths:
    summary, activity, horizons = log.summary, log.activity, np.arange(float(len(new_users)))
    counts, clump = steady_triggers(log)
    triggers = max(float(counts.sum()), 1.0)
    rhythm = log.rhythm(filled_in(counts, log.admission.shares * log.admission.factors, clump, summary), clump)
    let_in = bands.parts @ bands.pace
    daily = rhythm.level * rhythm.ahead(len(let_in)) * let_in
    # Good and Turing: leave out any one pilot day, and its one-day users would have been new.
    new_share = (
        log.spectrum[0]
        * first_visit_triggers(activity)
        / triggers
        * (decay.steady + (1 - decay.steady) * np.exp(-decay.fall(1.0)))
    )
    # The pilot has met fewer of a younger band's users, and none of a band that is let in later.
    unmet = 1 / (bands.ages + 1)
    unmet /= unmet @ (bands.parts * bands.ages) / (bands.parts @ bands.ages)
    met = np.maximum(1 - new_share * unmet, 0.0) * np.minimum(bands.ages, 1.0) / min(bands.ages[0], 1.0)
    returning_share = (bands.parts * met) @ bands.pace
    returning_share /= np.maximum(let_in, _TINY)
    fading = (1 + 2 * horizons[:-1] / summary.days) ** -churn(log)
    fewest = np.diff(new_users) * float(activity.user_days_by_count.values[0])
    by_new_users = np.maximum(daily * (1 - returning_share * fading), fewest)
    total = np.append(0.0, np.cumsum(np.maximum(daily, by_new_users)))
    poisson = count_noise(total, clump) + clump / triggers
    errors = error_terms(horizons, summary.days, poisson, rhythm.unsteadiness, log.upsets.variance, wary=False)
    return TriggerPaths(Path(total, errors), np.append(0.0, np.cumsum(by_new_users)))
