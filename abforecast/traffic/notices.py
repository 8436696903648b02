"""The warnings that an account of the traffic gives. They are derived at each answer, under that answer's flags."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.notices import STOPPED, Notice
from abforecast.core.pooling import on_one_calendar, pool
from abforecast.core.summary import Summary
from abforecast.traffic.account import SMALL_STEP, Account, account_of
from abforecast.traffic.shortfalls import (
    FEWEST_MISSED_IN_A_STOP,
    LOW,
    TRICKLE,
    Series,
    Shortfall,
    arm_stop,
    closing_silence,
    pilot_stop,
    shortfalls_in,
)
from abforecast.traffic.steady import daily_periods, first_days
from abforecast.traffic.week import WEEK

_LIKELY, _SURE, _SURE_OF_CONTRADICTION = 0.5, 0.8, 0.9
_DAYS_NAMED = 3
_DERIVED = ("empty-day", "traffic-drop", "traffic-jump", "arm-gap")
_ONE_OFF = Notice(
    "first-exposures",
    "Hardly any user comes back on a second day, so new users are forecast from their arrivals, and no triggers are. "
    "If the log has only each user's first exposure, give --first-exposures.",
)

Told = tuple[tuple[Notice, ...], tuple[Notice, ...]]
"""Warnings, and notes."""


def notices_for(arm: Summary, experiment: Account, allowed_for: Account | None) -> Told:
    """What happened to an experiment's traffic and this arm's, and what a model `allowed_for`, if it does.

    An event that a whole week has followed no longer moves the answer, and is only a note.
    """
    found = [*_empty_days(experiment), *_stop(experiment), *_drop(experiment), *_gaps(arm, experiment.summary)]
    # A running total also looks like a jump, whose cure would mislead.
    if all(notice.code != "running-total" for notice in arm.warnings):
        found += _jump(experiment)
    if allowed_for is not None:
        found += [*_steps(allowed_for), *_spikes(allowed_for), *_freaks(allowed_for)]
    notes = tuple(notice for notice in found if notice.days and max(notice.days) + WEEK <= math.ceil(arm.last_day))
    if arm.may_be_one_off_users and all(notice.code != _ONE_OFF.code for notice in arm.warnings):
        notes += (_ONE_OFF,)
    return tuple(notice for notice in found if notice not in notes), notes


def warnings_about(arms: Sequence[Summary]) -> Iterator[Notice]:
    """Those that an experiment's arms get from any model, when nothing is stated."""
    for alike in on_one_calendar(arms):
        account = account_of(pool(alike), Conditions())
        for arm in alike:
            yield from notices_for(arm, account, None)[0]


def without_stored_notices(pilot: Summary) -> Summary:
    """Up to version 2, a fit file held the warnings about traffic among those about its data."""

    def is_derived(notice: Notice) -> bool:
        is_a_stop = notice.code == STOPPED and notice.message.startswith(("The rows stop", "This arm's rows stop"))
        return notice.code in _DERIVED or (is_a_stop and pilot.activity is not None)

    if not any(map(is_derived, pilot.warnings)):
        return pilot
    return replace(pilot, warnings=tuple(notice for notice in pilot.warnings if not is_derived(notice)))


def _gaps(arm: Summary, everyone: Summary) -> Iterator[Notice]:
    """Days on which the experiment had traffic and this arm, beyond chance, had none."""
    if arm.users == everyone.users or arm.arrivals.min() > TRICKLE * arm.arrivals.max():
        return
    (days, own), (_, total) = _daily_users(arm), _daily_users(everyone)
    shortfalls = shortfalls_in(Series(days, own.tolist(), (total - own).tolist(), None, knows_weekdays=True))
    if silence := closing_silence(shortfalls):
        yield arm_stop(_last_busy_day(arm, silence))
    elif gaps := [one.day for one in shortfalls if not one.users and one.usual >= FEWEST_MISSED_IN_A_STOP]:
        message = (
            f"This arm has no rows on {_names(gaps, arm)}, though the others do. If it was running then, mend the "
            "export. If it was not, compare it with the others only on the users who entered while it ran."
        )
        yield Notice("arm-gap", message)


def _daily_users(summary: Summary) -> tuple[list[int], FloatArray]:
    edges, arrivals = daily_periods(summary)
    users = (
        arrivals if summary.activity is None or len(arrivals) < len(summary.times) else summary.activity.active_per_day
    )
    return first_days(edges + 1 - summary.first_day_share), users


def _empty_days(account: Account) -> Iterator[Notice]:
    if empty := [one.day for one in account.shortfalls if not one.users]:
        message = (
            f"No rows on {_names(empty, account.summary)}: {_treatment(empty, account)}. If rows are missing, mend the "
            f"export. If the product was closed, or the test was paused, say so as in --traffic "
            f"{_flag_day(empty[0], account.summary)}=0."
        )
        yield Notice("empty-day", message, tuple(empty))


def _stop(account: Account) -> Iterator[Notice]:
    if silence := closing_silence(account.shortfalls):
        yield pilot_stop(_last_busy_day(account.summary, silence))


def _last_busy_day(summary: Summary, silence: Sequence[Shortfall]) -> str:
    days = (day for day, users in zip(*_daily_users(summary), strict=True) if users and day < silence[0].day)
    return _name(max(days, default=1), summary)


