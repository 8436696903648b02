"""How far a history is trusted: the error that each of its faults adds, and the warning that names it."""

import datetime as dt
import math
from dataclasses import dataclass

from abforecast.core.history import MIN_HISTORY_DAYS, History
from abforecast.core.notices import Notice
from abforecast.models.history.match import Match
from abforecast.models.history.precedent import Precedent

_ENOUGH_DAYS = 28
_SHORT_DAYS = 21
_STALE_DAYS = 14
_PILOT_THAT_STANDS_ALONE = 14
"""From this many days on, traffic that has left its history behind is ordinary, and needs no action."""
_MANY_HOLES = 0.1
_FEW_USERS = 100
_ERROR_OF_A_WEEK = 0.2
_ERROR_OF_A_MONTH_MISSED, _LARGEST_STALE_ERROR = 0.12, 0.5
_ERROR_OF_ALL_HOLES = 0.4
_ERROR_WITHOUT_IDS = 0.8
_ERROR_IF_UNRELATED = 0.4
_ERROR_THAT_HALVES_IT = 0.15
_LIKELY_UNRELATED = 0.2
_LARGEST_SIZE_TOGETHER, _LARGEST_SIZE_APART = 1.25, 2.5
_HOLES_LISTED = 10
_LEAST_RETURN_ODDS, _MOST_RETURN_ODDS = 0.65, 1.3


@dataclass(frozen=True)
class Faults:
    of_level: float
    of_shape: float
    """Variances of the log of a forecast."""
    unrelated: float
    """The chance that the history is other traffic. It is 1 once there is a clear sign of that."""
    warnings: tuple[Notice, ...]


def shortness(history: History) -> str:
    """Why a history that is not usable can give nothing."""
    days = history.days_before_launch if history.counts.users[: history.days_before_launch].any() else 0
    return f"The history has {days} day(s) before the launch, and at least {MIN_HISTORY_DAYS} are needed."


def faults_of(precedent: Precedent, match: Match, pilot_days: int) -> Faults:
    history, holes, has_pilot = precedent.history, len(precedent.holes), pilot_days > 0
    days, missed = history.counts.days, history.days_missed
    effect = "it counts for less" if has_pilot else "the intervals are wider"
    warnings = []
    if history.days_before_launch < _SHORT_DAYS:
        message = (
            f"The history has only {history.days_before_launch} days before the launch, so {effect}. "
            f"Give {_ENOUGH_DAYS} days or more."
        )
        warnings.append(Notice("history-short", message))
    if missed > _STALE_DAYS:
        message = f"The history ends {missed:,} days before the launch, so {effect}. Export the latest weeks."
        warnings.append(Notice("history-stale", message))
    if holes > _MANY_HOLES * days:
        start, listed = history.start, precedent.holes[:_HOLES_LISTED]
        names = ", ".join(f"day {at + 1}" if start is None else str(start + dt.timedelta(days=at)) for at in listed)
        message = (
            f"{holes} of the history's {days} days have no rows, though their weekdays are usually busy: {names}"
            f"{' and more' if holes > len(listed) else ''}. They are left out, and {effect}. Mend the export, or mark "
            "days that were closed with --traffic DATE=0."
        )
        warnings.append(Notice("history-holes", message))
    if not has_pilot and history.counts.users.sum() < _FEW_USERS:
        message = f"The history has under {_FEW_USERS} visits, so the forecast is rough. Give a longer one."
        warnings.append(Notice("few-users", message))
    if not has_pilot and history.counts.returns is None:
        message = (
            "The history does not show which users return, so the rate at which new users thin out is a guess and "
            "the intervals are wide. Give a log with a row for each user and day."
        )
        warnings.append(Notice("history-without-ids", message))
    if (sign := _unlikeness(precedent, match)) and pilot_days < _PILOT_THAT_STANDS_ALONE:
        message = (
            f"{sign}, so the history counts for little. Check that it is the traffic that this test draws on, and "
            "check any --allocation."
        )
        warnings.append(Notice("history-unlike-pilot", message))
    unrelated = 1.0 if sign else match.unrelated
    level = (
        min(_ERROR_OF_A_MONTH_MISSED**2 * missed / _ENOUGH_DAYS, _LARGEST_STALE_ERROR**2)
        + (_ERROR_OF_ALL_HOLES * holes / days) ** 2
        + unrelated * _ERROR_IF_UNRELATED**2
    )
    brevity = max(_ENOUGH_DAYS / max(days - holes, 1) - 1, 0) / (_ENOUGH_DAYS / MIN_HISTORY_DAYS - 1)
    shape = brevity * _ERROR_OF_A_WEEK**2 + (_ERROR_WITHOUT_IDS**2 if history.counts.returns is None else 0.0)
    return Faults(level, shape, unrelated, tuple(warnings))


def weight_of_days(faults: Faults) -> float:
    """How far the busy and quiet days of a history without ids are believed."""
    return _ERROR_THAT_HALVES_IT**2 / (_ERROR_THAT_HALVES_IT**2 + faults.of_level)


def _unlikeness(precedent: Precedent, match: Match) -> str | None:
    """The sign, if there is one, that the experiment is not a part of the history's traffic."""
    # On the very same days, a part cannot be larger than the whole.
    shares_days = precedent.history.counts.days > precedent.history.days_to_launch
    is_comparable = not precedent.history.counts.first_visits_only
    if is_comparable and match.size > (_LARGEST_SIZE_TOGETHER if shares_days else _LARGEST_SIZE_APART):
        return f"The pilot has {match.size:,.1f} times the users that the history expects"
    if precedent.history.counts.returns is not None:
        log_odds, doubt = math.log(match.return_odds), 2 * match.return_odds_sd
        if log_odds - doubt > math.log(_MOST_RETURN_ODDS):
            return "The pilot's users return more often than the history's"
        # Seeing a part of the visits lowers the odds of a return by no more than it lowers the users.
        if log_odds + doubt < math.log(min(match.size, 1.0) * _LEAST_RETURN_ODDS):
            return "The pilot's users return far less often than the history's"
    if match.unrelated > _LIKELY_UNRELATED:
        return "The pilot's size, returns and busy days do not fit the history's"
    return None
