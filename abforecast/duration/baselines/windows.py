"""A metric with a window: the sums that there will be once every user's window has closed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.metric import POWERS, MetricDefinition, Sums, Term
from abforecast.errors import CannotForecastError

_FADING = {"sum": 0.5, "max": 1.5}
"""What a user adds falls as this power of their age, past the ages that were seen."""
_AGES_AVERAGED = 3
_FACTORS: dict[Term, tuple[Term, Term]] = {"yy": ("y", "y"), "xx": ("x", "x"), "xy": ("x", "y")}
_TINY = 1e-300

ByAge = dict[Term, FloatArray]
"""What one of the keenest users adds to each term at each age."""


@dataclass(frozen=True, eq=False)
class Windows:
    """What a user adds at each age is taken from those who have reached that age."""

    definition: MetricDefinition
    sums: Sums
    users: FloatArray
    """By the end of each day: seen for as long as the sums go, and then forecast."""
    days_let_in: FloatArray
    """By the end of each day, where a day on which half were let in counts half."""
    earlier: "Windows | None" = None
    """A history's, which shows the ages that no user has reached yet."""

    def closed(self) -> dict[Term, FloatArray]:
        """The sums if enrolment closed on each day."""
        days = len(self.sums.added["y"])
        is_ahead = np.arange(len(self.users))[:, None] + np.arange(self._worth.shape[1]) >= days
        closed = {}
        for term, each in self.by_age.items():
            by_entry = (self._worth * is_ahead) @ each
            by_entry[:days] += self._by_entry(term).sum(axis=1)
            closed[term] = np.cumsum(by_entry)
        if (closed["yy"][days - 1 :] < 0).any():
            raise CannotForecastError(
                f"The users' values of {self.definition.label} shrink to nothing as their windows close, so it gives "
                "no baseline. Check --metric-aggregate, or give a shorter --metric-window."
            )
        return closed

    @cached_property
    def by_age(self) -> ByAge:
        days, ages = self.sums.added["y"].shape
        users = np.maximum((self._worth[:days, :ages] * self._is_reached).sum(axis=0), _TINY)
        seen: ByAge = {term: self._by_entry(term).sum(axis=0) / users for term in self.sums.added if term != "yyyy"}
        if ages == self._worth.shape[1]:
            return seen
        later = self._continued(seen) if self.earlier is None else _as_in(self.earlier.by_age, seen)
        return {term: np.append(each, later[term]) for term, each in seen.items()}

    @cached_property
    def _worth(self) -> FloatArray:
        """The users of each day of entry, counted at each age as so many of the keenest.

        Regulars enter first. So an entrant's later days are worth less, in step with the pace of arrivals so far.
        """
        pace = np.maximum.accumulate((np.maximum(self.users, 1.0) / self.days_let_in)[::-1])[::-1]
        keenness = np.where(np.arange(self.definition.window or 1) > 0, pace[:, None] / pace[0], 1.0)
        worth: FloatArray = np.diff(self.users, prepend=0)[:, None] * keenness
        return worth

    @cached_property
    def _is_reached(self) -> np.ndarray:
        days, ages = self.sums.added["y"].shape
        return np.asarray(np.arange(days)[:, None] + np.arange(ages) < days)

    def _by_entry(self, term: Term) -> FloatArray:
        days, ages = self._is_reached.shape
        day = np.minimum(np.arange(days)[:, None] + np.arange(ages), days - 1)
        added: FloatArray = self.sums.added[term][day, np.arange(ages)] * self._is_reached
        return added

    def _continued(self, seen: ByAge) -> ByAge:
        """Values go on as at the last ages seen, and fade. Their spread grows with them as it has so far."""
        ages = len(seen["y"])
        last, ahead = np.arange(max(ages - _AGES_AVERAGED, 1), ages), np.arange(ages, self._worth.shape[1])
        if not len(last):
            return dict.fromkeys(seen, np.zeros(len(ahead)))
        fading = np.cumsum(np.append(0.0, (ahead / last.mean()) ** -_FADING[self.definition.aggregate]))
        total = {term: np.cumsum(each) for term, each in seen.items()}

        def growth(term: Term) -> FloatArray:
            pace = float(seen[term][last].mean() / total[term][-1]) if total[term][-1] else 0.0
            return np.asarray(1 + min(max(pace, 0.0), 1 / ages) * fading)

        def covariance(term: Term) -> FloatArray:
            return total[term] - total[_FACTORS[term][0]] * total[_FACTORS[term][1]]

        driver: Term = "x" if "x" in seen else "y"
        gain, power = growth(driver), _spreading(np.abs(total[driver]), covariance("xx" if "x" in seen else "yy"))
        later = {term: total[term][-1] * (growth(term) if term == "any" else gain) for term in seen}
        for term in seen.keys() & _FACTORS.keys():
            later[term] = covariance(term)[-1] * gain**power + later[_FACTORS[term][0]] * later[_FACTORS[term][1]]
        return {term: np.diff(sums) for term, sums in later.items()}


def _spreading(mean: FloatArray, variance: FloatArray) -> float:
    """The power of the mean at which the variance grew with age: 1 if users are alike, and 2 if they differ much."""
    if not (0 < mean[0] < mean[-1] and variance[0] > 0 and variance[-1] > 0):
        return 1.0
    return min(max(math.log(variance[-1] / variance[0]) / math.log(mean[-1] / mean[0]), 1.0), 2.0)


def _as_in(earlier: ByAge, seen: ByAge) -> ByAge:
    """The history's later ages, at the level of the ages that were seen."""
    ages = len(seen["y"])

    def level(term: Term) -> float:
        usual = float(earlier[term][:ages].sum()) if term in seen else 0.0
        return abs(float(seen[term].sum()) / usual) if usual else 1.0

    def scale(term: Term) -> float:
        of_y, of_x = POWERS[term]
        return level(term) if term == "any" else float(level("y") ** of_y * level("x") ** of_x)

    return {term: scale(term) * earlier[term][ages:] for term in seen}


def unseen_share(sums: Sums, window: int) -> float:
    """The part of the window that no user has reached yet."""
    return max(1 - sums.added["y"].shape[1] / window, 0.0)
