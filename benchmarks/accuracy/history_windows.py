"""The windows on which forecasts from a history are scored, and the scores. Other scripts here use this."""

import dataclasses
import hashlib
import pickle
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from abforecast.benchmark import BenchmarkPlan, eligibility
from abforecast.core.experiment import beside
from abforecast.forecast.arms import series_of
from abforecast.ingest import read_cases
from abforecast.models.auto import Auto
from abforecast.models.protocol import Settings, predicted
from abforecast.options import ReadOptions

HISTORY_DAYS, FEWEST_WINDOWS = 56, 4
LEVELS = (0.8, 0.95)
THINNINGS = {"a third of the events": (1, 2, False), "half of the visits": (2, 2, True)}
"""Each user's part is drawn from a beta distribution with these two shapes. The last says whether whole days go."""


class PilotAlone(Auto):
    def fit(self, summary, settings):
        return super().fit(dataclasses.replace(summary, history=None), settings)


def horizon_of(pilot_days):
    return 21 if pilot_days else 28


def cached(cache, work, *arguments):
    """`work(*arguments)`, kept between runs in the folder `cache` unless that is None."""
    if cache is None:
        return work(*arguments)
    stored = Path(cache) / f"{hashlib.sha256(repr((work.__name__, arguments)).encode()).hexdigest()[:16]}.pickle"
    if not stored.exists():
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_bytes(pickle.dumps(work(*arguments)))
    return pickle.loads(stored.read_bytes())


def cases_of(path, cache, stride=10, thinning=None, follow_up_days=28):
    """A log's cases by pilot length and first day."""
    return cached(cache, _cases_of, path, stride, thinning, follow_up_days)


def _cases_of(path, stride, thinning, follow_up_days):
    log = path if thinning is None else thinned(parquet.read_table(path), *THINNINGS[thinning])
    options = ReadOptions(start=min(parquet.read_table(path, columns=["date"])["date"].to_pylist()))
    found = read_cases(
        [log], options, pilot_days=[0, 3, 7], stride=stride, follow_up_days=follow_up_days, history_days=HISTORY_DAYS
    )
    return {(case.pilot_days, case.first_day): case for case in found}


def thinned(log, alpha, beta, whole_days):
    random = np.random.default_rng(0)
    _, users = np.unique(log["user_id"].to_numpy(), return_inverse=True)
    part, counts = random.beta(alpha, beta, users.max() + 1)[users], log["count"].to_numpy()
    kept = counts * (random.random(len(part)) < part) if whole_days else random.binomial(counts, part)
    return pa.table({"user_id": log["user_id"], "date": log["date"], "count": kept}).filter(kept > 0)


def scored(cases, pilot_days, horizon=None):
    """The cases that `abforecast benchmark` would score, if there are enough of them."""
    plan, horizon = BenchmarkPlan(), horizon or horizon_of(pilot_days)
    kept = [c for c in cases.values() if c.pilot_days == pilot_days and eligibility.fault(c, horizon, plan) is None]
    return kept if len(kept) >= FEWEST_WINDOWS else []


def evenly(cases, most):
    """At most this many of the cases, evenly spaced."""
    return cases[:: -(-len(cases) // most) or 1]


def with_history(case, history):
    return dataclasses.replace(case, pilot=beside([case.pilot], history)[0])


def strangers(logs):
    """A function that gives a case the history of a random window of another log, from the same weekday."""
    random, by_weekday = np.random.default_rng(0), {}
    for path, cases in logs.items():
        for case in scored(cases, 7):
            by_weekday.setdefault(case.pilot.start.weekday(), {}).setdefault(path, []).append(case.first_day)

    def stranger(path, case, seen):
        choices = by_weekday[case.pilot.start.weekday()]
        other = random.choice([other for other in choices if other != path])
        return with_history(case, logs[other][seen, random.choice(choices[other])].pilot.history)

    return stranger


def outcomes(model, cases, horizon=None):
    """For each quantity, rows of actual, estimate and the bounds of LEVELS. And each case's warning codes."""
    rows, codes = {"new_users": [], "triggers": []}, []
    for case in cases:
        days = horizon or horizon_of(case.pilot_days)
        fit = model.fit(case.pilot, Settings())
        prediction = predicted(model, case.pilot, fit, Settings(), np.array([float(days)]))
        codes.append({notice.code for notice in fit.warnings})
        for name, found in rows.items():
            curve, actual = getattr(prediction, name), getattr(case.follow_up, name)
            if curve is not None and actual is not None and actual[days - 1] > 0:
                series = series_of(curve, LEVELS)
                bounds = [side.get(level, [np.nan])[0] for level in LEVELS for side in (series.lower, series.upper)]
                found.append([actual[days - 1], series.estimate[0], *bounds])
    return {name: np.array(found) for name, found in rows.items()}, codes


def score(rows):
    """Median accuracy and bias, the two coverages, the median width at 80%, and the mean accuracy."""
    actual, estimate, lower_80, upper_80, lower_95, upper_95 = rows.T
    accuracy = 1 - np.minimum(abs(estimate / actual - 1), 1)
    held = [
        np.mean((lower <= actual) & (actual <= upper)) if np.isfinite(lower).all() else np.nan
        for lower, upper in ((lower_80, upper_80), (lower_95, upper_95))
    ]
    width = np.median((upper_80 + 1) / (lower_80 + 1))
    return np.array([np.median(accuracy), np.median(estimate / actual - 1), *held, width, accuracy.mean()])


def line(label, scores):
    """The mean over logs of `score`."""
    accuracy, bias, held_80, held_95, width, _ = np.mean(scores, axis=0)
    intervals = "" if np.isnan(width) else f"  80%: {held_80:.0%}  95%: {held_95:.0%}  upper/lower {width:.2f}"
    return f"{label:58} {len(scores):2} logs  v {accuracy:.3f}  bias {bias:+.0%}{intervals}"
