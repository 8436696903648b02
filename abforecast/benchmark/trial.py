"""Every model on the arms of one window. A model is handed their pilots and the horizons, and nothing else."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.benchmark import eligibility
from abforecast.benchmark.datasets import Sample
from abforecast.benchmark.plan import BenchmarkPlan, Entrant, Horizon
from abforecast.benchmark.results import NEW_USERS, TRIGGERS, DurationOutcome, Origin, Outcome
from abforecast.core.arrays import FloatArray
from abforecast.core.cases import Case
from abforecast.core.pooling import on_one_calendar
from abforecast.core.summary import Summary
from abforecast.duration.reach import day_forecast, reach_probabilities
from abforecast.errors import CannotForecastError
from abforecast.forecast.arms import series_of
from abforecast.forecast.fitting import estimates_of
from abforecast.models import get_model
from abforecast.models.population.grouping import UNPLANNED
from abforecast.models.protocol import Curve, Estimate, Prediction, Settings, predicted
from abforecast.traffic.notices import notices_for

MULTIPLES = (1.5, 2.0, 3.0)
_LIKELY = (0.75, 0.85)


@dataclass(frozen=True)
class Trial:
    model: str
    outcomes: list[Outcome]
    durations: list[DurationOutcome]
    seconds: float


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A fit, or why there is none."""

    entrant: Entrant
    pilot: Summary
    fit: Estimate | str

    def predict(self, horizons: FloatArray, frequencies: int = 0) -> Prediction | str:
        if isinstance(self.fit, str):
            return self.fit
        model, settings = self.entrant.model, self.entrant.settings
        try:
            prediction = predicted(model, self.pilot, self.fit, settings, horizons, frequencies)
        except CannotForecastError as error:
            return str(error)
        return prediction if np.isfinite(prediction.new_users.estimate).all() else "The forecast is not finite."

    def warnings(self, prediction: Prediction | str) -> tuple[str, ...]:
        if isinstance(self.fit, str) or isinstance(prediction, str):
            return ()
        account = self.fit.account
        of_traffic = () if account is None else notices_for(self.pilot, account, account)[0]
        return tuple(notice.code for notice in of_traffic + self.fit.warnings + prediction.warnings)


def run_trials(plan: BenchmarkPlan, entrants: Sequence[Entrant], task: tuple[Sequence[Sample], str]) -> list[Trial]:
    samples, kind = task
    if plan.true_parameters and samples[0].true_parameters is not None:
        entrants = [*entrants, Entrant("nbp-true", get_model("nbp"), Settings(samples[0].true_parameters))]
    by_entrant = [_trials(one, samples, kind, plan) for one in entrants if one.is_scored_on(samples[0].case)]
    return [trial for of_one_arm in zip(*by_entrant, strict=True) for trial in of_one_arm]


def _trials(entrant: Entrant, samples: Sequence[Sample], kind: str, plan: BenchmarkPlan) -> list[Trial]:
    """One for each arm that is scored."""
    started, pilots = time.process_time(), entrant.pilots_of([sample.case for sample in samples])
    fits = {
        pilot: fit
        for arms in on_one_calendar(pilots)
        for pilot, fit in estimates_of(entrant.model, arms, entrant.settings, UNPLANNED)
    }
    fitting, trials = (time.process_time() - started) / len(pilots), []
    for sample, pilot in zip(samples, pilots, strict=True):
        if not eligibility.is_used(case := sample.case, plan):
            continue
        origin = Origin(
            case.dataset, kind, pilot.experiment, pilot.arm, case.first_day, pilot.start, case.pilot_days, pilot.users
        )
        started, attempt = time.process_time(), _Attempt(entrant, pilot, fits[pilot])
        outcomes = list(_counts(attempt, origin, sample, plan))
        seconds = fitting + time.process_time() - started
        timed = plan.durations and eligibility.has_duration(case, plan)
        durations = list(_durations(attempt, origin, case, plan)) if timed else []
        trials.append(Trial(entrant.name, outcomes, durations, seconds))
    return trials


