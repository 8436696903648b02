"""One account of a pilot's traffic: what happened that nobody stated, and the pilot with that taken out."""

import datetime as dt
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, Day, shares_by_day
from abforecast.core.fade import fade
from abforecast.core.summary import Summary
from abforecast.traffic.evidence import Evidence, evidence_of
from abforecast.traffic.heavy_users import Freaks, find_freaks
from abforecast.traffic.history import QUIETEST, busyness, is_usable
from abforecast.traffic.search import Kind, Search, search
from abforecast.traffic.shortfalls import Series, Shortfall, shortfalls_in
from abforecast.traffic.steady import Steady, SteadyLog, first_days, steady
from abforecast.traffic.week import WEEK

# An event counts for nothing below the first probability, and in full from the second on.
_BELIEF = (0.2, 0.7)
SMALL_STEP = (0.05, 0.25)
_STEP_SD = 0.15
_LEAST_ELASTICITY = 0.3


@dataclass(frozen=True)
class Steps:
    """Lasting changes in the traffic."""

    probability: float = 0.0
    """That there is one or more."""
    sizes: Mapping[int, float] = field(default_factory=dict)
    """The log of what the traffic was multiplied by on each day, if so."""

    def shares(self, belief: float) -> dict[int, float]:
        """The allocation that would explain this part of them. Its last share is 1."""
        sizes = self.sizes.items()
        return {day: math.exp(-belief * sum(size for on, size in sizes if on > day)) for day in (1, *self.sizes)}


@dataclass(frozen=True)
class Spike:
    day: int
    probability: float
    users: float
    excess: float
    """Of those users, the number beyond the usual."""
    one_off_users: float
    factor: float
    """With `one_off_users`, how it is allowed for. The factor is above 1 if regulars too came more."""


@dataclass(frozen=True, eq=False)
class Account:
    """Each event counts by how sure the pilot makes it, so that it grows from nothing without a jump."""

    as_stated: Steady
    """The pilot with only the stated conditions taken out."""
    stated: Conditions
    steps: Steps
    spikes: tuple[Spike, ...]
    freaks: Freaks
    shortfalls: tuple[Shortfall, ...] = ()
    holes: tuple[int, ...] = ()
    """The silent days that are taken not to recur."""

    @property
    def summary(self) -> Summary:
        return self.as_stated.summary

    @property
    def is_allocation_stated(self) -> bool:
        return min(self.stated.steps(self.summary.start), default=math.inf) <= math.ceil(self.summary.last_day)

    @cached_property
    def ramp(self) -> dict[int, float]:
        """The share that seems to be let in from each day on. Empty without a sign of a ramp-up that nobody stated."""
        belief = fade(self.steps.probability, *_BELIEF)
        return self.steps.shares(belief) if belief and self.steps.sizes and not self.is_allocation_stated else {}

    @cached_property
    def factors(self) -> dict[int, float]:
        """The traffic factors of the odd days that are not expected to recur."""
        return {spike.day: spike.factor for spike in self.spikes if spike.factor != 1} | dict.fromkeys(self.holes, 0.0)

    @cached_property
    def variance(self) -> float:
        """What doubt about a ramp-up and about spikes adds to the variance of a forecast's log."""
        variance = 0.0
        if self.ramp:
            belief = fade(self.steps.probability, *_BELIEF)
            at_stake = math.log(shares_by_day(self.steps.shares(1.0), math.ceil(self.summary.last_day)).mean())
            variance = belief * (1 - belief) * at_stake**2 + belief * _STEP_SD**2
        users = self.summary.users if self.summary.activity is None else self.summary.activity.user_days_by_count.size
        for spike in self.spikes:
            belief = fade(spike.probability, *_BELIEF)
            variance += belief * (1 - belief) * math.log1p(-spike.excess / users) ** 2
        return variance

    def is_ordinary(self, times: FloatArray) -> FloatArray:
        """From 1 down to 0, for the periods that end at these times. A spike is not, nor is a gap in the traffic."""
        odd = {spike.day: fade(spike.probability, *_BELIEF) for spike in self.spikes}
        odd |= {one.day: 1.0 for one in self.shortfalls if one.has_passed or one.is_silent}
        return np.array([1 - odd.get(math.ceil(time), 0.0) for time in times])

    def with_events(self, conditions: Conditions) -> Conditions:
        """These conditions, with the events as if they had been stated. Stated steps overrule a ramp-up."""
        if not (self.ramp or self.factors):
            return conditions
        start = self.summary.start
        steps: list[tuple[Day, float]] = sorted((self.ramp | conditions.steps(start)).items())
        factors = conditions.factors_by_day(start)
        factors |= {day: factor * factors.get(day, 1.0) for day, factor in self.factors.items()}
        return replace(conditions, allocation=tuple(steps), traffic=tuple(factors.items()))

    @cached_property
    def steady(self) -> Steady:
        if not (self.ramp or self.spikes or self.holes):
            return self.as_stated
        one_off_users = {spike.day: spike.one_off_users for spike in self.spikes if spike.one_off_users}
        return steady(self.summary, self.with_events(self.stated), one_off_users)

    def parameters(self) -> dict[str, float]:
        by_day = {
            "share_from_day": self.ramp,
            "spike_users_day": {spike.day: spike.one_off_users for spike in self.spikes if spike.one_off_users},
            "traffic_day": self.factors,
        }
        named = {f"{name}_{day}": values[day] for name, values in by_day.items() for day in sorted(values)}
        freaks = {"freak_triggers": self.freaks.excess} if self.freaks.excess else {}
        return {"upset_variance": self.variance} | named | freaks


