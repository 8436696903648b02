"""Rows that are not exposures: a column of kinds of event, one of which only some of the users have."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence, Unused
from abforecast.ingest.doubts.sampling.samples import RowSample
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.where import is_filtered
from abforecast.ingest.sql.quoting import listed, shown

_MOST_KINDS = 200
_NEARLY_ALL, _BY_CHANCE = 0.95, 0.05
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_FEWEST_EXPECTED = 20


@dataclass(frozen=True)
class EventKind:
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
        by_chance = _BY_CHANCE * self.busy
        is_withheld = self.busy_without > 2 * by_chance + 4 * math.sqrt(by_chance) + 4
        return 0.1 <= self.reach <= 0.9 and (never_alone or (is_withheld and self.alone <= 0.5 * self.users))


def mixed_events(evidence: ColumnEvidence, options: DoubtOptions) -> Iterator[Notice]:
    # Every event counts after an assignment, and so does every event that carries a PostHog flag.
    all_count = options.assignments is not None or "$feature/" in evidence.layout.names.get("arm", "")
    for unused in evidence.unused:
        column = unused.column
        if not 2 <= unused.distinct <= _MOST_KINDS or is_filtered(column.name, options.where) or _is_harmless(unused):
            continue
        if _exposure(column, _kinds(unused.sample), is_glance=True) is None:
            continue
        kinds = _kinds(evidence.look_at(column.label()))
        likely = _exposure(column, kinds, is_glance=False)
        if likely is not None and (not all_count or words.EXPOSURE.occur_in(likely.value)):
            yield Notice(
                "mixed-events",
                f"Every row is read as an exposure, but the column {shown(column.name)} tells kinds of row apart "
                f"({listed([kind.value for kind in kinds], 5)}), and {_shortfall(likely)}. If one kind marks an "
                f"exposure, keep it, as in {flag('where', f'{column.name}={likely.value}')}, but never an outcome such "
                "as a sign-up. If every row is an exposure, give --allow mixed-events.",
            )
            return


def _shortfall(kind: EventKind) -> str:
    if kind.reach < _NEARLY_ALL:
        return f"only {kind.reach:.0%} of the users have {shown(kind.value)}"
    return f"only {kind.from_the_start:.0%} of the users have {shown(kind.value)} on their first day"


def _is_harmless(unused: Unused) -> bool:
    name = unused.name
    if words.names_events(name) or (words.EXPOSURE.occur_in(name) and unused.distinct == 2):
        return False
    is_number = not any(map(str.isalpha, "".join(unused.examples)))
    if is_number or words.TRAIT_NAME.occur_in(name) or words.METRIC_NAME.occur_in(name):
        # A column called category or source may hold kinds of event all the same.
        return not (words.EVENT_NAME.occur_in(name) or (not is_number and _sound_like_events(unused.examples)))
    return False


def _sound_like_events(values: Sequence[str]) -> bool:
    return any(map(words.EXPOSURE.occur_in, values)) or words.EVENT_VALUE.describe(values)


def _exposure(column: Column, kinds: list[EventKind], is_glance: bool) -> EventKind | None:
    """The kind that most likely marks an exposure, if reading only that would change who is counted, or when."""
    values = [kind.value for kind in kinds]
    if len(kinds) < 2:
        return None
    if (
        len(kinds) == 2
        and _NO & set(map(words.plain, values))
        and (yes := [kind for kind in kinds if words.plain(kind.value) in _YES])
    ):
        return yes[0] if words.EXPOSURE.occur_in(column.name) and yes[0].from_the_start < _NEARLY_ALL else None
    # Where every user keeps one value, it is a trait or an arm.
    if not words.names_events(column.name) and all(kind.alone >= _NEARLY_ALL * kind.users for kind in kinds):
        return None
    is_named = words.names_events(column.name)
    if not is_named and words.is_trait("", values) and not _sound_like_events(values):
        return None
    # Keeping an outcome would keep only those who converted. Where it stands in place of a user's other row, so would
    # keeping any other kind keep only those who did not.
    outcomes = [kind for kind in kinds if _is_outcome(kind)]
    is_one_each = sum(kind.alone / kind.users * kind.reach for kind in kinds) >= _NEARLY_ALL
    if is_one_each and (outcomes or not any(map(words.EXPOSURE.occur_in, values))) and not is_glance:
        return None
    everything, kinds = kinds, [kind for kind in kinds if kind not in outcomes]
    added = [kind for kind in kinds if kind.is_added]
    if named := [kind for kind in kinds if words.EXPOSURE.occur_in(kind.value)]:
        # Light users lack some value by chance, whatever the column holds.
        is_kind = is_named or named[0] in added or words.EVENT_VALUE.describe(values)
        return named[0] if is_glance or (is_kind and named[0].from_the_start < _NEARLY_ALL) else None
    # A value that everyone has on their first day, and never again, tells new visitors from returning ones.
    marks_first_visit = any(kind.from_the_start >= _NEARLY_ALL and not kind.afterwards for kind in everything)
    if marks_first_visit:
        return None
    if is_named:
        return next((kind for kind in (*added, *kinds) if kind.reach < _NEARLY_ALL), None)
    return next(iter(added), None)


def _is_outcome(kind: EventKind) -> bool:
    """To enrol is to enter a test or to buy a course. On top of a user's other rows it may be either."""
    is_entry = words.EXPOSURE.occur_in(kind.value) and not (
        "enrol" in kind.value.lower() and 2 * kind.alone > kind.users
    )
    return words.OUTCOME.occur_in(kind.value) and not (is_entry or words.SIGHT.occur_in(kind.value))


def _kinds(sample: RowSample) -> list[EventKind]:
    """The values, from the one that most users have."""
    sample = sample.filled
    labels, codes = sample.values.labels, sample.values.codes
    if not labels:
        return []
    # One entry for each user and value that occur together.
    pairs, pair, own = np.unique(sample.person * len(labels) + codes, return_inverse=True, return_counts=True)
    person, code = np.divmod(pairs, len(labels))
    total, is_first_day = (
        sample.rows_per_user[person],
        sample.day == sample.range_per_user(sample.day)[0][sample.person],
    )
    shares, everyone = np.bincount(codes) / len(codes), len(sample.rows_per_user)
    sizes, people = np.unique(sample.rows_per_user, return_counts=True)

    def users_where(holds: np.ndarray) -> list[int]:
        return [int(number) for number in np.bincount(code, holds)]

    users, alone = users_where(own > 0), users_where(own == total)
    at_once, afterwards = (users_where(np.bincount(pair, rows) > 0) for rows in (is_first_day, ~is_first_day))
    busy_with = users_where((1 - shares[code]) ** total < _BY_CHANCE)
    kinds = []
    for at in sorted(range(len(labels)), key=lambda at: -users[at])[:_MOST_KINDS]:
        busy = int(people[(1 - shares[at]) ** sizes < _BY_CHANCE].sum())
        kinds.append(
            EventKind(
                value=labels[at],
                reach=users[at] / everyone,
                from_the_start=at_once[at] / everyone,
                afterwards=afterwards[at],
                users=users[at],
                alone=alone[at],
                expected_alone=float(people @ shares[at] ** sizes),
                busy_without=busy - busy_with[at],
                busy=busy,
            )
        )
    return kinds