def _counts(attempt: _Attempt, origin: Origin, sample: Sample, plan: BenchmarkPlan) -> Iterator[Outcome]:
    follow_up = sample.case.follow_up
    targets: list[tuple[Horizon, int]] = [
        (horizon, index)
        for horizon in plan.scored_horizons
        if eligibility.fault(sample.case, horizon, plan) is None
        and (index := eligibility.observation_at(sample.case, horizon)) is not None
    ]
    if not targets:
        return
    indices = sorted({index for _, index in targets})
    days = follow_up.horizons[indices]
    frequencies = sample.by_frequency.get(float(days[-1]), np.empty(0))
    prediction = attempt.predict(days, len(frequencies))
    failure, warnings = prediction if isinstance(prediction, str) else None, attempt.warnings(prediction)

    def outcomes(name: str, wanted: Sequence[tuple[str, Horizon, int, int, float]]) -> Iterator[Outcome]:
        curve: Curve | None = getattr(prediction, name, None)
        series = None if curve is None else series_of(curve, plan.levels)
        for quantity, horizon, index, point, actual in wanted:
            if actual == 0:  # Accuracy is undefined.
                continue
            known = (origin, attempt.entrant.name, quantity, horizon, float(follow_up.horizons[index]), float(actual))
            if series is None:
                yield Outcome(*known, None, {}, warnings, failure or "The model gave no forecast of this.")
            else:
                bounds = {p: (float(series.lower[p][point]), float(series.upper[p][point])) for p in series.lower}
                yield Outcome(*known, float(series.estimate[point]), bounds, warnings, None)

    for name, counts in _actuals(sample.case).items():
        yield from outcomes(name, [(name, horizon, i, indices.index(i), counts[i]) for horizon, i in targets])
    horizon, last = max(targets, key=lambda target: target[1])
    by_frequency = [(f"new_users_with_{k + 1}", horizon, last, k, users) for k, users in enumerate(frequencies)]
    if by_frequency:
        yield from outcomes("new_users_by_frequency", by_frequency)


def _actuals(case: Case) -> dict[str, FloatArray]:
    triggers, returning = case.follow_up.triggers, case.follow_up.returning_triggers
    actuals = {NEW_USERS: case.follow_up.new_users}
    if triggers is not None:
        actuals[TRIGGERS] = triggers
        if returning is not None:
            actuals |= {"returning_triggers": returning, "new_user_triggers": triggers - returning}
    return actuals


def _durations(attempt: _Attempt, origin: Origin, case: Case, plan: BenchmarkPlan) -> Iterator[DurationOutcome]:
    followed = math.floor(case.follow_up.horizons[-1])
    days = np.arange(1.0, followed + 1)
    arrived = eligibility.users_by(case, case.pilot.last_day + days) - case.pilot.users
    prediction = attempt.predict(days)

    def capped(day: float | None) -> float:
        return followed + 1.0 if day is None else day

    for multiple in MULTIPLES:
        needed = math.ceil(multiple * eligibility.known_users(case)) - case.pilot.users
        known = (origin, attempt.entrant.name, multiple, followed, 1.0 + int(np.searchsorted(arrived, needed)))
        if isinstance(prediction, str):
            yield DurationOutcome(*known, None, {}, 0, 0, prediction)
            continue
        chances = reach_probabilities(prediction.new_users, needed)
        day = day_forecast(days, chances, () if prediction.new_users.spread is None else plan.levels)
        bounds = {level: (capped(lower), capped(upper)) for level, (lower, upper) in day.intervals.items()}
        likely = (chances >= _LIKELY[0]) & (chances <= _LIKELY[1])
        met = likely & (arrived >= needed)
        yield DurationOutcome(*known, capped(day.estimate), bounds, int(likely.sum()), int(met.sum()), None)
