"""The reduction from a log to histograms, as SQL for DuckDB. `warehouse` has its own, which must scan only once.

Nearly all of the time goes into the GROUP BY that follows each user, and it grows with what is kept for each. So a
user's days are packed into a few integers. Users with the same integers are alike, so every later step works on a
small table of patterns, and nothing needs sorting.

`events` has cohort, arm, user_id, day_number (from 1) and triggers (positive). A user is followed within a cohort. Arms
are numbered across all cohorts, and a cohort has the number of its first arm.
"""

from dataclasses import dataclass

from abforecast.core.arrays import IntArray
from abforecast.ingest.sql import quoting

Records = list[IntArray]
"""The columns arm, part (a position in PARTS), key_1, key_2 and amount. Rows with the same keys are to be added."""

PARTS = (
    "visits",
    "triggers_per_day",
    "user_days_by_count",
    "users_by_total",
    "users_by_active_days",
    "users_in_two_arms",
)
MASK_DAYS, _BITS = 60, 62
_BLOCK_DAYS = 10
"""Masks are cut into blocks this long before their bits are listed, because few blocks differ."""


@dataclass(frozen=True)
class Extent:
    """How large the cohorts are, at most."""

    days: int
    arms: int
    """From a cohort's first arm to its last."""
    all_arms: int
    """One more than the highest arm of any cohort."""
    only_cohort: int | None
    """The cohort's number if there is just one, which spares each user a key."""

    @property
    def cohort(self) -> str:
        return "cohort" if self.only_cohort is None else f"{self.only_cohort} AS cohort"

    @property
    def user(self) -> str:
        return "cohort, user_id" if self.only_cohort is None else "user_id"


def user_days(events: str, extent: Extent) -> str:
    """The events with one row for each user, arm and day."""
    return f"""
        SELECT {extent.cohort}, arm, user_id, day_number, CAST(sum(triggers) AS BIGINT) AS triggers
        FROM ({events}) GROUP BY {extent.user}, arm, day_number"""


def patterns(days_of_users: str, extent: Extent) -> str:
    """Users by arm, total and masks of active days. A user in two arms keeps their cohort and id, as `crosser`."""
    first, *later = (f"bit_or({_bit(start, extent.days)})" for start in range(0, extent.days, MASK_DAYS))
    masks = "".join(f", {mask} AS mask_{number}" for number, mask in enumerate(later, 1))
    taken = min(extent.days, MASK_DAYS)
    if taken + extent.arms <= _BITS:
        # A smaller hash table: each arm sets one of the first mask's spare bits.
        arm_bit = f"CAST({1 << taken} AS BIGINT) << (arm - cohort)"
        kept = f"bit_or(({_bit(0, extent.days)}) | ({arm_bit})) AS packed"
        is_crosser = f"bit_count(packed >> {taken}) > 1"
        unpacked = f"cohort + {_highest(f'packed >> {taken}')} - 1 AS arm, packed % {1 << taken} AS mask_0"
    else:
        kept = f"{first} AS mask_0, min(arm) AS first_arm, max(arm) AS last_arm"
        is_crosser, unpacked = "first_arm <> last_arm", "first_arm AS arm"
    return f"""
        SELECT *, crosser IS NOT NULL AS in_two_arms, {unpacked}
        FROM (
            SELECT * EXCLUDE (user_id), CASE WHEN {is_crosser} THEN user_id END AS crosser, count(*) AS amount
            FROM (
                SELECT {extent.cohort}, user_id, CAST(sum(triggers) AS BIGINT) AS total, {kept}{masks}
                FROM ({days_of_users}) GROUP BY {extent.user})
            GROUP BY ALL)"""


