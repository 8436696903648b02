"""From the events that a pilot suggests to the upsets that auto allows for, and the warnings that tell of them."""

import dataclasses
import math

import numpy as np

from abforecast.core.conditions import Conditions
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.models.auto.decay import fade
from abforecast.models.auto.rhythm import WEEK
from abforecast.models.auto.steady import SteadyArrivals, SteadyLog
from abforecast.models.auto.upsets import Upsets
from abforecast.models.auto.upsets.events import Kind, Search, search
from abforecast.models.auto.upsets.evidence import Evidence, evidence_of_arrivals, evidence_of_log
from abforecast.models.auto.upsets.heavy_users import Freaks, find_freaks

# An event counts for nothing below the first probability, and in full from the second on.
_BELIEF = (0.2, 0.7)
_SURE = 0.8
_SURE_OF_CONTRADICTION = 0.9
_SMALL_STEP = (0.05, 0.25)
_STEP_SD = 0.15
_LEAST_ELASTICITY = 0.3

Found = tuple[Upsets, list[Notice]]


def detect(pilot: SteadyLog | SteadyArrivals, conditions: Conditions) -> tuple[Upsets, tuple[Notice, ...]]:
    """The upsets in a pilot from which none has been taken out yet, and a warning for each one that is likely."""
    summary = pilot.summary
    evidence = evidence_of_log(pilot) if isinstance(pilot, SteadyLog) else evidence_of_arrivals(pilot)
    step_kind: Kind | None = Kind.STEP
    if min(conditions.steps(summary.start), default=math.inf) <= math.ceil(summary.last_day):
        step_kind = Kind.MISSTATED_STEP if len(pilot.admission.parts) > 1 else None
    found = search(evidence, step_kind)
    ramp, notices = _ramp(found, evidence) if step_kind is Kind.STEP else (Upsets(), _contradiction(found, evidence))
    spikes = Upsets()
    if not conditions.keep_spikes:
        spikes, more = _spikes(found, evidence, pilot if isinstance(pilot, SteadyLog) else None)
        notices += more
    freaks = Freaks()
    if summary.activity is not None and not conditions.keep_heavy_users:
        freaks = find_freaks(summary.activity)
        notices += _freak_warning(freaks)
    variance = ramp.variance + spikes.variance
    return dataclasses.replace(spikes, steps=ramp.steps, freak_triggers=freaks.excess, variance=variance), tuple(
        notices
    )


def _ramp(found: Search, evidence: Evidence) -> Found:
    belief = fade(found.any_step, *_BELIEF)
    if not belief:
        return Upsets(), []
    rises = {}
    for step in found.of_kind(Kind.STEP):
        rise = step.size * step.probability / found.any_step
        if rise > _SMALL_STEP[0]:
            rises[evidence.days[step.period]] = rise * fade(rise, *_SMALL_STEP)
    if not rises:
        return Upsets(), []

    def shares(part: float) -> dict[int, float]:
        return {day: math.exp(-part * sum(rises[on] for on in rises if on > day)) for day in (1, *sorted(rises))}

    by_day = Upsets(shares(1.0)).shares(Conditions(), None, math.ceil(evidence.summary.last_day))
    at_stake = math.log(float(by_day.mean()))
    upsets = Upsets(shares(belief), variance=belief * (1 - belief) * at_stake**2 + belief * _STEP_SD**2)
    if found.any_step < _SURE:
        return upsets, []
    # A slight rise is told as part of the step before it.
    days = [day for day in upsets.steps if rises.get(day, math.inf) >= _SMALL_STEP[1]]
    levels = [upsets.steps[max(on for on in upsets.steps if on < end)] for end in (*days[1:], math.inf)]
    flags = " ".join(f"--allocation {day}={share:.2g}" for day, share in zip(days, levels, strict=True))
    message = (
        f"Traffic rose on {_name(max(rises, key=lambda day: rises[day]), evidence.summary)} as in a ramp-up, so the "
        f"forecast goes on from the last level, as with {flags}. State the real shares with --allocation, or give "
        "--allocation 1=1 if the share never changed."
    )
    return upsets, [Notice("ramp", message)]


