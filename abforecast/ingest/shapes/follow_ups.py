"""What followed a backtest's pilots. Those that share a launch share one count, whatever their lengths."""

from collections.abc import Callable

import numpy as np

from abforecast.core.cases import FollowUp
from abforecast.ingest.sql.engine import Engine


def count_follow_ups(engine: Engine, events: str, longest_pilot: int) -> Callable[[int, int, int], FollowUp]:
    """A function from a slot of `events`, a pilot's length and a number of days to what followed that pilot.

    A user belongs to the arm of their first day. One who is in a second arm on that day, or within the pilot, is left
    out.
    """
    later = longest_pilot + 1
    slots, entry, switch, day, users, triggers = engine.arrays(
        f"""WITH days AS MATERIALIZED (
            SELECT cohort, user_id, arm, day_number, sum(triggers)::DOUBLE AS triggers FROM ({events}) GROUP BY ALL),
        members AS (
            SELECT cohort, user_id, arg_min(arm, entry) AS arm, min(entry) AS first_day, min(entry, 2)[2] AS switch
            FROM (SELECT cohort, user_id, arm, min(day_number) AS entry FROM days GROUP BY ALL) GROUP BY ALL)
        SELECT arm, least(first_day, {later}), least(switch, {later}), day_number,
            count(*) FILTER (day_number = first_day), sum(triggers)
        FROM days JOIN members USING (cohort, user_id, arm) WHERE switch IS DISTINCT FROM first_day
        GROUP BY ALL ORDER BY ALL"""
    )

    def follow_up_of(slot: int, pilot_days: int, length: int) -> FollowUp:
        own = np.arange(*np.searchsorted(slots, [slot, slot + 1]))
        own = own[(switch[own] > pilot_days) & (day[own] > pilot_days) & (day[own] <= pilot_days + length)]
        amounts = users[own], triggers[own], triggers[own] * (entry[own] <= pilot_days)
        by_day = (np.bincount(day[own] - pilot_days - 1, amount, length) for amount in amounts)
        return FollowUp(np.arange(1.0, length + 1), *(np.cumsum(amount, dtype=np.float64) for amount in by_day))

    return follow_up_of
