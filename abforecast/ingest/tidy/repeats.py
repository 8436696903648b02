"""Several rows for one arm and time: parts that add up, such as countries, or copies that count once."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from abforecast.core.notices import Findings, Notice
from abforecast.core.text import plural
from abforecast.ingest.files.columns import Column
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
    """Of the pilot's keys that have several rows: how many have equal values, and how many nearly so."""

    keys: int
    tied: int
    off_by_one: int
    near: int
    log_odds: float
    variance: float
    """Of the differences, as a share of what chance gives two even parts."""
    widest: int

    @property
    def are_near(self) -> bool:
        return self.near >= max(2, _NEAR * self.keys)

    @property
    def are_too_close(self) -> bool:
        """Parts that were made even by hand differ by one at most."""
        return self.keys >= 6 and self.variance < 0.05 and self.widest > 1


def one_row_each(engine: Engine, rows: Rows, options: TidyOptions) -> Rows:
    """The totals with copies counted once, and with cumulative parts added up."""
    [(has_repeats,)] = engine.rows(f"SELECT count(*) > count(DISTINCT (experiment, arm, moment)) FROM {rows.usable}")
    if not has_repeats:
        return rows
    columns = unused_columns(rows)
    engine.run(f"CREATE OR REPLACE TEMP TABLE total_parts AS FROM {with_columns(rows, columns)}")
    pilot = pilot_rows(rows, options, "total_parts")
    splits = _splits(engine, pilot, columns)
    dropped = _drop_sums_of_parts(engine, pilot, splits)
    combine = _cumulative if is_cumulative(rows) else _new
    combined, findings = combine(engine, pilot, splits)
    engine.run(f"CREATE OR REPLACE TEMP TABLE totals AS SELECT *, 0 AS user_id, 0 AS fault FROM ({combined})")
    return replace(rows, usable="totals", survey=rows.survey.noting(dropped + findings))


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


def _drop_sums_of_parts(engine: Engine, pilot: str, splits: Sequence[_Split]) -> Findings:
    """Delete a part, such as the country All, that is the sum of two or more others for every arm and time."""
    notes = []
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
            notes.append(f"The rows whose {quoting.shown(split.name)} is {value} total the others, and are left out.")
    return Findings(notes=tuple(notes))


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
        f"count(*) FILTER (low >= {_NEAR} * high AND high >= 20), "
        "coalesce(sum(if(low = high, ln(greatest(high / 2, 1)) / 2, -ln(2))), 0), "
        "coalesce(avg(pow(high - low, 2) / (high::DOUBLE + low)), 0), coalesce(max(high - low), 0) "
        f"FROM (SELECT min(triggers) AS low, max(triggers) AS high FROM {pilot} GROUP BY {_key(parts)} "
        "HAVING count(*) > 1 AND high > 0)"
    )
    return _Ties(*found)


def _differing(engine: Engine, pilot: str, parts: Sequence[_Split], splits: Sequence[_Split]) -> _Split | None:
    """The first column that tells apart rows which agree on `parts`."""
    for split in splits:
        [(differs,)] = engine.rows(
            f"SELECT count(DISTINCT ({_key(parts)}, {split.sql})) > count(DISTINCT ({_key(parts)})) FROM {pilot}"
        )
        if differs:
            return split
    return None


def _new(engine: Engine, pilot: str, splits: Sequence[_Split]) -> tuple[str, Findings]:
    for parts in _choices(splits):
        ties = _ties(engine, pilot, parts)
        if ties.log_odds < math.log(_MIN_ODDS):
            continue
        split = _differing(engine, pilot, parts, splits)
        # Users divided evenly by hand are equal on some days and one apart on the others.
        if split is None or (ties.tied >= _MIN_TIED * ties.keys and not ties.off_by_one):
            once = f"SELECT {_key(parts)}, max(triggers) AS triggers FROM total_parts GROUP BY ALL"
            return once, _counted_once(ties, split)
    every_row = f"SELECT {_key(())}, triggers FROM total_parts"
    ties = _ties(engine, pilot, splits)
    if not ties.are_near:
        return every_row, _doubt_about(engine, pilot, splits, is_sign=lambda ties: ties.are_too_close)
    message = (
        f"{ties.keys:,} times, one arm has several rows for one day with nearly the same users, and no column tells "
        "them apart. They are added up. If they come from overlapping exports, give only the latest. If they are "
        "different users, give --allow repeated-totals."
    )
    return every_row, Findings(warnings=(Notice("repeated-totals", message),))


def _doubt_about(engine: Engine, pilot: str, parts: Sequence[_Split], is_sign: Callable[[_Ties], bool]) -> Findings:
    """A warning if the rows that one of these columns tells apart, and which are added up, may be the same users."""
    for split in parts:
        if SEGMENT_NAME.search(split.name):
            continue
        ties = _ties(engine, pilot, [other for other in parts if other != split])
        if ties.keys and (_MEASURE_NAME.search(split.name) or is_sign(ties)):
            message = (
                f"Each arm and time has a row for each {quoting.shown(split.name)}, and these are added up, though "
                f"they may count the same users. If they do, choose one, as with {split.choice}. If they are different "
                "users, give --allow repeated-totals."
            )
            return Findings(warnings=(Notice("repeated-totals", message),))
    return Findings()


def _counted_once(ties: _Ties, split: _Split | None) -> Findings:
    cause = "as in overlapping exports" if split is None else f"once for each {quoting.shown(split.name)}"
    sentence = f"The same arm and time is repeated with the same users, {cause}, so each is counted once."
    if ties.tied == ties.keys:
        return Findings(notes=(sentence,))
    cure = "give only the latest export" if split is None else f"choose one, as with {split.choice}"
    differing = plural(ties.keys - ties.tied, "case")
    message = f"{sentence} In {differing} the repeats differ, and the largest is taken. To be sure, {cure}."
    return Findings(warnings=(Notice("repeated-totals", message),))


def _cumulative(engine: Engine, pilot: str, splits: Sequence[_Split]) -> tuple[str, Findings]:
    """Rows that no column explains are left as they are, and are refused where they conflict."""
    for parts in _choices(splits):
        ties = _ties(engine, pilot, parts)
        if ties.tied == ties.keys and parts:
            key = _key(parts)
            series = ", ".join(["experiment", "arm", *(split.sql for split in parts)])
            # A part that has no row on a day keeps its last total.
            added = (
                f"SELECT {_key(())}, sum(sum(rise)) OVER (PARTITION BY experiment, arm ORDER BY moment) AS triggers "
                f"FROM (SELECT *, users - lag(users, 1, 0) OVER (PARTITION BY {series} ORDER BY moment) AS rise "
                f"FROM (SELECT {key}, max(triggers) AS users FROM total_parts GROUP BY ALL)) GROUP BY {_key(())}"
            )
            names = quoting.listed([split.name for split in parts])
            said = Findings(notes=(f"The cumulative users are given by {names}, and are added up.",))
            return added, said + _doubt_about(engine, pilot, parts, is_sign=lambda ties: ties.are_near)
        if ties.tied >= _MIN_TIED * ties.keys:
            break
    return f"SELECT {_key(())}, triggers FROM total_parts", Findings()
