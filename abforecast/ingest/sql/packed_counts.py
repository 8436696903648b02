"""The reduction of a short pilot by one GROUP BY, however many rows a user has on a day.

A user's triggers on each day are the digits of a few sums, called words. One more digit holds their total, and one for
each bit of the arm's number holds the triggers in arms with that bit: none or all, unless the user is in two arms. The
last day needs no digit, being the rest of the total. No digit can exceed the total, so below a total of LIMIT none has
carried and all are exact. The few users who reach it are heavy: they keep their id, and are reduced apart.

It halves the time that a log of events takes to read, which would otherwise be grouped by user and day first.
"""

from abforecast.ingest.sql.reduction import Extent

_BITS, _DIGITS = 7, 8
LIMIT = 2**_BITS
_TOTAL = _DIGITS - 1
"""The total is the first word's highest digit, where it has room to grow."""


def fits(extent: Extent, most_words: int) -> bool:
    return _arm_bits(extent) < _TOTAL and _words(extent) <= most_words


def patterns(events: str, extent: Extent) -> str:
    """As `reduction.patterns`, with the triggers of each day. A heavy user has a row of nulls, and their id."""
    numbers, is_light = range(_words(extent)), f"sum_0 < {LIMIT << (_BITS * _TOTAL)}"
    sums = (f"TRY_CAST(sum(least(triggers, {LIMIT}) * {_weight(n, extent)}) AS BIGINT) AS sum_{n}" for n in numbers)
    bits, days = range(_arm_bits(extent)), range(1, extent.days + 1)
    before_last = [_digit(_place_of_day(day, extent)) for day in days[:-1]]
    by_day = [*before_last, " - ".join(["total", *before_last])]
    return f"""
        SELECT cohort, heavy_user, amount, {_digit(_TOTAL)} AS total,
            {" OR ".join(["false", *(f"{_digit(bit)} NOT IN (0, total)" for bit in bits)])} AS in_two_arms,
            {" + ".join(["cohort", *(f"if({_digit(bit)} = total, {1 << bit}, 0)" for bit in bits)])} AS arm,
            {", ".join(f'CAST({by_day[day - 1]} AS TINYINT) AS "{day}"' for day in days)},
            {" + ".join(f'(CAST("{day}" > 0 AS BIGINT) << {day - 1})' for day in days)} AS mask_0
        FROM (
            SELECT cohort, count(*) AS amount, CASE WHEN {is_light} THEN NULL ELSE user_id END AS heavy_user,
                {", ".join(f"CASE WHEN {is_light} THEN sum_{n} END AS word_{n}" for n in numbers)}
            FROM (SELECT {extent.cohort}, user_id, {", ".join(sums)} FROM ({events}) GROUP BY {extent.user})
            GROUP BY ALL)"""


def tallies(users: str, extent: Extent) -> str:
    """As `reduction.tallies`, from the table `users` of patterns alone."""
    return " UNION ALL ".join(
        f'SELECT arm, {day} AS day_number, "{day}" AS triggers, sum(amount) AS amount FROM {users} '
        f'WHERE "{day}" > 0 AND NOT in_two_arms GROUP BY ALL'
        for day in range(1, extent.days + 1)
    )


def heavy_events(events: str, users: str, extent: Extent) -> str:
    heavy = f"SELECT cohort, heavy_user AS user_id FROM {users} WHERE total IS NULL"
    return f"SELECT * FROM ({events}) SEMI JOIN ({heavy}) USING ({extent.user})"


def _words(extent: Extent) -> int:
    return 1 + max(_place_of_day(extent.days - 1, extent), 0) // _DIGITS


def _arm_bits(extent: Extent) -> int:
    return (extent.arms - 1).bit_length()


def _place_of_day(day: int, extent: Extent) -> int:
    """Digits are numbered through all the words. The arm's come first, then the days, around the total."""
    place = _arm_bits(extent) + day - 1
    return place + (place >= _TOTAL)


def _digit(place: int) -> str:
    word, within = divmod(place, _DIGITS)
    return f"((word_{word} >> {_BITS * within}) & {LIMIT - 1})"


def _weight(word: int, extent: Extent) -> str:
    """What one trigger adds to this word. Looking it up is quicker than shifting."""
    weights = []
    for day in range(1, extent.days + 1):
        for arm in range(extent.arms):
            places = [_TOTAL, *(bit for bit in range(_arm_bits(extent)) if arm >> bit & 1)]
            places += [_place_of_day(day, extent)] if day < extent.days else []
            weights.append(sum(1 << (_BITS * (place % _DIGITS)) for place in places if place // _DIGITS == word))
    return f"CAST({weights} AS BIGINT[])[{extent.arms} * day_number + (arm - cohort - {extent.arms - 1})]"
