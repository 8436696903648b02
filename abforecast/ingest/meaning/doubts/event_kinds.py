"""Rows that are not exposures: a column of kinds of event, one of which only some of the users have."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from abforecast.core.notices import Notice
from abforecast.ingest.meaning.columns import Column
from abforecast.ingest.meaning.doubts import words
from abforecast.ingest.meaning.doubts.flags import flag, is_filtered
from abforecast.ingest.meaning.doubts.samples import Contents, Evidence, Sample, as_label
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.options import ReadOptions

_MOST_KINDS = 200
_NEARLY_ALL = 0.95
_YES = {"1", "true", "t", "yes", "y"}
_FEWEST_EXPECTED = 20


@dataclass(frozen=True)
class Kind:
    """One value, and the users who have it. What is expected is so if each row drew its value by chance."""

    value: str
    reach: float
    """The share of users who have it."""
    from_the_start: float
    """The share of users who have it on their first day."""
    afterwards: int
    """Users who have it after their first day."""
    users: int
    alone: int
    """Users who have no other value."""
    expected_alone: float
    busy_without: int
    """Users who lack it, though they have so many rows that chance would give it to 19 in 20."""
    busy: int

    @property
    def is_added(self) -> bool:
        """Whether it comes on top of some users' other rows, and not in place of them as a device or a page does."""
        never_alone = self.expected_alone >= _FEWEST_EXPECTED and self.alone <= 0.05 * self.expected_alone
        by_chance = 0.05 * self.busy
        is_withheld = self.busy_without > 2 * by_chance + 4 * math.sqrt(by_chance) + 4
        return 0.1 <= self.reach <= 0.9 and (never_alone or (is_withheld and self.alone <= 0.5 * self.users))


def mixed_events(evidence: Evidence, options: ReadOptions) -> Iterator[Notice]:
    # Every event counts after an assignment, and so does every event that carries a PostHog flag.
    all_count = options.assignments is not None or "$feature/" in evidence.layout.names.get("arm", "")
    for contents in evidence.unused:
        column = contents.column
        if not 2 <= contents.distinct <= _MOST_KINDS or is_filtered(column.name, options) or _is_harmless(contents):
            continue
        if _exposure(column, _kinds(evidence, evidence.glance_at(as_label(column))), is_glance=True) is None:
            continue
        kinds = _kinds(evidence, evidence.look_at(as_label(column)))
        likely = _exposure(column, kinds, is_glance=False)
        if likely is not None and (not all_count or words.EXPOSURE.occur_in(likely.value)):
            yield Notice(
                "mixed-events",
                f"Every row is read as an exposure, but the column {shown(column.name)} tells kinds of row apart "
                f"({listed([kind.value for kind in kinds], 5)}), and {_shortfall(likely)}. Keep the kind that marks an "
                f"exposure, as in {flag('where', f'{column.name}={likely.value}')}. If every row is one, give "
                "--allow mixed-events.",
            )
            return


def _shortfall(kind: Kind) -> str:
    if kind.reach < _NEARLY_ALL:
        return f"only {kind.reach:.0%} of the users have {shown(kind.value)}"
    return f"only {kind.from_the_start:.0%} of the users have {shown(kind.value)} on their first day"


def _is_harmless(contents: Contents) -> bool:
    name = contents.column.name
    if words.names_events(name) or (words.EXPOSURE.occur_in(name) and contents.distinct == 2):
        return False
    is_number = not any(map(str.isalpha, "".join(contents.extremes)))
    return is_number or words.TRAIT_NAME.occur_in(name) or words.METRIC_NAME.occur_in(name)


def _exposure(column: Column, kinds: list[Kind], is_glance: bool) -> Kind | None:
    """The kind that most likely marks an exposure, if reading only that would change who is counted, or when."""
    values = [kind.value for kind in kinds]
    if len(kinds) < 2:
        return None
    if len(kinds) == 2 and (yes := [kind for kind in kinds if words.plain(kind.value) in _YES]):
        return yes[0] if words.EXPOSURE.occur_in(column.name) and yes[0].from_the_start < _NEARLY_ALL else None
    # Where every user keeps one value, it is a trait or an arm.
    if not words.names_events(column.name) and all(kind.alone >= _NEARLY_ALL * kind.users for kind in kinds):
        return None
    if not words.names_events(column.name) and words.is_trait("", values):
        return None
    if named := [kind for kind in kinds if words.EXPOSURE.occur_in(kind.value)]:
        return named[0] if is_glance or named[0].from_the_start < _NEARLY_ALL else None
    added = [kind for kind in kinds if kind.is_added]
    if words.names_events(column.name) or words.EVENT_VALUE.describe(values):
        return next((kind for kind in (*added, *kinds) if kind.reach < _NEARLY_ALL), None)
    # A value that everyone has on their first day, and never again, tells new visitors from returning ones.
    marks_first_visit = any(kind.from_the_start >= _NEARLY_ALL and not kind.afterwards for kind in kinds)
    return None if marks_first_visit else next(iter(added), None)


def _kinds(evidence: Evidence, sample: Sample) -> list[Kind]:
    """The values, from the one that most users have."""
    found = evidence.engine.rows(
        "WITH pairs AS (SELECT user_id, value, count(*) AS own, min(day) AS first_day, max(day) AS last_day "
        f"FROM {sample.table} WHERE value IS NOT NULL GROUP BY ALL), "
        "people AS (SELECT user_id, sum(own) AS total, min(first_day) AS arrival FROM pairs GROUP BY ALL), "
        "sizes AS (SELECT total, count(*) AS people FROM people GROUP BY ALL), "
        "shares AS (SELECT value, sum(own) / (SELECT sum(own) FROM pairs) AS share FROM pairs GROUP BY value "
        f"ORDER BY share DESC, value LIMIT {_MOST_KINDS}), "
        "chance AS (SELECT value, sum(people) AS everyone, sum(people * pow(share, total)) AS expected_alone, "
        "coalesce(sum(people) FILTER (pow(1 - share, total) < 0.05), 0) AS busy FROM shares, sizes GROUP BY ALL), "
        "seen AS (SELECT value, count(*) AS users, count(*) FILTER (first_day = arrival) AS at_once, "
        "count(*) FILTER (last_day > arrival) AS afterwards, count(*) FILTER (own = total) AS alone, count(*) FILTER "
        "(pow(1 - share, total) < 0.05) AS busy_with FROM pairs JOIN people USING (user_id) JOIN shares USING "
        "(value) GROUP BY ALL) SELECT value, users / everyone, at_once / everyone, afterwards, users, alone, "
        "expected_alone, busy - busy_with, busy FROM seen JOIN chance USING (value) ORDER BY users DESC, value"
    )
    return [Kind(*row) for row in found]
