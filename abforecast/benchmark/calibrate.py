"""Sizing auto's intervals on past experiments, by the interval score on log counts.

The fit is pulled towards a prior calibration, so a short history moves it little.
"""

import dataclasses
from collections import Counter, defaultdict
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
from abforecast.models.auto.outlook import part_variances
from abforecast.models.auto.paths import Path, paths_of
from abforecast.models.auto.pilot import fit_pilot
from abforecast.models.auto.spread import DEGREES_OF_FREEDOM, ErrorTerms, is_log

_HORIZONS = np.array([3, 7, 14, 21, 35, 50])
_TAILS = np.array([0.1, 0.025])
# Plans rest on the 80% interval, and a few wild misses would otherwise widen it for all.
_TAIL_WEIGHTS = np.array([3.0, 1.0])
_PRIOR_EXPERIMENTS = 5.0
# Windows that start closer together than a week's pilot and three weeks after it share their errors.
_DAYS_OF_AN_EXPERIMENT = 28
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
class Backtest:
    users: _Errors
    triggers: _Errors | None = None
    by_new_users: _Errors | None = None


def calibrate(
    cases: Sequence[Case], prior: Calibration = DEFAULT_CALIBRATION, model: Auto | None = None
) -> Calibration:
    """The widths with which auto's intervals would have scored best on these cases.

    Args:
        cases: Past pilots with what followed them. A per-user log also teaches the widths for arrivals alone.
        prior: What the fit is pulled towards. It counts as five experiments.
        model: The model to size, if not the default.

    Returns:
        The calibration. Whatever the cases say nothing about keeps the prior's value.

    Raises:
        InputError: No case has a pilot that auto can fit and 3 days after it.

    Example:
        calibrate(run_benchmark("history.parquet").cases)
    """
    return calibrate_on(backtests_of(cases, model or Auto()), prior)


def backtests_of(cases: Sequence[Case], model: Auto) -> list[Backtest]:
    """The slow half of `calibrate`: a forecast of each case, and of each per-user log without its ids."""
    logs = {case.dataset for case in cases if is_log(case.pilot)}
    views = [*cases, *(without_ids(case) for case in cases if is_log(case.pilot))]
    found = (_backtest(case, model, case.dataset in logs and not is_log(case.pilot)) for case in views)
    return [backtest for backtest in found if backtest is not None]


def calibrate_on(backtests: Sequence[Backtest], prior: Calibration) -> Calibration:
    logs = [backtest for backtest in backtests if is_log(backtest.users.case.pilot)]
    arrivals = [backtest.users for backtest in backtests if not is_log(backtest.users.case.pilot)]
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
        experiments=round(_experiments([backtest.users for backtest in backtests])),
    )


def without_ids(case: Case) -> Case:
    return dataclasses.replace(case, pilot=dataclasses.replace(case.pilot, activity=None, may_be_one_off_users=False))


def _backtest(case: Case, model: Auto, borrowed: bool) -> Backtest | None:
    pilot, follow_up = case.pilot, case.follow_up
    rows = _rows_near_horizons(follow_up.horizons)
    try:
        curve = fit_pilot(dataclasses.replace(pilot, history=None), Conditions(), model.design)
    except CannotForecastError:
        return None
    if not len(rows):
        return None
    horizons = follow_up.horizons[rows]

    def errors(path: Path, actual: FloatArray) -> _Errors:
        days = np.arange(len(path.expected))
        terms = ErrorTerms(*(np.interp(horizons, days, term) for term in vars(path.errors).values()))
        return _Errors(case, np.interp(horizons, days, path.expected), np.maximum(actual[rows], 0), terms, borrowed)

    users, paths = paths_of(curve, Conditions(), int(np.ceil(horizons[-1])))
    # What followed includes a freak id's triggers, which the forecast is meant to leave out.
    if (
        paths is None
        or curve.account.freaks.excess
        or follow_up.triggers is None
        or follow_up.returning_triggers is None
    ):
        return Backtest(errors(users, follow_up.new_users))
    return Backtest(
        errors(users, follow_up.new_users),
        errors(paths.total, follow_up.triggers),
        errors(Path(paths.by_new_users, paths.total.errors), follow_up.triggers - follow_up.returning_triggers),
    )


def _rows_near_horizons(horizons: FloatArray) -> IntArray:
    rows = np.searchsorted(horizons, _HORIZONS)
    return np.unique(rows[rows < len(horizons)]).astype(np.int64)


def _experiments(errors: Sequence[_Errors]) -> float:
    """The independent pieces of evidence. Arms and pilot lengths add none, and a window only the days that it adds."""
    starts = defaultdict[tuple[str, str | None], set[int]](set)
    for one in errors:
        starts[one.case.dataset, one.case.pilot.experiment].add(one.case.first_day)
    gaps = (np.diff(sorted(days)) for days in starts.values())
    return sum(1 + float(np.minimum(gap / _DAYS_OF_AN_EXPERIMENT, 1).sum()) for gap in gaps)


def _weights(errors: Sequence[_Errors]) -> FloatArray:
    """Datasets weigh the same, so that one long log cannot speak for all. Borrowed ones share half between them."""
    rows = Counter[tuple[bool, str]]()
    for one in errors:
        rows[one.borrowed, one.case.dataset] += len(one.actual)
    datasets = Counter(borrowed for borrowed, _ in rows)
    each = [1 / rows[one.borrowed, one.case.dataset] / datasets[one.borrowed] for one in errors]
    return np.repeat(each, [len(one.actual) for one in errors])


def _stacked(errors: Sequence[_Errors]) -> tuple[FloatArray, FloatArray, ErrorTerms]:
    terms = np.concatenate([list(vars(one.terms).values()) for one in errors], axis=1)
    expected, actual = np.concatenate([(one.expected, one.actual) for one in errors], axis=1)
    return expected, actual, ErrorTerms(*terms)


def _pinball_loss(expected: FloatArray, actual: FloatArray, variance: FloatArray) -> FloatArray:
    """The 80% and 95% interval scores, each times its tail's probability."""
    half_width = stdtrit(DEGREES_OF_FREEDOM, 1 - _TAILS)[:, None] * np.sqrt(variance)
    miss = np.maximum(np.abs(np.log1p(actual) - np.log1p(expected)) - half_width, 0.0)
    loss: FloatArray = _TAIL_WEIGHTS @ (2 * _TAILS[:, None] * half_width + miss)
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


def _fit_split(backtests: Sequence[Backtest], users: Widths, triggers: Widths, prior: float) -> float:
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
