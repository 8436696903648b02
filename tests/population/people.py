"""Simulated people who are put into arms at their first visit. A test shows the first days, and knows the rest."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

LAUNCH = dt.date(2024, 3, 4)
"""A Monday."""
PILOT, DAYS = 7, 28
EVEN = {"control": 1, "treatment": 1}


def date_of(day):
    return LAUNCH + dt.timedelta(days=day - 1)


def rates_of(people, seed=0):
    """Each person's mean visits on a day."""
    return np.random.default_rng(seed).gamma(0.4, 0.25, people)


def visits_of(rates, days=DAYS, seed=1, traffic=1.0):
    """People by days."""
    return np.random.default_rng(seed).poisson(rates[:, None] * np.broadcast_to(traffic, days))


def log_of(visits, first_day=1, **by_person):
    person, day = np.nonzero(visits)
    dates = np.datetime64(date_of(first_day)) + day.astype("timedelta64[D]")
    columns = {"user_id": person, "date": dates, "count": visits[person, day]}
    return pa.table(columns | {name: values[person] for name, values in by_person.items()})


@dataclass(frozen=True)
class Trial:
    visits: np.ndarray
    arms: np.ndarray
    """Each person's."""

    @classmethod
    def of(cls, visits, weights=EVEN, changes=None, seed=2):
        """`changes` gives the weights for those who first come on each day or later."""
        random, first = np.random.default_rng(seed), 1 + (visits > 0).argmax(axis=1)
        arms = np.empty(len(visits), dtype=object)
        for day, by_arm in ({1: weights} | (changes or {})).items():
            shares = np.array(list(by_arm.values())) / sum(by_arm.values())
            arms[first >= day] = random.choice(list(by_arm), (first >= day).sum(), p=shares)
        return cls(visits, arms.astype(str))

    @property
    def names(self):
        return sorted(set(self.arms.tolist()))

    def log(self, days=PILOT):
        return log_of(self.visits[:, :days], arm=self.arms)

    def totals(self, days=PILOT):
        rows = [(date_of(day + 1), arm, self.arrivals(arm)[day]) for arm in self.names for day in range(days)]
        return pa.table(dict(zip(("date", "arm", "new_users"), zip(*rows, strict=True), strict=True)))

    def arrivals(self, arm):
        seen = self.visits[(self.arms == arm) & self.visits.any(axis=1)] > 0
        return np.bincount(seen.argmax(axis=1), minlength=self.visits.shape[1])

    def new_users(self, after=PILOT):
        return {arm: self.arrivals(arm)[after:].sum() for arm in self.names}

    def triggers(self, after=PILOT):
        return {arm: self.visits[self.arms == arm, after:].sum() for arm in self.names}

    def day_with(self, users):
        """The first on which every arm has so many."""
        return 1 + max(int(np.searchsorted(self.arrivals(arm).cumsum(), users)) for arm in self.names)


def gains(forecast, quantity="new_users"):
    """Each arm's estimate for the last day."""
    return {arm.arm: getattr(arm, quantity).estimate[-1] for arm in forecast.arms}


def shares(values):
    return {arm: value / sum(values.values()) for arm, value in values.items()}


def codes(*results):
    return {notice.code for result in results for notice in result.warnings}
