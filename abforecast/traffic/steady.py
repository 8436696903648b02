"""A pilot with its upsets taken out, beside the share of users and the traffic that each of its days had."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.summary import Activity, Summary
from abforecast.traffic.admission import Admission
from abforecast.traffic.level import Level, pilot_level, unsteadiness
from abforecast.traffic.thinning import expected_arrivals

_ALMOST_A_DAY = 0.99
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Rhythm:
    """One of a pilot's daily counts."""

    level: Level
    ordinary: FloatArray
    """What each day would have had at the last day's share, and without its traffic factor."""
    unsteadiness: float


@dataclass(frozen=True, eq=False)
class SteadyLog:
    """A per-user log without the one-off users of its spikes. The arrays have an entry for each calendar day."""

    summary: Summary
    activity: Activity
    admission: Admission
    visits: FloatArray
    """A row for each day: its users who are new, then those last seen on day 1, on day 2, and so on."""
    spectrum: FloatArray
    active: FloatArray
    spike_users: FloatArray
    elasticity: float
    """The power of a day's traffic factor by which its active users grow. Under 1, since regulars come anyway."""

    @classmethod
    def of(cls, summary: Summary, activity: Activity, admission: Admission, spikes: Mapping[int, float]) -> "SteadyLog":
        days = activity.calendar_days
        visits = np.zeros((days, days + 1))
        visits[activity.visits.day - 1, activity.visits.previous_day] = activity.visits.users
        spectrum, spike_users = activity.spectrum, np.zeros(days)
        if spikes:
            spike_users = np.minimum([spikes.get(day, 0.0) for day in range(1, days + 1)], visits[:, 0])
            spike_users *= min(spectrum[0] / max(spike_users.sum(), _TINY), 1.0)
            visits[:, 0] -= spike_users
            spectrum[0] = max(spectrum[0] - spike_users.sum(), 0.0)
        active = visits.sum(axis=1)
        # Two days' worth of traffic has the users of two days, less those who come on both.
        elasticity = float(np.log2(2 - np.trace(visits[1:, 1:]) / max(active[1:].sum(), active[:-1].sum(), _TINY)))
        return cls(summary, activity, admission, visits, spectrum, active, spike_users, elasticity)

    @property
    def days(self) -> int:
        return len(self.active)

    @property
    def calendar_edges(self) -> FloatArray:
        return np.arange(self.days + 1.0)

    @property
    def counts(self) -> FloatArray:
        return self.active

    @cached_property
    def coverage(self) -> FloatArray:
        """What the share let in and the traffic factor multiply each day's active users by."""
        factors = self.admission.factors
        return self.admission.shares * np.where(factors > 0, factors**self.elasticity, 0.0)

    @cached_property
    def users(self) -> "Rhythm":
        return self.rhythm(self.active, self.coverage)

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
        volume: FloatArray = self.users.ordinary * self.admission.factors * self.mean_factor ** (self.elasticity - 1)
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

    def rhythm(self, counts: FloatArray, coverage: FloatArray, clump: float = 1.0) -> "Rhythm":
        """Of a daily count. A partial launch day does not set the level."""
        first, start = int(self.summary.first_day_share < 1), self.summary.start
        level = pilot_level(counts[first:], coverage[first:], start and start + dt.timedelta(days=first), clump)
        # The part of a day that was not let in is filled in from the level.
        missing = np.maximum(1 - coverage, 0.0) * level.usual * level.weekdays(-self.days, 0)
        ordinary = counts * (coverage > 0) / np.maximum(coverage, 1.0) + missing
        return Rhythm(level, ordinary, unsteadiness(ordinary[first:], clump * ordinary[first:]))


@dataclass(frozen=True, eq=False)
class SteadyArrivals:
    """Arrivals without those of spikes, in periods of a day or more."""

    summary: Summary
    admission: Admission
    edges: FloatArray
    """From 0, in days of traffic."""
    counts: FloatArray
    pace: FloatArray
    """For each band of the population, in each period."""

    @classmethod
    def of(cls, summary: Summary, admission: Admission, spikes: Mapping[int, float]) -> "SteadyArrivals":
        edges, arrivals = daily_periods(summary)
        calendar = edges + (1 - summary.first_day_share)
        if spikes:
            arrivals = np.maximum(arrivals - [spikes.get(day, 0.0) for day in first_days(calendar)], 0.0)
        return cls(summary, admission, edges, arrivals, admission.pace(calendar))

    @property
    def calendar_edges(self) -> FloatArray:
        return self.edges + (1 - self.summary.first_day_share)

    @cached_property
    def coverage(self) -> FloatArray:
        """Roughly what its length, the shares and the traffic factors multiply each period's arrivals by."""
        lengths = np.diff(self.edges)
        if self.admission.is_even:
            return lengths
        actual = expected_arrivals(self.admission.parts, self.ages(lengths))
        return lengths * actual / expected_arrivals(np.ones(1), self.edges[None, :])

    def ages(self, lengths: FloatArray) -> FloatArray:
        """The ordinary days for which each band had been let in at each edge, if the periods last this long."""
        return np.concatenate([np.zeros((len(self.pace), 1)), np.cumsum(self.pace * lengths, axis=1)], axis=1)


Steady = SteadyLog | SteadyArrivals


def steady(summary: Summary, conditions: Conditions, spikes: Mapping[int, float]) -> Steady:
    admission = Admission.of(summary, conditions)
    if summary.activity is None:
        return SteadyArrivals.of(summary, admission, spikes)
    return SteadyLog.of(summary, summary.activity, admission, spikes)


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
