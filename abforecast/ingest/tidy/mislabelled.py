"""Signs that a column of new users holds something else: a running total, or users who are new to the site."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

from abforecast.core.notices import Notice
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.scope import is_cumulative, pilot_rows, unused_columns, with_columns
from abforecast.ingest.values.numbers import rough_count
from abforecast.ingest.values.rows import Rows

_GROWTH = 0.35
"""A running total grows at least as fast as the day number to this power."""
_LONG = 6
"""Daily arrivals hardly ever rise for this many days in a row, whatever the size of the steps."""
_LONG_GROWTH = 1.4
_USERS = re.compile(
    r"activ|actif|akt[iy]+[vw]|actief|attiv|ativ|актив|アクティブ|活跃|\bdau\b|user|visitor|people|uniques|nutzer|utilisateur|usu[aá]ri|"
    r"utenti|gebruiker|besucher|visit[ae]|użytkown|användar|käyttäj|kävij|пользовател|ユーザー|用户"
)
_NOT_THE_DAYS_USERS = re.compile(
    r"\b(per|pro|par|por|rate|avg|average|mean|share|id|sessions?|events?|views?|time|seconds|minutes|engagement|"
    r"eligible|target|planned|required|site|all|[wm]au|weekly|monthly)\b|[%/]|\d"
)
_OF_ONE_DAY = re.compile(r"\b1 ?d(ay)?\b|^all(?= users$)")
_LARGER = 1.1
"""On an experiment's first day all its active users are new, so an active count this much larger is of other users."""


def is_running_total(arms: Sequence[Sequence[float]]) -> bool:
    """Whether each arm's new users, day by day, never fall, and grow as a total would.

    Example:
        >>> is_running_total([[900, 1600, 2200, 2750]]), is_running_total([[900, 905, 2200, 2750]])
        (True, False)
    """
    if any(later < earlier for arm in arms for earlier, later in itertools.pairwise(arm)):
        return False
    users = [sum(day) for day in itertools.zip_longest(*(arm[::-1] for arm in arms), fillvalue=0)][::-1]
    days = len(users)
    growth = _LONG_GROWTH if days >= _LONG else days**_GROWTH
    if days < 3 or users[-1] < growth * users[0] or users[-1] - users[0] < 4 * math.sqrt(users[-1] + users[0]):
        return False
    steps = [later - earlier for earlier, later in itertools.pairwise(users)]
    if days >= _LONG:
        # One step of a ramp, between level days, is no running total.
        return sum(step > 0.02 * max(steps) for step in steps) > days / 2
    # Over a few days the steps must themselves look like arrivals, which seldom rise.
    rise = 1.1 if days == 3 else 1.5
    highs = itertools.accumulate(steps, max) if days > 3 else steps
    return all(0.15 * users[0] <= step <= rise * high for step, high in zip(steps, [users[0], *highs], strict=False))


def running_total(column: str, first: float, last: float) -> Notice:
    return Notice(
        "running-total",
        f"The column {shown(column)} is read as each day's new users, but it never falls: it climbs from {first:,.0f} "
        f"to {last:,.0f}. If it is a running total, give {flag('cumulative-users-column', column)}. If it is not, "
        f"confirm with {flag('new-users-column', column)}.",
    )


def new_to_the_site(engine: Engine, rows: Rows, options: TidyOptions) -> Iterator[Notice]:
    """A warning if a column of active users is larger than the new users even on the first day."""
    if is_cumulative(rows):
        return
    new = rows.layout.roles["new_users"].name
    own = _words(new).split()
    for column in unused_columns(rows):
        name = _words(column.name)
        is_alike = _USERS.search(name) or (len(own) > 1 and set(own) & set(name.split()))
        if not is_alike or _NOT_THE_DAYS_USERS.search(_OF_ONE_DAY.sub("", name)):
            continue
        active = rough_count("other_0")
        [(is_never_less, first_active, first_new)] = engine.rows(
            "SELECT bool_and(active >= triggers), sum(active) FILTER (is_first), sum(triggers) FILTER (is_first) FROM ("
            f"SELECT triggers, {active} AS active, day_index = min(day_index) OVER (PARTITION BY experiment) AS "
            f"is_first FROM {pilot_rows(rows, options, with_columns(rows, [column]))})"
        )
        if is_never_less and (first_active or 0) > _LARGER * first_new + 5:
            yield Notice(
                "new-to-site",
                f"On the first day {shown(column.name)} is {first_active:,.0f} but {shown(new)} only {first_new:,.0f}, "
                "though every user of an experiment is new on its first day. These may be users who are new to the "
                "site, who are too few. Active users cannot be added up either, so export the users by the day of "
                "their first exposure. If the column is that already, give --allow new-to-site.",
            )
            return


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.-]", " ", name).casefold()