def account_of(summary: Summary, conditions: Conditions, *, by_itself: bool = False) -> Account:
    """The account of a pilot that has a day or more, beside its history if it has one.

    `by_itself` keeps the rises that the history had too, which a curve through the pilot alone must allow for.
    """
    pilot, history, busy = steady(summary, conditions, {}), summary.history, None
    if history is not None and is_usable(history):
        by_day = busyness(history, conditions, summary.start, math.ceil(summary.last_day))
        passed = np.interp(pilot.calendar_edges, np.arange(len(by_day) + 1), np.append(0.0, np.cumsum(by_day)))
        busy = np.diff(passed) / np.diff(pilot.calendar_edges)
    evidence = evidence_of(pilot, None if by_itself else busy)
    kind = Kind.MISSTATED_STEP if len(pilot.admission.parts) > 1 else Kind.STEP
    found = search(evidence, kind)
    has_freaks = summary.activity is not None and not conditions.keep_heavy_users
    account = Account(
        pilot,
        conditions,
        _steps(found, evidence, kind),
        () if conditions.keep_spikes else tuple(_spikes(found, evidence, pilot)),
        find_freaks(summary.activity) if summary.activity and has_freaks else Freaks(),
    )
    pilot = account.steady
    shortfalls = tuple(shortfalls_in(_series(pilot, busy, summary.start)))
    return replace(account, shortfalls=shortfalls, holes=_holes(shortfalls, pilot))


def _holes(shortfalls: Sequence[Shortfall], pilot: Steady) -> tuple[int, ...]:
    """A day that is merely quiet may be so every week, and so may a silent one in a first week without dates."""
    summary = pilot.summary
    if (summary.start is None and summary.last_day < 2 * WEEK) or len(pilot.counts) < math.floor(summary.last_day):
        return ()
    return tuple(one.day for one in shortfalls if one.is_silent and one.has_passed and not one.may_be_weekend)


def _series(pilot: Steady, busy: FloatArray | None, start: dt.date | None) -> Series:
    exposure = pilot.coverage.copy()
    if isinstance(pilot, SteadyLog):
        exposure[0] *= pilot.summary.first_day_share
    if busy is not None:
        exposure *= busy * (busy > QUIETEST + 1e-9)
    thins = not isinstance(pilot, SteadyLog)
    days = first_days(pilot.calendar_edges)
    return Series(days, pilot.counts.tolist(), exposure.tolist(), start, thins, knows_weekdays=busy is not None)


def _steps(found: Search, evidence: Evidence, kind: Kind) -> Steps:
    sizes = {}
    for step in sorted(found.of_kind(kind), key=lambda step: step.period):
        size = step.size * step.probability / max(found.any_step, 1e-300)
        if weight := fade(size if kind is Kind.STEP else abs(size), *SMALL_STEP):
            sizes[evidence.days[step.period]] = size * weight
    return Steps(found.any_step, sizes)


def _spikes(found: Search, evidence: Evidence, pilot: Steady) -> Iterator[Spike]:
    events = sorted(found.of_kind(Kind.SPIKE, Kind.BUSY_DAY), key=lambda event: event.period)
    for period, group in itertools.groupby((event for event in events if event.size > 0), lambda event: event.period):
        own = list(group)
        probability = sum(event.probability for event in own)
        if not (belief := fade(probability, *_BELIEF)):
            continue
        day, users = evidence.days[period], float(evidence.counts[period])
        excess, one_off_users, factor = 0.0, 0.0, 1.0
        for event in own:
            part = event.probability / probability
            excess += part * users * -math.expm1(-event.size)
            if event.kind is Kind.SPIKE:
                one_off_users = belief * part * users * -math.expm1(-event.size)
            elif isinstance(pilot, SteadyLog):
                factor = math.exp(belief * part * event.size / max(pilot.elasticity, _LEAST_ELASTICITY))
        yield Spike(day, probability, users, excess, one_off_users, factor)
