"""Rows that are not exposures: a column of kinds of event, one of which only some of the users have."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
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
    """One value, and the users who have it."""

    value: str
    reach: float
    """The share of users who have it."""
    from_the_start: float
    """The share of users who have it on their first day."""
    recurs: bool
    """Whether any user has it after their first day."""
    alone: float
    """Of its users, the share who have no other value."""
    is_added: bool
    """Whether it comes on top of some users' other rows, and not in place of them as a device or a page does."""


def mixed_events(evidence: ColumnEvidence, options: DoubtOptions) -> Iterator[Notice]:
    # Every event counts after an assignment, and so does every event that carries a PostHog flag.
    all_count = options.assignments is not None or "$feature/" in evidence.layout.names.get("arm", "")
    for glance in evidence.unused:
        column = glance.column
        if not 2 <= len(glance.labels) <= _MOST_KINDS or is_filtered(column.name, options.where):
            continue
        if _is_harmless(glance) or _exposure(column, _kinds(glance.filled), is_glance=True) is None:
            continue
        kinds = _kinds(evidence.look_at(column).filled)
        likely = _exposure(column, kinds, is_glance=False)
        if likely is not None and (not all_count or words.EXPOSURE.occur_in(likely.value)):
            yield Notice(
                "mixed-events",
                f"Every row is read as an exposure, but the column {shown(column.name)} tells kinds of row apart "
                f"({listed([kind.value for kind in kinds], 5)}), and {_shortfall(likely)}. If one kind marks an "
                f"exposure, keep it, as in {flag('where', f'{column.name}={likely.value}')}, but never an outcome such "
                "as a sign-up. If every row is an exposure, give --allow mixed-events.",
            )


def _shortfall(kind: EventKind) -> str:
    if kind.reach < _NEARLY_ALL:
        return f"only {kind.reach:.0%} of the users have {shown(kind.value)}"
    return f"only {kind.from_the_start:.0%} of the users have {shown(kind.value)} on their first day"


def _is_harmless(glance: RowSample) -> bool:
    name = glance.column.name
    if words.names_events(name) or (words.EXPOSURE.occur_in(name) and len(glance.labels) == 2):
        return False
    is_number = not any(map(str.isalpha, "".join(glance.examples)))
    if is_number or words.TRAIT_NAME.occur_in(name) or words.METRIC_NAME.occur_in(name):
        # A column called category or source may hold kinds of event all the same.
        return not (words.EVENT_NAME.occur_in(name) or (not is_number and _sound_like_events(glance.examples)))
    return False


def _sound_like_events(values: Sequence[str]) -> bool:
    return any(map(words.EXPOSURE.occur_in, values)) or words.EVENT_VALUE.describe(values)


def _exposure(column: Column, kinds: list[EventKind], is_glance: bool) -> EventKind | None:
    """The kind that most likely marks an exposure, if reading only that would change who is counted, or when."""
    values = [kind.value for kind in kinds]
    if len(kinds) < 2:
        return None
    yes = [kind for kind in kinds if words.plain(kind.value) in _YES]
    if len(kinds) == 2 and yes and _NO & set(map(words.plain, values)):
        return yes[0] if words.EXPOSURE.occur_in(column.name) and yes[0].from_the_start < _NEARLY_ALL else None
    # Where every user keeps one value, it is a trait or an arm.
    is_named, is_kept = words.names_events(column.name), all(kind.alone >= _NEARLY_ALL for kind in kinds)
    if not is_named and (is_kept or (words.is_trait("", values) and not _sound_like_events(values))):
        return None
    # Keeping an outcome would keep only those who converted. Where it stands in place of a user's other row, so would
    # keeping any other kind keep only those who did not.
    outcomes = [kind for kind in kinds if _is_outcome(kind)]
    is_one_each = sum(kind.alone * kind.reach for kind in kinds) >= _NEARLY_ALL
    if is_one_each and (outcomes or not any(map(words.EXPOSURE.occur_in, values))) and not is_glance:
        return None
    everything, kinds = kinds, [kind for kind in kinds if kind not in outcomes]
    added = [kind for kind in kinds if kind.is_added]
    if named := [kind for kind in kinds if words.EXPOSURE.occur_in(kind.value)]:
        # Light users lack some value by chance, whatever the column holds.
        is_kind = is_named or named[0] in added or words.EVENT_VALUE.describe(values)
        return named[0] if is_glance or (is_kind and named[0].from_the_start < _NEARLY_ALL) else None
    # A value that everyone has on their first day, and never again, tells new visitors from returning ones.
    marks_first_visit = any(kind.from_the_start >= _NEARLY_ALL and not kind.recurs for kind in everything)
    if marks_first_visit:
        return None
    if is_named:
        return next((kind for kind in (*added, *kinds) if kind.reach < _NEARLY_ALL), None)
    return next(iter(added), None)


def _is_outcome(kind: EventKind) -> bool:
    """To enrol is to enter a test or to buy a course. On top of a user's other rows it may be either."""
    is_entry = words.EXPOSURE.occur_in(kind.value) and not ("enrol" in kind.value.lower() and kind.alone > 0.5)
    return words.OUTCOME.occur_in(kind.value) and not (is_entry or words.SIGHT.occur_in(kind.value))


def _kinds(sample: RowSample) -> list[EventKind]:
    """The values, from the one that most users have. What is expected is so if each row drew its value by chance."""
    labels, codes = sample.labels, sample.codes
    # One entry for each user and value that occur together.
    pairs, pair, own = np.unique(sample.person * len(labels) + codes, return_inverse=True, return_counts=True)
    person, code = np.divmod(pairs, len(labels))
    total, everyone = sample.rows_per_user[person], len(sample.rows_per_user)
    is_first_day = sample.day == sample.range_per_user(sample.day)[0][sample.person]
    shares, (sizes, people) = np.bincount(codes) / len(codes), np.unique(sample.rows_per_user, return_counts=True)
    users, alone = np.bincount(code), np.bincount(code, own == total)
    at_once, afterwards = (np.bincount(code, np.bincount(pair, rows) > 0) for rows in (is_first_day, ~is_first_day))
    # A busy user has so many rows that chance would give the value to 19 in 20.
    busy_with = np.bincount(code, (1 - shares[code]) ** total < _BY_CHANCE)
    kinds = []
    for at in np.argsort(-users, kind="stable")[:_MOST_KINDS]:
        expected_alone, busy = people @ shares[at] ** sizes, people[(1 - shares[at]) ** sizes < _BY_CHANCE].sum()
        never_alone = expected_alone >= _FEWEST_EXPECTED and alone[at] <= 0.05 * expected_alone
        is_withheld = busy - busy_with[at] > 2 * _BY_CHANCE * busy + 4 * math.sqrt(_BY_CHANCE * busy) + 4
        reach, only = users[at] / everyone, alone[at] / users[at]
        is_added = 0.1 <= reach <= 0.9 and (never_alone or (is_withheld and only <= 0.5))
        kinds.append(EventKind(labels[at], reach, at_once[at] / everyone, afterwards[at] > 0, only, is_added))
    return kinds
