"""The one definition of the reduction from a log to summaries, as SQL that sqlglot can carry to any warehouse.

Each user's active days are packed into bit masks by a single GROUP BY. Users with the same masks and total are then
alike, so every later step works on a small table of patterns, and nothing needs sorting.
"""

PARTS = (
    "visits",
    "triggers_per_day",
    "user_days_by_count",
    "users_by_total",
    "users_by_active_days",
    "users_in_two_arms",
)
# A mask's highest bit is found by a logarithm, which doubles get exactly right up to about 45 bits.
BLOCK_DAYS = 40
_SPARE_BITS = 62 - BLOCK_DAYS
# Most warehouses compute a step again for each mention of it, so two histograms share one mention.
_TWICE = "(VALUES (1), (2)) AS sides(side)"


def survey(rows: str) -> str:
    """Rows by arm, day, hour and fault: enough to choose the pilot and to judge its traffic."""
    return (
        f"SELECT experiment, arm, day_index, hour_index, fault, COUNT(*) AS amount FROM {rows} "
        "GROUP BY experiment, arm, day_index, hour_index, fault"
    )


def reduction(
    days: int,
    *,
    several_arms: bool,
    only_cohort: str | None = None,
    rows_are_user_days: bool = False,
    arms: int | None = None,
    local: bool = False,
) -> str:
    """Common table expressions from `events` to `parts`.

    `events` has cohort, arm, user_id, day_number (1 to `days`) and triggers (positive). A user is followed within a
    cohort. `parts` has part, cohort, arm, key_1, key_2 and amount.

    `only_cohort` is the cohort's value if there is just one, which spares each user a key.
    `rows_are_user_days` saves a GROUP BY. If it is not so, the visits will number fewer than the user-days.
    `arms` says that arms are numbers from 0, and fewer than this.
    `local` tells DuckDB which steps to keep and which to compute again, and uses its bitwise functions.
    """
    kept, again = ("MATERIALIZED ", "NOT MATERIALIZED ") if local else ("", "")
    cohort, by_cohort = ("cohort", "cohort, ") if only_cohort is None else (f"{only_cohort} AS cohort", "")
    if rows_are_user_days:
        user_days = f"{again}(SELECT cohort, arm, user_id, day_number, triggers FROM events)"
    else:
        user_days = f"""{kept}(
            SELECT {cohort}, arm, user_id, day_number, CAST(SUM(triggers) AS BIGINT) AS triggers
            FROM events GROUP BY {by_cohort}arm, user_id, day_number)"""
    starts = range(0, days, BLOCK_DAYS)
    if local and arms is not None and arms <= _SPARE_BITS:
        patterns = _packed_patterns(days, cohort, by_cohort)
    else:
        patterns = _patterns(days, cohort, by_cohort, several_arms, local)
    one_arm, loyal = "TRUE", ""
    if several_arms:
        one_arm = "crosser IS NULL"
        loyal = """WHERE NOT EXISTS (
            SELECT 1 FROM patterns WHERE patterns.cohort = user_days.cohort AND patterns.crosser = user_days.user_id
            AND patterns.crosser IS NOT NULL)"""
    return f"""
    user_days AS {user_days},
    patterns AS {kept}({patterns}),
    tallies AS (
        SELECT cohort, arm, day_number, triggers, COUNT(*) AS amount
        FROM user_days {loyal} GROUP BY cohort, arm, day_number, triggers),
    blocks AS (
        SELECT cohort, arm, days_before, mask, last_before, SUM(amount) AS amount
        FROM ({_blocks(starts)} WHERE {one_arm}) AS cut
        WHERE mask > 0 GROUP BY cohort, arm, days_before, mask, last_before),
    visits AS (
        SELECT cohort, arm, days_before + place AS day_number, amount,
            CASE WHEN mask % weight = 0 THEN last_before
                ELSE days_before + {_highest("mask % weight")} END AS previous_day
        FROM blocks CROSS JOIN (
            VALUES {", ".join(f"({place + 1}, CAST({1 << place} AS BIGINT))" for place in range(min(days, BLOCK_DAYS)))}
        ) AS places(place, weight)
        WHERE mask % (2 * weight) >= weight),
    parts AS (
        SELECT 'visits' AS part, cohort, arm, day_number AS key_1, previous_day AS key_2, SUM(amount) AS amount
        FROM visits GROUP BY cohort, arm, day_number, previous_day
        UNION ALL SELECT CASE side WHEN 1 THEN 'triggers_per_day' ELSE 'user_days_by_count' END,
            cohort, arm, key_1, 0, SUM(amount)
        FROM (
            SELECT side, cohort, arm, CASE side WHEN 1 THEN day_number ELSE triggers END AS key_1,
                CAST(CASE side WHEN 1 THEN triggers ELSE 1 END AS DECIMAL(38, 0)) * amount AS amount
            FROM tallies CROSS JOIN {_TWICE}) AS margins
        GROUP BY side, cohort, arm, key_1
        UNION ALL SELECT CASE side WHEN 1 THEN 'users_by_total' WHEN 2 THEN 'users_by_active_days'
            ELSE 'users_in_two_arms' END, cohort, arm, key_1, 0, SUM(amount)
        FROM (
            SELECT CASE WHEN {one_arm} THEN side ELSE 0 END AS side, cohort, arm, amount,
                CASE WHEN NOT {one_arm} THEN 0 WHEN side = 1 THEN total ELSE active_days END AS key_1
            FROM patterns CROSS JOIN {_TWICE} WHERE {one_arm} OR side = 1) AS margins
        GROUP BY side, cohort, arm, key_1)"""