def _drop(account: Account) -> Iterator[Notice]:
    # Where the stated allocation is doubted, it is that which makes the days look low.
    if not (low := [one for one in account.shortfalls if one.users]) or _is_contradicted(account):
        return
    # The latest fall is told from its first day.
    days = [one.day for one in low]
    first = next(one for one in reversed(low) if one.day - 1 not in days)
    share = first.users / first.usual
    message = (
        f"Traffic fell to {share:.0%} of its level on {_name(first.day, account.summary)}, as in a pause, a stop or "
        f"an incomplete export: {_treatment([first.day], account)}. If rows are missing, mend the export. State quiet "
        f"days as in --traffic {_flag_day(first.day, account.summary)}={share:.2g}, or a lower share of users with "
        "--allocation."
    )
    yield Notice("traffic-drop", message, tuple(days))


def _treatment(days: Sequence[int], account: Account) -> str:
    return "this is taken not to recur" if set(days) <= set(account.holes) else "this counts as ordinary traffic"


def _jump(account: Account) -> Iterator[Notice]:
    """A rise that is large enough to mislead any model. On the last day, nothing tells it from a spike."""
    rises = dict(account.steps.sizes) if account.steps.probability >= _SURE else {}
    for spike in account.spikes:
        if spike.probability >= _LIKELY and spike.day == math.ceil(account.summary.last_day):
            rises[spike.day] = math.log(spike.users / max(spike.users - spike.excess, 1.0))
    if days := [day for day, rise in rises.items() if rise >= math.log(LOW)]:
        day = max(days, key=rises.__getitem__)
        message = (
            f"Traffic jumped on {_name(day, account.summary)} to about {math.exp(rises[day]):.2g} times its level, "
            "as in a ramp-up. If the share of users let in changed, state each step, as in --allocation 1=SHARE "
            f"--allocation {_flag_day(day, account.summary)}=SHARE. If the days were busier for another reason, "
            "state them with --traffic."
        )
        yield Notice("traffic-jump", message, tuple(days))


def _steps(account: Account) -> Iterator[Notice]:
    sizes, probability = account.steps.sizes, account.steps.probability
    if not sizes:
        return
    largest = max(sizes, key=lambda day: abs(sizes[day]))
    if account.ramp and probability >= _SURE:
        # A slight rise is told as part of the step before it.
        days = [day for day in account.ramp if sizes.get(day, math.inf) >= SMALL_STEP[1]]
        levels = [account.ramp[max(on for on in account.ramp if on < end)] for end in (*days[1:], math.inf)]
        flags = " ".join(f"--allocation {day}={share:.2g}" for day, share in zip(days, levels, strict=True))
        message = (
            f"Traffic rose on {_name(largest, account.summary)} as in a ramp-up, so the forecast goes on from the last "
            f"level, as with {flags}. State the real shares with --allocation, or give --allocation 1=1 if the share "
            "never changed."
        )
        yield Notice("ramp", message, tuple(sizes))
    elif _is_contradicted(account):
        message = (
            f"From {_name(largest, account.summary)} on, traffic is about {math.exp(sizes[largest]):.2g} times what "
            "--allocation and the days before imply. The forecast follows --allocation, so check its days and shares."
        )
        yield Notice("allocation-contradicted", message)


def _is_contradicted(account: Account) -> bool:
    has_steps = account.is_allocation_stated and len(account.steady.admission.parts) > 1
    return has_steps and bool(account.steps.sizes) and account.steps.probability >= _SURE_OF_CONTRADICTION


def _spikes(account: Account) -> Iterator[Notice]:
    for spike in (spike for spike in account.spikes if spike.probability >= _SURE):
        is_last = spike.day == math.ceil(account.summary.last_day)
        ramp = " If more users were let in from that day on, state the shares with --allocation." if is_last else ""
        message = (
            f"There was a spike on {_name(spike.day, account.summary)}, with {spike.users:,.0f} users where about "
            f"{spike.users - spike.excess:,.0f} are usual. They count as enrolled, and the spike is not forecast to "
            f"recur. If it comes every week, give --keep-spikes.{ramp}"
        )
        yield Notice("spike", message, (spike.day,))


def _freaks(account: Account) -> Iterator[Notice]:
    if (freaks := account.freaks).certainty >= _SURE:
        who = "One id" if freaks.ids == 1 else f"{freaks.ids} ids"
        message = (
            f"{who} made {freaks.share:.0%} of the triggers, far more than any other user, as a bot would. The "
            "forecast of triggers leaves the excess out. If it is real use that will go on, give --keep-heavy-users."
        )
        yield Notice("heavy-user", message)


def _name(day: int, summary: Summary) -> str:
    date = summary.date_of(day)
    return f"day {day:,}" if date is None else f"day {day:,} ({date})"


def _names(days: Sequence[int], summary: Summary) -> str:
    more = f" and {len(days) - _DAYS_NAMED:,} more days" if len(days) > _DAYS_NAMED else ""
    return ", ".join(_name(day, summary) for day in days[:_DAYS_NAMED]) + more


def _flag_day(day: int, summary: Summary) -> str:
    return str(summary.date_of(day) or day)