def histograms(days_of_users: str, users: str, days: int, *, has_crossers: bool) -> str:
    """Records, from the user-days and the table `users` of their patterns."""
    crossers = f"ANTI JOIN (SELECT cohort, crosser AS user_id FROM {users} WHERE in_two_arms) USING (cohort, user_id)"
    masks = [f"mask_{number}" for number in range(len(range(0, days, MASK_DAYS)))]
    places = ", ".join(f"({place + 1}, {1 << place})" for place in range(min(days, _BLOCK_DAYS)))
    return f"""
    WITH tallies AS MATERIALIZED (
        SELECT arm, day_number, triggers, count(*) AS amount
        FROM ({days_of_users}) {crossers if has_crossers else ""} GROUP BY ALL),
    masks AS MATERIALIZED (
        SELECT arm, {", ".join(masks)}, CAST(sum(amount) AS BIGINT) AS amount
        FROM {users} WHERE NOT in_two_arms GROUP BY ALL),
    blocks AS (
        SELECT arm, days_before, block, last_before, CAST(sum(amount) AS BIGINT) AS amount
        FROM ({_blocks(days)}) WHERE block > 0 GROUP BY ALL),
    parts(arm, part, key_1, key_2, amount) AS (
        SELECT arm, 'visits', days_before + place,
            CASE WHEN block % weight = 0 THEN last_before ELSE days_before + {_highest("block % weight")} END,
            sum(amount)
        FROM blocks CROSS JOIN (VALUES {places}) AS places(place, weight) WHERE block & weight > 0 GROUP BY ALL
        UNION ALL SELECT arm, 'triggers_per_day', day_number, 0, sum(CAST(triggers AS HUGEINT) * amount)
        FROM tallies GROUP BY ALL
        UNION ALL SELECT arm, 'user_days_by_count', triggers, 0, sum(amount) FROM tallies GROUP BY ALL
        UNION ALL SELECT arm, if(in_two_arms, 'users_in_two_arms', 'users_by_total'), if(in_two_arms, 0, total), 0,
            sum(amount)
        FROM {users} GROUP BY ALL
        UNION ALL SELECT arm, 'users_by_active_days',
            {" + ".join(f"CAST(bit_count({mask}) AS INTEGER)" for mask in masks)}, 0, sum(amount)
        FROM masks GROUP BY ALL)
    SELECT arm, list_position({quoting.texts(PARTS)}, part) - 1, key_1, key_2, CAST(amount AS BIGINT) FROM parts"""


def _bit(start: int, days: int) -> str:
    bit = f"CAST(1 AS BIGINT) << CAST(day_number - {start + 1} AS INTEGER)"
    if days <= MASK_DAYS:
        return bit
    return f"CASE WHEN day_number BETWEEN {start + 1} AND {start + MASK_DAYS} THEN {bit} ELSE 0 END"


def _highest(mask: str) -> str:
    """The place of the highest bit, from 1.

    Without the bits that follow another, a mask is at most 4/3 of its highest. So the logarithm is far from whole.
    """
    return f"CAST(floor(log2(1.25 * CAST(({mask}) & ~(({mask}) >> 1) AS DOUBLE))) AS INTEGER) + 1"


def _blocks(days: int) -> str:
    """A row for each of `masks` and each block of days, with the last active day before that block."""
    if days <= _BLOCK_DAYS:
        return "SELECT arm, amount, 0 AS days_before, mask_0 AS block, 0 AS last_before FROM masks"
    starts = list(enumerate(range(0, days, MASK_DAYS)))
    mask = " ".join(f"WHEN {start} THEN mask_{number}" for number, start in starts)
    earlier = " ".join(
        f"WHEN start > {start} AND mask_{number} > 0 THEN {start} + {_highest(f'mask_{number}')}"
        for number, start in reversed(starts)
    )
    return f"""
        SELECT arm, amount, start + skipped AS days_before, (mask >> skipped) & {2**_BLOCK_DAYS - 1} AS block,
            mask & ((CAST(1 AS BIGINT) << skipped) - 1) AS below,
            CASE WHEN below > 0 THEN start + {_highest("below")} ELSE last_before_mask END AS last_before
        FROM (
            SELECT arm, amount, start, CASE start {mask} END AS mask, CASE {earlier} ELSE 0 END AS last_before_mask
            FROM masks CROSS JOIN range(0, {days}, {MASK_DAYS}) AS starts(start) WHERE mask > 0)
        CROSS JOIN range(0, {min(days, MASK_DAYS)}, {_BLOCK_DAYS}) AS skips(skipped)"""