def _patterns(days: int, cohort: str, by_cohort: str, several_arms: bool, local: bool) -> str:
    """Users by cohort, arm, total, active days and masks. A user in two arms keeps their id, as `crosser`."""
    starts = range(0, days, BLOCK_DAYS)
    keys = f"cohort, arm, crosser, total, active_days, {', '.join(f'mask_{start}' for start in starts)}"
    # A user has each day once, so a sum sets each bit once. Warehouses differ in their bitwise aggregates.
    masks = (f"CAST({'BIT_OR' if local else 'SUM'}({_bit(start, days)}) AS BIGINT) AS mask_{start}" for start in starts)
    arm = "arm, CAST(NULL AS INTEGER) AS crosser"
    if several_arms:
        arm = "MIN(arm) AS arm, CASE WHEN MIN(arm) <> MAX(arm) THEN user_id END AS crosser"
    return f"""
        SELECT {keys}, COUNT(*) AS amount
        FROM (
            SELECT {cohort}, {arm}, CAST(SUM(triggers) AS BIGINT) AS total, COUNT(*) AS active_days, {", ".join(masks)}
            FROM user_days GROUP BY {by_cohort}user_id{"" if several_arms else ", arm"}) AS users
        GROUP BY {keys}"""


def _packed_patterns(days: int, cohort: str, by_cohort: str) -> str:
    """The same rows, from a smaller hash table: each arm sets one of the first mask's spare bits."""
    starts = range(0, days, BLOCK_DAYS)
    later = "".join(f", BIT_OR({_bit(start, days)}) AS mask_{start}" for start in starts[1:])
    return f"""
        SELECT *, packed >> {BLOCK_DAYS} AS arms, {_highest("arms")} - 1 AS arm, packed % {1 << BLOCK_DAYS} AS mask_0,
            {" + ".join(f"CAST(BIT_COUNT(mask_{start}) AS BIGINT)" for start in starts)} AS active_days
        FROM (
            SELECT * EXCLUDE (user_id), CASE WHEN BIT_COUNT(packed >> {BLOCK_DAYS}) > 1 THEN user_id END AS crosser,
                COUNT(*) AS amount
            FROM (
                SELECT {cohort}, user_id, CAST(SUM(triggers) AS BIGINT) AS total,
                    BIT_OR(({_bit(0, days)}) | (CAST({1 << BLOCK_DAYS} AS BIGINT) << arm)) AS packed{later}
                FROM user_days GROUP BY {by_cohort}user_id)
            GROUP BY ALL)"""


def _bit(start: int, days: int) -> str:
    bit = f"CAST(1 AS BIGINT) << CAST(day_number - {start + 1} AS INTEGER)"
    if days <= BLOCK_DAYS:
        return bit
    return f"CASE WHEN day_number BETWEEN {start + 1} AND {start + BLOCK_DAYS} THEN {bit} ELSE 0 END"


def _highest(mask: str) -> str:
    """The place of the highest bit, from 1. The half keeps the logarithm clear of whole numbers."""
    return f"CAST(FLOOR(LN(CAST({mask} AS DOUBLE) + 0.5) / LN(CAST(2 AS DOUBLE))) AS INTEGER) + 1"


def _blocks(starts: range) -> str:
    """A row for each pattern and block of days, with the last active day before that block."""
    if len(starts) == 1:
        return "SELECT cohort, arm, amount, 0 AS days_before, mask_0 AS mask, 0 AS last_before FROM patterns"
    mask = " ".join(f"WHEN {start} THEN mask_{start}" for start in starts)
    last = " ".join(
        f"WHEN days_before > {start} AND mask_{start} > 0 THEN {start} + {_highest(f'mask_{start}')}"
        for start in reversed(starts[:-1])
    )
    return (
        f"SELECT cohort, arm, amount, days_before, CASE days_before {mask} END AS mask, "
        f"CASE {last} ELSE 0 END AS last_before FROM patterns "
        f"CROSS JOIN (VALUES {', '.join(f'({start})' for start in starts)}) AS starts(days_before)"
    )
