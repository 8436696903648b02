"""A pilot with its upsets taken out, beside the share of users and the traffic that each of its days had."""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.summary import Activity, Summary
from abforecast.models.auto.admission import Admission
from abforecast.models.auto.rhythm import WEEK, Rhythm, filled_in, rhythm_of
from abforecast.models.auto.upsets import Upsets

_ALMOST_A_DAY = 0.99
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class SteadyLog:
    """A per-user log without the one-off users of its spikes. The arrays have an entry for each calendar day."""

    summary: Summary
    activity: Activity
    admission: Admission
    upsets: Upsets
    visits: FloatArray
    """A row for each day: its users who are new, then those last seen on day 1, on day 2, and so on."""
    spectrum: FloatArray
    active: FloatArray
    spike_users: FloatArray
    elasticity: float
    """The power of a day's traffic factor by which its active users grow. Under 1, since regulars come anyway."""
    usual: FloatArray
    """The active users that each day would have had at the last day's share, and without its traffic factor."""

    @classmethod
    def of(cls, summary: Summary, activity: Activity, conditions: Conditions, upsets: Upsets) -> "SteadyLog":
        admission, days = Admission.of(summary, conditions, upsets), activity.calendar_days
        visits = np.zeros((days, days + 1))
        visits[activity.visits.day - 1, activity.visits.previous_day] = activity.visits.users
        spectrum, spike_users = activity.spectrum, np.zeros(days)
        if upsets.spikes:
            spike_users = np.minimum([upsets.spikes.get(day, 0.0) for day in range(1, days + 1)], visits[:, 0])
            spike_users *= min(spectrum[0] / max(spike_users.sum(), _TINY), 1.0)
            visits[:, 0] -= spike_users
            spectrum[0] = max(spectrum[0] - spike_users.sum(), 0.0)
        active = visits.sum(axis=1)
        # Two days' worth of traffic has the users of two days, less those who come on both.
        elasticity = float(np.log2(2 - np.trace(visits[1:, 1:]) / max(active[1:].sum(), active[:-1].sum(), _TINY)))
        usual = active
        if not admission.is_even:
            coverage = admission.shares * np.where(admission.factors > 0, admission.factors**elasticity, 0.0)
            usual = filled_in(active, coverage, 1.0, summary)
        return cls(summary, activity, admission, upsets, visits, spectrum, active, spike_users, elasticity, usual)

    @property
    def days(self) -> int:
        return len(self.active)

    @property
    def next_day(self) -> FloatArray:
        """The users of days 2, 3, ... who were also active on the day before."""
        return np.diagonal(self.visits[1:, 1:])

    @property
    def trust_in_one_day_users(self) -> float:
        """From 1 down to 0, as they become what is left of a large spike less an estimate of it."""
        return float((self.spectrum[0] + _TINY) / (self.spectrum[0] + self.spike_users.sum() + _TINY))

    @property
    def mean_factor(self) -> float:
        """The ordinary days that an average pilot day lasts."""
        return float(self.admission.factors.sum()) / self.days

    @property
    def volume(self) -> FloatArray:
        """Each day's traffic at the last day's share, in active users of an average pilot day."""
        volume: FloatArray = self.usual * self.admission.factors * self.mean_factor ** (self.elasticity - 1)
        return volume + _TINY

    def whole_visits(self) -> FloatArray:
        """`visits`, had the last day's share been let in from the start."""
        shares = self.admission.shares
        if len(self.admission.parts) == 1:
            return self.visits
        watched = np.minimum(shares, shares[:, None])
        active, returns = self.active / shares, self.visits[:, 1:] / watched
        if (np.diff(shares) < 0).any() and (np.diff(shares) > 0).any():
            # Some who came back after a dip in the share would have come back during it, had they been let in.
            for day in range(self.days - 3, -1, -1):
                later = returns[:, day + 1 :]
                seen = (later * np.minimum(watched[:, day + 1 :] / watched[:, day, None], 1.0)).sum(axis=1)
                returns[:, day] *= np.clip((active - later.sum(axis=1)) / np.maximum(active - seen, _TINY), 0.0, 1.0)
        return np.column_stack([np.maximum(active - returns.sum(axis=1), 0.0), returns])

    def daily_users(self) -> float:
        """The active users on an average day of the week."""
        if self.days == WEEK and self.summary.first_day_share == 1:
            return float(self.usual.sum()) / WEEK
        return self.rhythm(self.usual).level

    def rhythm(self, counts: FloatArray, clump: float = 1.0) -> Rhythm:
        """Of a daily count that has been filled in. A partial launch day is left out."""
        whole = slice(int(self.summary.first_day_share < 1), None)
        return rhythm_of(counts[whole], (clump * counts)[whole], self.summary)


@dataclass(frozen=True, eq=False)
class SteadyArrivals:
    """Arrivals without those of spikes, in periods of a day or more."""

    summary: Summary
    admission: Admission
    edges: FloatArray
    """From 0, in days of traffic."""
    arrivals: FloatArray
    pace: FloatArray
    """For each band of the population, in each period."""
    doubt: float
    """The variance that an inferred ramp-up or spike leaves in the log of each period's arrivals."""

    @classmethod
    def of(cls, summary: Summary, conditions: Conditions, upsets: Upsets) -> "SteadyArrivals":
        admission = Admission.of(summary, conditions, upsets)
        edges, arrivals = daily_periods(summary)
        calendar = edges + (1 - summary.first_day_share)
        if upsets.spikes:
            spike_users = [upsets.spikes.get(day, 0.0) for day in first_days(calendar)]
            arrivals = np.maximum(arrivals - spike_users, 0.0)
        return cls(summary, admission, edges, arrivals, admission.pace(calendar), upsets.variance)

    @property
    def calendar_edges(self) -> FloatArray:
        return self.edges + (1 - self.summary.first_day_share)

    @property
    def is_open(self) -> FloatArray:
        """0 for a period that was closed throughout, and 1 for the others."""
        return (self.pace[0, :] > 0).astype(np.float64)


def first_days(calendar_edges: FloatArray) -> list[int]:
    """The day on which each period begins."""
    return [int(edge + 1 - _ALMOST_A_DAY) + 1 for edge in calendar_edges[:-1]]


def daily_periods(summary: Summary) -> tuple[FloatArray, FloatArray]:
    """Edges from 0, and arrivals between them. Periods under a day are joined, which hides day and night."""
    times, totals = np.append(0.0, summary.times), np.append(0.0, np.cumsum(summary.arrivals, dtype=np.float64))
    kept = [len(times) - 1]
    for index in range(len(times) - 2, 0, -1):
        if min(times[kept[-1]] - times[index], times[index]) >= _ALMOST_A_DAY:
            kept.append(index)
    edges = [0, *reversed(kept)]
    return times[edges], np.diff(totals[edges])
