"""Warnings about a pilot whose traffic was not steady, as every model assumes it to be."""

import math
from collections.abc import Sequence
from statistics import median

from abforecast.core.notices import STOPPED, Notice
from abforecast.ingest.pilot.trickles import MAX_SHARE_OF_A_DAY, trickle_at_end
from abforecast.ingest.pilot.windows import MIN_EXPECTED, Window
from abforecast.ingest.values import zones

STEP = 1.75
"""A lasting change by this factor is a ramp. Doubling the allocation must pass it, and a busy weekend must not."""
PAUSE = 4.0
"""One day this many times quieter than any in the week before is a pause."""
WEEKEND = 4.0
"""The extra factor allowed between weekdays and a weekend that has not been seen before."""
DECAY = 3.0
"""The extra factor allowed for a fall in arrivals, which decline by nature."""
MIN_Z = 4.0
"""Standard errors by which a change must exceed chance."""
_WEEK = 7


def describe_days(days: Sequence[int], window: Window) -> str:
    more = f" and {len(days) - 3:,} more days" if len(days) > 3 else ""
    return ", ".join(map(window.name_of, days[:3])) + more


def _start_at(day: int, window: Window, dated: bool) -> str:
    return f"use --start {window.date_of(day)}" if dated else f"export the data afresh from {window.name_of(day)}"


def _flag_day(day: int, window: Window) -> str:
    return str(window.date_of(day) or day)


def last_busy_day(users: Sequence[float], window: Window) -> int:
    """The last day with traffic. A few stray rows after it do not count."""
    days = [day for day, number in enumerate(users, 1) if number]
    offset = 0 if window.start is None else zones.day_of(window.start) - 1
    amounts = [users[day - 1] for day in days]
    trickle = trickle_at_end([day + offset for day in days], amounts, dated=window.start is not None)
    return days[-1 if trickle is None else trickle.begins_at - 1]


def empty_days(users: Sequence[float], window: Window, dated: bool) -> list[Notice]:
    empty = [day for day, number in enumerate(users, 1) if number == 0]
    if not empty:
        return []
    cure = "end the pilot earlier with --end or --pilot-days"
    if empty[-1] < len(users):
        cure = _start_at(empty[-1] + 1, window, dated)
    message = (
        f"No rows on {describe_days(empty, window)}: counted as without traffic. If rows are missing, mend the export. "
        f"If the product was closed, say so as in --traffic {_flag_day(empty[0], window)}=0. If the experiment was not "
        f"running, {cure}."
    )
    return [Notice("empty-day", message, tuple(empty))]


def stop(users: Sequence[float], window: Window) -> list[Notice]:
    """A pilot that ends in empty days, on which the week before, or else an ordinary weekday, had traffic."""
    if users[-1] > MAX_SHARE_OF_A_DAY * max(users):
        return []
    last = last_busy_day(users, window)
    usual = sum(users[:last]) / last
    missing = sum(
        users[day - _WEEK - 1] if day > _WEEK else 0 if window.is_weekend(day) else usual
        for day in range(last + 1, len(users) + 1)
    )
    return [pilot_stop(last, window)] if missing >= MIN_EXPECTED else []


def pilot_stop(last: int, window: Window) -> Notice:
    message = f"The rows stop on {window.name_of(last)}, before the pilot ends. Mend the export, or end the pilot then."
    return Notice(STOPPED, message, tuple(range(last + 1, window.days + 1)))


def arm_stop(last: str) -> Notice:
    return Notice(
        STOPPED,
        f"This arm's rows stop on {last}, though the others' go on. Mend the export, or, if the arm has ended, leave "
        "it out with --exclude-arm.",
    )


def changes(
    users: Sequence[float], days: Sequence[int], window: Window, dated: bool, arrivals_only: bool
) -> list[Notice]:
    """The largest jump and the largest drop in `users`, the daily traffic on each of the pilot's `days`."""
    if max(users, default=0) < STEP * min(users, default=1):
        return []
    jumps, drops = [], []
    for at in range(1, len(users)):
        before, after, now = users[max(at - _WEEK, 0) : at], users[at : at + _WEEK], users[at]
        high, low = max(before), min(before)
        if low / STEP < now < high * STEP:
            continue
        weekends = [window.is_weekend(day) for day in days[max(at - _WEEK, 0) : at + 1]]
        rise = STEP * (WEEKEND if all(weekends[:-1]) else 1)
        fall = (WEEKEND if weekends[-1] and not any(weekends[:-1]) else 1) * (DECAY if arrivals_only else 1)
        if now >= rise * high and _differ(now, high) and median(after) >= rise * median(before):
            jumps.append((now / max(median(before), 1), days[at], median(before), now))
        lasting = len(after) >= 3 and max(after) * STEP * fall <= low
        if _differ(low, now) and (lasting or now * PAUSE * fall <= low):
            recovery = next((day for day, later in zip(days[at:], users[at:], strict=True) if later * STEP > low), None)
            drops.append((now / median(before), days[at], recovery))
    notices = []
    if jumps:
        _, day, level, now = max(jumps)
        message = (
            f"Traffic jumped on {window.name_of(day)} from about {level:,.0f} users a day to {now:,.0f}, as in a "
            f"ramp-up. If the share of users let in changed, state each step, as in --allocation 1=SHARE --allocation "
            f"{_flag_day(day, window)}=SHARE. If the days were busier for another reason, state them with --traffic."
        )
        notices.append(Notice("traffic-jump", message, tuple(jump[1] for jump in jumps)))
    if drops:
        share, day, recovery = min(drops, key=lambda drop: drop[0])
        restart = "" if recovery is None else f"{_start_at(recovery, window, dated)}, or "
        message = (
            f"Traffic fell to {share:.0%} of its level on {window.name_of(day)}, as in a pause, a stop or an "
            f"incomplete export. State quiet days as in --traffic {_flag_day(day, window)}={share:.2g}, or a lower "
            f"share of users with --allocation. Otherwise {restart}end the pilot "
            f"before the fall with --pilot-days {day - 1}."
        )
        notices.append(Notice("traffic-drop", message, tuple(drop[1] for drop in drops)))
    return notices


def arm_gaps(own: Sequence[float], everyone: Sequence[float], window: Window, dated: bool) -> list[Notice]:
    """Days on which the experiment had traffic but this arm, beyond chance, had none."""
    if min(own) > 0:
        return []
    others = [total - number for number, total in zip(own, everyone, strict=True)]
    ratio = sum(own) / max(sum(other for number, other in zip(own, others, strict=True) if number), 1)
    gaps = [day for day, number in enumerate(own, 1) if number == 0 and ratio * others[day - 1] >= MIN_EXPECTED]
    if not gaps:
        return []
    if (last := last_busy_day(own, window)) < gaps[-1]:
        return [arm_stop(window.name_of(last))]
    message = (
        f"This arm has no rows on {describe_days(gaps, window)}, though the others do. All arms share one calendar, "
        f"so it counts as without traffic then. If it was not running, {_start_at(gaps[-1] + 1, window, dated)}."
    )
    return [Notice("arm-gap", message)]


def _differ(larger: float, smaller: float) -> bool:
    return larger - smaller > MIN_Z * math.sqrt(larger + smaller)
