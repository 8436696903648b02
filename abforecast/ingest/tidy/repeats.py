"""Several rows for one arm and time: parts that add up, such as countries, or copies that count once."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from abforecast.core.notices import Notice
from abforecast.core.text import plural
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.findings import Finding, Say
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.scope import is_cumulative, pilot_rows, unused_columns, with_columns
from abforecast.ingest.values.rows import Rows

SEGMENT_NAME = re.compile(
    r"(^|[\s_.-])(country|region|city|market|locale|language|device|platform|os|browser|channel|hour|"
    r"land|gerät|stunde|pays|appareil|heure|pa[ií]s|paese|dispositivo|hora|страна|устройство)($|[\s_-])",
    re.IGNORECASE,
)
"""Columns that divide users, so that their rows add up even where two are equal."""
_MEASURE_NAME = re.compile(r"m[eé]tri|measure|kennzahl|kpi|goal|outcome|export|snapshot|метрик", re.IGNORECASE)
_MAX_SPLITS, _MAX_TOGETHER = 5, 3
_MIN_ODDS = 100
"""How much likelier equal values must be as copies than by chance."""
_MIN_TIED = 0.6
"""Where a column tells the copies apart, the share of them that are equal."""
_NEAR = 0.8
"""Rows look like restated copies when the smaller is this share of the larger."""
_KEY = ("experiment", "arm", "moment", "day_index")


@dataclass(frozen=True)
class _Split:
    """A column that tells apart some rows of one arm and time."""

    sql: str
    name: str
    example: str

    @property
    def choice(self) -> str:
        return flag("where", f"{self.name}={self.example}")


@dataclass(frozen=True)
class _Ties:
    """Of the pilot's keys that have several rows: how many have equal values, and whether the others nearly do."""

    keys: int
    tied: int
    off_by_one: int
    log_odds: float
    are_near: bool
    are_too_close: bool
    """Whether they differ far less than two even parts would by chance. Parts made even by hand differ by one."""


def one_row_each(engine: Engine, rows: Rows, options: TidyOptions) -> Rows:
    """The totals with copies counted once, and with cumulative parts added up."""
    if not engine.rows(f"SELECT 1 FROM {rows.usable} GROUP BY experiment, arm, moment HAVING count(*) > 1 LIMIT 1"):
        return rows
    columns = unused_columns(rows)
    engine.run(f"CREATE OR REPLACE TEMP TABLE total_parts AS FROM {with_columns(rows, columns)}")
    pilot = pilot_rows(rows, options, "total_parts")
    splits = _splits(engine, pilot, columns)
    found: list[Finding] = []
    _drop_sums_of_parts(engine, pilot, splits, found.append)
    combined = (_cumulative if is_cumulative(rows) else _new)(engine, pilot, splits, found.append)
    engine.run(f"CREATE OR REPLACE TEMP TABLE totals AS SELECT *, 0 AS user_id, 0 AS fault FROM ({combined})")
    return replace(rows.noting(*found), usable="totals")


def _splits(engine: Engine, pilot: str, columns: Sequence[Column]) -> list[_Split]:
    """Those with the fewest values first. Numbers whose values do not recur from day to day are measures."""
    found = []
    for index, column in enumerate(columns):
        other = f"other_{index}"
        [(keys, parts, values, times, pairs, is_number, example)] = engine.rows(
            f"SELECT count(DISTINCT (experiment, arm, moment)), count(DISTINCT (experiment, arm, moment, {other})), "
            f"count(DISTINCT {other}), count(DISTINCT moment), count(DISTINCT (moment, {other})), "
            rf"bool_and(regexp_full_match({other}, '[-+$€£]?[\d., ]+%?')), min({other}) FROM {pilot}"
        )
        if parts > keys and (not is_number or pairs >= 0.7 * values * times or SEGMENT_NAME.search(column.name)):
            found.append((values, index, _Split(other, column.name, example)))
    return [split for *_, split in sorted(found)[:_MAX_SPLITS]]


def _drop_sums_of_parts(engine: Engine, pilot: str, splits: Sequence[_Split], say: Say) -> None:
    """Delete a part, such as the country All, that is the sum of two or more others for every arm and time."""
    for split in splits:
        found = engine.rows(
            f"SELECT part FROM (SELECT *, sum(users) OVER day AS whole, count(*) OVER day AS parts FROM ("
            f"SELECT experiment, arm, moment, {split.sql} AS part, sum(triggers::DOUBLE) AS users FROM {pilot} "
            "GROUP BY ALL) WINDOW day AS (PARTITION BY experiment, arm, moment)) GROUP BY part "
            "HAVING bool_and(2 * users = whole) "
            f"AND sum(ln(greatest(whole, 1)) / 2) FILTER (parts > 2) > {2 * math.log(_MIN_ODDS)} ORDER BY ALL LIMIT 1"
        )
        for (part,) in found:
            engine.run(f"DELETE FROM total_parts WHERE {split.sql} IS NOT DISTINCT FROM {quoting.text(part)}")
            value = "blank" if part is None else quoting.shown(part)
            say(f"The rows whose {quoting.shown(split.name)} is {value} total the others, and are left out.")


def _choices(splits: Sequence[_Split]) -> Iterator[list[_Split]]:
    """The sets of columns that might divide the users, the smallest first."""
    known = [split for split in splits if SEGMENT_NAME.search(split.name)]
    others = [split for split in splits if split not in known]
    for size in range(min(len(others), _MAX_TOGETHER) + 1):
        yield from ([*known, *chosen] for chosen in itertools.combinations(others, size))


