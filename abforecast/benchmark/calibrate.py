"""Sizing auto's intervals on past experiments, by the interval score on log counts.

The fit is pulled towards a prior calibration, so a short history moves it little.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.calibration import DEFAULT_CALIBRATION, Calibration, Widths
from abforecast.core.cases import Case
from abforecast.core.conditions import Conditions
from abforecast.errors import CannotForecastError, InputError
from abforecast.models.auto import Auto
from abforecast.models.auto.paths import Path, part_variances, paths_of
from abforecast.models.auto.spread import DEGREES_OF_FREEDOM, ErrorTerms
from abforecast.models.protocol import Settings

_HORIZONS = np.array([3, 7, 14, 21, 35, 50])
_TAILS = np.array([0.1, 0.025])
_PRIOR_EXPERIMENTS = 5.0
# Small logs hide the drift of triggers in sampling noise, and would leave large ones with no width at all.
_LEAST_TRIGGER_DRIFT_PER_USER_DRIFT = 0.5
_SIGNIFICANT_DIGITS = 2


@dataclass(frozen=True, eq=False)
class _Errors:
    """One case's forecast of one count, beside what happened."""

    case: Case
    expected: FloatArray
    actual: FloatArray
    terms: ErrorTerms
    borrowed: bool = False
    """The arrivals of a per-user log, standing in for data that has nothing more."""


@dataclass(frozen=True, eq=False)
class _Backtest:
    users: _Errors
    triggers: _Errors | None = None
    by_new_users: _Errors | None = None


def calibrate(
    cases: Sequence[Case], prior: Calibration = DEFAULT_CALIBRATION, model: Auto | None = None
) -> Calibration:
    """Per-user logs also teach the widths for arrivals, through their arrivals alone."""
    model = model or Auto()
    logs = _backtests([case for case in cases if case.pilot.activity is not None], model)
    aggregates = [backtest.users for backtest in _backtests([c for c in cases if c.pilot.activity is None], model)]
    arrivals = aggregates + [
        dataclasses.replace(backtest.users, borrowed=True)
        for backtest in _backtests([without_ids(case) for case in cases if case.pilot.activity is not None], model)
    ]
    if not logs and not arrivals:
        raise InputError("No case has a pilot that auto can fit and 3 days after it. Give a longer history.")
    users = _fit_widths([backtest.users for backtest in logs], prior.users)
    with_triggers = [backtest for backtest in logs if backtest.triggers is not None]
    triggers = _fit_widths(
        [backtest.triggers for backtest in with_triggers if backtest.triggers is not None],
        prior.triggers,
        least_drift=_LEAST_TRIGGER_DRIFT_PER_USER_DRIFT * users.drift,
    )
    return Calibration(
        users=users,
        arrivals=_fit_widths(arrivals, prior.arrivals),
        triggers=triggers,
        split=_fit_split(with_triggers, users, triggers, prior.split),
        experiments=_experiments([backtest.users for backtest in logs] + arrivals),
    )


def without_ids(case: Case) -> Case:
    return dataclasses.replace(case, pilot=dataclasses.replace(case.pilot, activity=None))


def _backtests(cases: Sequence[Case], model: Auto) -> list[_Backtest]:
    return [backtest for case in cases if (backtest := _backtest(case, model)) is not None]


def _backtest(case: Case, model: Auto) -> _Backtest | None:
    pilot, follow_up = case.pilot, case.follow_up
    rows = _rows_near_horizons(follow_up.horizons)
    try:
        parameters = model.fit(pilot, Settings()).parameters
    except CannotForecastError:
        return None
    if not len(rows):
        return None
    horizons = follow_up.horizons[rows]

    def errors(path: Path, actual: FloatArray) -> _Errors:
        days = np.arange(len(path.expected))
        terms = ErrorTerms(*(np.interp(horizons, days, term) for term in dataclasses.astuple(path.errors)))
        return _Errors(case, np.interp(horizons, days, path.expected), np.maximum(actual[rows], 0), terms)

    users, paths = paths_of(pilot, parameters, Conditions(), int(np.ceil(horizons[-1])))
    if paths is None or follow_up.triggers is None or follow_up.returning_triggers is None:
        return _Backtest(errors(users, follow_up.new_users))
    return _Backtest(
        errors(users, follow_up.new_users),
        errors(paths.total, follow_up.triggers),
        errors(Path(paths.by_new_users, paths.total.errors), follow_up.triggers - follow_up.returning_triggers),
    )


