"""A metric with a window: the sums that there will be once every user's window has closed."""

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.metric import Sums, Term

_FADING_WITH_AGE = 0.5
_AGES_AVERAGED = 3


def closed_sums(sums: Sums, window: int, users: FloatArray) -> dict[Term, FloatArray]:
    """If enrolment closed on each day. `users` are those by each day, seen for as long as `sums` go, and then forecast.

    What a user adds at each age is taken from those who have reached that age.
    """
    days, ages = sums.added["y"].shape
    arrivals, entry = np.diff(users, prepend=0), np.arange(days)
    is_reached = entry[:, None] + np.arange(ages) < days
    pace = np.maximum(users, 1.0) / np.arange(1, len(users) + 1)
    # Regulars enter first. So an entrant's later days are worth less, in step with the pace of arrivals so far.
    keenness = np.where(np.arange(window) > 0, np.minimum(pace / pace[:days].max(), 1.0)[:, None], 1.0)
    worth = arrivals[:, None] * keenness
    seen = (worth[:days, :ages] * is_reached).sum(axis=0)
    is_ahead = np.arange(len(users))[:, None] + np.arange(window) >= days

    def closed(added: FloatArray) -> FloatArray:
        by_entry = added[np.minimum(entry[:, None] + np.arange(ages), days - 1), np.arange(ages)] * is_reached
        each = np.append(by_entry.sum(axis=0) / np.maximum(seen, 1e-300), _later_ages(by_entry, seen, window))
        cohorts = (worth * is_ahead) @ each
        cohorts[:days] += by_entry.sum(axis=1)
        return np.cumsum(cohorts, dtype=np.float64)

    return {term: closed(added) for term, added in sums.added.items() if term != "yyyy"}


def unseen_share(sums: Sums, window: int) -> float:
    """The part of the window that no user has reached yet."""
    return max(1 - sums.added["y"].shape[1] / window, 0.0)


def _later_ages(by_entry: FloatArray, users: FloatArray, window: int) -> FloatArray:
    """What a user adds at the ages that no one has reached: as at the last ages seen, and less as the days pass."""
    ages = by_entry.shape[1]
    last = np.arange(max(ages - _AGES_AVERAGED, 1), ages)
    if not len(last):
        return np.zeros(window - ages)
    level = by_entry[:, last].sum() / max(users[last].sum(), 1e-300)
    later: FloatArray = level * (np.arange(ages, window) / last.mean()) ** -_FADING_WITH_AGE
    return later
