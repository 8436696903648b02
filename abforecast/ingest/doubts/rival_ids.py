"""The wrong id: another column that merges several of the chosen ids into one, as a login does with devices."""

import re
from collections.abc import Iterator

import numpy as np

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.sampling.samples import RowSample, distinct_within
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.sql.quoting import shown

_FEWEST_IDS, _FEWEST_MERGED = 30, 10
_MOST_PER_ID = 20
"""A value that more users than this share, on average, is a place or a group."""
_SMALLEST_EFFECT = 0.05
_NO_ID = re.compile(r"-?\d+[.,]\d{1,6}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}.*|.*\s.*|/.*|https?://.*")
_OPAQUE = re.compile(r".+@.+|(?=.*\d)(?=.*[^\W\d]).{3,}")


def rival_ids(evidence: ColumnEvidence) -> Iterator[Notice]:
    for glance in evidence.unused:
        if not (_may_be_id(glance) and _is_suspect(glance.filled)):
            continue
        look = evidence.look_at(glance.column, by_value=True).filled
        if not (users := _users_if_merged(look, _FEWEST_MERGED)):
            continue
        filled = float(np.mean(glance.codes >= 0))
        fewer = filled * (1 - len(look.labels) / users)
        if fewer >= _SMALLEST_EFFECT and (look.arm.any() or _sounds_like_id(glance)):
            chosen, name = evidence.layout.roles["user"].name, glance.column.name
            gaps = "" if filled == 1 else f"fill its empty cells from {shown(chosen)} and "
            yield Notice(
                "merged-ids",
                f"Users are counted by {shown(chosen)}, but the column {shown(name)} merges several of those ids into "
                f"one, and would count about {fewer:.0%} fewer users. If it identifies the user, {gaps}give "
                f"{flag('user-column', name)}. If not, confirm with {flag('user-column', chosen)}.",
            )


def _may_be_id(glance: RowSample) -> bool:
    name = glance.column.name
    if len(glance.labels) < _FEWEST_IDS or glance.column.type.startswith(("date", "time")):
        return False
    # A user's id is often named after an app or a store, but not that of a session or a product.
    is_trait = words.TRAIT_NAME.occur_in(name) and not words.PERSON_NAME.occur_in(name)
    is_other_thing = words.METRIC_NAME.occur_in(name) or is_trait
    return not is_other_thing and not all(map(_NO_ID.fullmatch, glance.examples))


def _sounds_like_id(glance: RowSample) -> bool:
    return words.ID_NAME.occur_in(glance.column.name) or all(map(_OPAQUE.fullmatch, glance.examples))


def _is_suspect(sample: RowSample) -> bool:
    """Whether each user keeps one value, and some users share one."""
    # With no arms and one row for each user, a value that two of them share may be anything.
    has_hint = words.ID_NAME.occur_in(sample.column.name) or (sample.repeaters > 0 and _sounds_like_id(sample))
    return bool(sample.is_constant and (sample.arm.any() or has_hint) and _users_if_merged(sample, 1))


def _users_if_merged(sample: RowSample, fewest: int) -> int:
    """The users of all the values, if at least `fewest` values each join a few users within one arm, or else 0."""
    users, arms = (distinct_within(sample.codes, members) for members in (sample.person, sample.arm))
    merging = users > 1
    # Users who share a value by chance, or who were assigned one by one, fall into different arms.
    keeps_arms = (merging & (arms > 1)).sum() <= 0.05 * merging.sum()
    return int(users.sum()) if keeps_arms and merging.sum() >= fewest and users.mean() <= _MOST_PER_ID else 0