def _key(parts: Sequence[_Split]) -> str:
    return ", ".join([*_KEY, *(split.sql for split in parts)])


def _ties(engine: Engine, pilot: str, parts: Sequence[_Split]) -> _Ties:
    # Two counts near n are equal by chance less than once in sqrt(2n) times. Copies are equal at least half the time.
    [found] = engine.rows(
        "SELECT count(*), count(*) FILTER (low = high), count(*) FILTER (high - low = 1), "
        "coalesce(sum(if(low = high, ln(greatest(high / 2, 1)) / 2, -ln(2))), 0), "
        f"count(*) FILTER (low >= {_NEAR} * high AND high >= 20) >= greatest(2, {_NEAR} * count(*)), "
        "count(*) >= 6 AND avg(pow(high - low, 2) / (high::DOUBLE + low)) < 0.05 AND max(high - low) > 1 "
        f"FROM (SELECT min(triggers) AS low, max(triggers) AS high FROM {pilot} GROUP BY {_key(parts)} "
        "HAVING count(*) > 1 AND high > 0)"
    )
    return _Ties(*found)


def _new(engine: Engine, pilot: str, splits: Sequence[_Split], say: Say) -> str:
    for parts in _choices(splits):
        if (ties := _ties(engine, pilot, parts)).log_odds < math.log(_MIN_ODDS):
            continue
        split = next((one for one in splits if _tells_apart(engine, pilot, parts, one)), None)
        # Users divided evenly by hand are equal on some days and one apart on the others.
        if split is None or (ties.tied >= _MIN_TIED * ties.keys and not ties.off_by_one):
            say(_counted_once(ties, split))
            return f"SELECT {_key(parts)}, max(triggers) AS triggers FROM total_parts GROUP BY ALL"
    if (ties := _ties(engine, pilot, splits)).are_near:
        message = (
            f"{ties.keys:,} times, one arm has several rows for one day with nearly the same users, and no column "
            "tells them apart. They are added up. If they come from overlapping exports, give only the latest. If they "
            "are different users, give --allow repeated-totals."
        )
        say(Notice("repeated-totals", message))
    else:
        _doubt(engine, pilot, splits, lambda ties: ties.are_too_close, say)
    return f"SELECT {_key(())}, triggers FROM total_parts"


def _tells_apart(engine: Engine, pilot: str, parts: Sequence[_Split], split: _Split) -> bool:
    keys = f"count(DISTINCT ({_key(parts)}, {split.sql})) > count(DISTINCT ({_key(parts)}))"
    return bool(engine.rows(f"SELECT {keys} FROM {pilot}")[0][0])


def _doubt(engine: Engine, pilot: str, parts: Sequence[_Split], is_sign: Callable[[_Ties], bool], say: Say) -> None:
    """Warn if the rows that one of these columns tells apart, and which are added up, may be the same users."""
    for split in (split for split in parts if not SEGMENT_NAME.search(split.name)):
        ties = _ties(engine, pilot, [other for other in parts if other != split])
        if ties.keys and (_MEASURE_NAME.search(split.name) or is_sign(ties)):
            message = (
                f"Each arm and time has a row for each {quoting.shown(split.name)}, and these are added up, though "
                f"they may count the same users. If they do, choose one, as with {split.choice}. If they are different "
                "users, give --allow repeated-totals."
            )
            say(Notice("repeated-totals", message))
            break


def _counted_once(ties: _Ties, split: _Split | None) -> Finding:
    cause = "as in overlapping exports" if split is None else f"once for each {quoting.shown(split.name)}"
    sentence = f"The same arm and time is repeated with the same users, {cause}, so each is counted once."
    cure = "give only the latest export" if split is None else f"choose one, as with {split.choice}"
    doubt = f"In {plural(ties.keys - ties.tied, 'case')} the repeats differ, and the largest is taken."
    return sentence if ties.tied == ties.keys else Notice("repeated-totals", f"{sentence} {doubt} To be sure, {cure}.")


def _cumulative(engine: Engine, pilot: str, splits: Sequence[_Split], say: Say) -> str:
    """Rows that no column explains are left as they are, and are refused where they conflict."""
    for parts in _choices(splits):
        ties = _ties(engine, pilot, parts)
        if ties.tied == ties.keys and parts:
            say(f"The cumulative users are given by {quoting.listed([one.name for one in parts])}, and are added up.")
            _doubt(engine, pilot, parts, lambda ties: ties.are_near, say)
            key = _key(parts)
            series = ", ".join(["experiment", "arm", *(split.sql for split in parts)])
            # A part that has no row on a day keeps its last total.
            return (
                f"SELECT {_key(())}, sum(sum(rise)) OVER (PARTITION BY experiment, arm ORDER BY moment) AS triggers "
                f"FROM (SELECT *, users - lag(users, 1, 0) OVER (PARTITION BY {series} ORDER BY moment) AS rise "
                f"FROM (SELECT {key}, max(triggers) AS users FROM total_parts GROUP BY ALL)) GROUP BY {_key(())}"
            )
        if ties.tied >= _MIN_TIED * ties.keys:
            break
    return f"SELECT {_key(())}, triggers FROM total_parts"