def _rows_near_horizons(horizons: FloatArray) -> IntArray:
    rows = np.searchsorted(horizons, _HORIZONS)
    return np.unique(rows[rows < len(horizons)]).astype(np.int64)


def _experiments(errors: Sequence[_Errors]) -> int:
    """Arms, and pilots of several lengths, are one piece of evidence."""
    return len({(one.case.dataset, one.case.pilot.experiment, one.case.first_day) for one in errors})


def _weights(errors: Sequence[_Errors]) -> FloatArray:
    """Datasets weigh the same, so that one long log cannot speak for all. Borrowed ones share half between them."""
    rows = Counter[tuple[bool, str]]()
    for one in errors:
        rows[one.borrowed, one.case.dataset] += len(one.actual)
    datasets = Counter(borrowed for borrowed, _ in rows)
    each = [1 / rows[one.borrowed, one.case.dataset] / datasets[one.borrowed] for one in errors]
    return np.repeat(each, [len(one.actual) for one in errors])


def _stacked(errors: Sequence[_Errors]) -> tuple[FloatArray, FloatArray, ErrorTerms]:
    terms = np.concatenate([dataclasses.astuple(one.terms) for one in errors], axis=1)
    expected, actual = np.concatenate([(one.expected, one.actual) for one in errors], axis=1)
    return expected, actual, ErrorTerms(*terms)


def _pinball_loss(expected: FloatArray, actual: FloatArray, variance: FloatArray) -> FloatArray:
    """The 80% and 95% interval scores, each times its tail's probability."""
    half_width = stdtrit(DEGREES_OF_FREEDOM, 1 - _TAILS)[:, None] * np.sqrt(variance)
    miss = np.maximum(np.abs(np.log1p(actual) - np.log1p(expected)) - half_width, 0.0)
    loss: FloatArray = (2 * _TAILS[:, None] * half_width + miss).sum(axis=0)
    return loss


def _fit_widths(errors: Sequence[_Errors], prior: Widths, least_drift: float = 0.0) -> Widths:
    if not errors:
        return prior
    expected, actual, terms = _stacked(errors)

    def loss(values: Sequence[float]) -> FloatArray:
        sampling, unsteadiness, drift = values
        return _pinball_loss(expected, actual, terms.variance(Widths(sampling, unsteadiness, max(drift, least_drift))))

    sampling, unsteadiness, drift = _minimise(loss, dataclasses.astuple(prior), errors)
    return Widths(sampling, unsteadiness, max(drift, least_drift))


def _fit_split(backtests: Sequence[_Backtest], users: Widths, triggers: Widths, prior: float) -> float:
    if not backtests:
        return prior
    of_users = [backtest.users for backtest in backtests]
    total, actual_total, total_terms = _stacked([one.triggers for one in backtests if one.triggers])
    new, actual_new, _ = _stacked([one.by_new_users for one in backtests if one.by_new_users])
    users_variance, total_variance = _stacked(of_users)[2].variance(users), total_terms.variance(triggers)

    def loss(values: Sequence[float]) -> FloatArray:
        returning_variance, new_variance = part_variances(total, new, users_variance, total_variance, values[0])
        returning = _pinball_loss(np.maximum(total - new, 0), actual_total - actual_new, returning_variance)
        return returning + _pinball_loss(new, actual_new, new_variance)

    return _minimise(loss, [prior], of_users)[0]


def _minimise(
    loss: Callable[[Sequence[float]], FloatArray], prior: Sequence[float], errors: Sequence[_Errors]
) -> list[float]:
    from scipy.optimize import minimize

    weights = _weights(errors)
    pull = _PRIOR_EXPERIMENTS / _experiments(errors)

    def objective(log_ratios: FloatArray) -> float:
        values = (np.array(prior) * np.exp(log_ratios)).tolist()
        return float(np.log(weights @ loss(values)) + pull * log_ratios @ log_ratios)

    # The loss has corners, and the simplex method's best point is never worse than the prior it starts from.
    simplex = np.vstack([np.zeros(len(prior)), 0.3 * np.eye(len(prior))])
    best = minimize(objective, simplex[0], method="Nelder-Mead", options={"initial_simplex": simplex, "fatol": 1e-8}).x
    return [float(f"{value:.{_SIGNIFICANT_DIGITS}g}") for value in np.array(prior) * np.exp(best)]