def _contradiction(found: Search, evidence: Evidence) -> list[Notice]:
    if found.any_step < _SURE_OF_CONTRADICTION:
        return []
    step = max(found.of_kind(Kind.MISSTATED_STEP), key=lambda step: step.probability * abs(step.size))
    message = (
        f"From {_name(evidence.days[step.period], evidence.summary)} on, traffic is about {math.exp(step.size):.2g} "
        "times what --allocation and the days before imply. The forecast follows --allocation, so check its days and "
        "shares."
    )
    return [Notice("allocation-contradicted", message)]


def _spikes(found: Search, evidence: Evidence, log: SteadyLog | None) -> Found:
    spikes, busy_days, variance, notices = {}, {}, 0.0, []
    events = found.of_kind(Kind.SPIKE, Kind.BUSY_DAY)
    for period in sorted({event.period for event in events}):
        own = [event for event in events if event.period == period and event.size > 0]
        probability = sum(event.probability for event in own)
        if not (belief := fade(probability, *_BELIEF)):
            continue
        day, users, excess = evidence.days[period], float(evidence.counts[period]), 0.0
        for event in own:
            part = event.probability / probability
            excess += part * users * -math.expm1(-event.size)
            if event.kind is Kind.SPIKE:
                spikes[day] = belief * part * _one_off_users(users, users * math.exp(-event.size), day, log)
            elif log is not None:
                busy_days[day] = math.exp(belief * part * event.size / max(log.elasticity, _LEAST_ELASTICITY))
        variance += belief * (1 - belief) * float(np.log1p(-excess / evidence.counts.sum())) ** 2
        if probability >= _SURE:
            notices.append(_spike_warning(day, users, excess, period == evidence.periods - 1, evidence.summary))
    return Upsets(spikes=spikes, busy_days=busy_days, variance=variance), notices


def _one_off_users(users: float, usual: float, day: int, log: SteadyLog | None) -> float:
    """A spike's size. Where most users are regulars, the day's newcomers tell it better than all of its users."""
    if log is None or day < 3:
        return users - usual
    # The share of the other days' users who had been away for as long as this day's newcomers, or since the launch.
    others = np.array([at for at in range(day - 2, min(day + WEEK, log.days)) if at != day - 1])
    away = np.cumsum(log.whole_visits()[others], axis=1)
    new_share = away[np.arange(len(others)), np.maximum(others + 1 - day, 0)].sum() / max(away[:, -1].sum(), 1.0)
    by_newcomers = max(float(log.visits[day - 1, 0] - usual * new_share), 0.0)
    return float((1 - new_share) * by_newcomers + new_share * (users - usual))


def _spike_warning(day: int, users: float, excess: float, is_last: bool, summary: Summary) -> Notice:
    ramp = " If more users were let in from that day on, state the shares with --allocation." if is_last else ""
    message = (
        f"There was a spike on {_name(day, summary)}, with {users:,.0f} users where about {users - excess:,.0f} are "
        f"usual. They count as enrolled, and the spike is not forecast to recur. If it comes every week, give "
        f"--keep-spikes.{ramp}"
    )
    return Notice("spike", message)


def _freak_warning(freaks: Freaks) -> list[Notice]:
    if freaks.certainty < _SURE:
        return []
    who = "One id" if freaks.ids == 1 else f"{freaks.ids} ids"
    message = (
        f"{who} made {freaks.share:.0%} of the triggers, far more than any other user, as a bot would. The forecast "
        "of triggers leaves the excess out. If it is real use that will go on, give --keep-heavy-users."
    )
    return [Notice("heavy-user", message)]


def _name(day: int, summary: Summary) -> str:
    date = summary.date_of(day)
    return f"day {day:,}" if date is None else f"day {day:,} ({date})"
