"""Running a model on a Summary, and the pilots that several tests need."""

import numpy as np

from abforecast.core.summary import Activity, Histogram, Summary, Visits
from abforecast.models import get_model
from abforecast.models.protocol import Settings, predicted
from abforecast.simulate import simulate_nbp
from tests.pilots import summary_of


def fit(name, summary, **fixed):
    return get_model(name).fit(summary, Settings(fixed))


def forecast(name, summary, horizons, frequencies=0, **fixed):
    estimate = fit(name, summary, **fixed)
    return predicted(get_model(name), summary, estimate, Settings(fixed), np.array(horizons, float), frequencies)


def quantiles(curve, *probabilities):
    return curve.spread.quantiles(np.array(probabilities))


def matrix_of(table, days):
    """Users by days."""
    _, user = np.unique(table["user_id"].to_numpy(), return_inverse=True)
    matrix = np.zeros((user.max(initial=-1) + 1, days), np.int64)
    np.add.at(matrix, (user, table["day"].to_numpy() - 1), table["count"].to_numpy())
    return matrix


def nbp_matrix(beta, sigma, c, r, days, seed):
    return matrix_of(simulate_nbp(beta=beta, sigma=sigma, c=c, r=r, days=days, seed=seed), days)


def with_spectrum(spectrum):
    """A pilot in which `spectrum[k - 1]` users were active on the first k days."""
    days = np.arange(len(spectrum))
    return summary_of(np.repeat(days[:, None] >= days, spectrum, axis=0))


def multiplied(summary, factor):
    """The pilot with each user repeated `factor` times."""
    a = summary.activity
    histograms = (a.user_days_by_count, a.users_by_total, a.users_by_active_days)
    activity = Activity(
        *(Histogram(histogram.values, histogram.counts * factor) for histogram in histograms),
        Visits(a.visits.day, a.visits.previous_day, a.visits.users * factor),
        a.triggers_per_day * factor,
    )
    return Summary(summary.times, summary.arrivals * factor, activity)
