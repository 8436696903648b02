"""Arms whose forecast is a straight line, so that whatever is built on it is plain arithmetic."""

import numpy as np

from abforecast.core.experiment import Intake
from abforecast.core.metric import MetricDefinition, Sums
from abforecast.core.notices import Reading
from abforecast.core.summary import Metric
from abforecast.duration.track import track_of
from abforecast.forecast.fitting import fit_experiments
from abforecast.models.protocol import Settings
from tests.pilots import arrivals_of


def fitted(*pilots, model):
    return fit_experiments(Intake.of(pilots, (), Reading("aggregate")), model, Settings())


def straight(*pilots):
    return fitted(*pilots, model="linear")


def tracks_of(fit, last_day, triggers=False):
    return [track_of(fit, arm, int(arm.pilot.last_day), last_day, triggers=triggers) for arm in fit.arms]


def conversions(converters):
    """A metric of 0 or 1, with so many first conversions on each day."""
    running = np.cumsum(converters, dtype=float)
    sums = Sums.without_ages({"y": running, "yy": running})
    return Metric(MetricDefinition("bought"), True, arrivals_of(converters) if any(converters) else None, sums)


def regulars(users, days):
    """A users-by-days matrix in which so many users arrive each day, and trigger once on every day from then on."""
    return np.repeat(np.triu(np.ones((days, days), dtype=int)), users, axis=0)
