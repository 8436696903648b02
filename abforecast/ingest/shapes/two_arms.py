"""Users who are in two arms, and whether that is because the whole test was assigned afresh on some day."""

from collections import defaultdict
from collections.abc import Sequence

from abforecast.core.notices import Notice
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.sql.engine import Engine

Switch = tuple[int, int, int]
"""The last day in one arm, the first day in another, and how many users have both."""
_FEWEST_USERS, _NEARLY_ALL = 20, 0.9


def count_switches(engine: Engine, events: str) -> dict[int, list[Switch]]:
    """By cohort."""
    switches = defaultdict(list)
    for cohort, *switch in engine.rows(
        f"""SELECT cohort, until, since, count(*) FROM (
            SELECT cohort, user_id, min(last_day) AS until, max(first_day) AS since FROM (
                SELECT cohort, user_id, arm, min(day_number) AS first_day, max(day_number) AS last_day
                FROM ({events}) GROUP BY ALL)
            GROUP BY ALL HAVING count(*) > 1) GROUP BY ALL"""
    ):
        switches[cohort].append(tuple(switch))
    return switches


def two_arms(crossers: int, users: int, switches: Sequence[Switch], window: Window, dated: bool) -> Notice:
    cure = "Check the assignment, and that --user-column is the unit that was randomised."
    if (day := _first_day_afresh(switches, window.days)) is not None:
        start = f"give --start {window.date_of(day)}" if dated else f"export the data from day {day} on"
        cure = (
            f"Nearly all of them changed arm just before {window.name_of(day)}. If the test was randomised again "
            f"then, {start}."
        )
    share = crossers / (crossers + users)
    return Notice(
        "users-in-two-arms", f"{crossers:,} user(s) ({share:.1%}) appear in more than one arm and are left out. {cure}"
    )


def _first_day_afresh(switches: Sequence[Switch], days: int) -> int | None:
    """The first whole day after a moment at which nearly all the switches can have happened."""
    everyone = sum(users for *_, users in switches)
    # The moment is a midnight, or else lies within a day. In fewer days, switches at random would share one too.
    for within_a_day, fewest_days in ((0, 3), (1, 5)):
        if everyone < _FEWEST_USERS or days < fewest_days:
            break
        spanning, day = max(
            (sum(users for until, since, users in switches if until < day <= since + within_a_day), day)
            for day in {since + within_a_day for _, since, _ in switches}
        )
        if spanning >= _NEARLY_ALL * everyone and day <= days:
            return day
    return None
