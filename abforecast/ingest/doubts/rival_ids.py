"""The wrong id: another column that merges several of the chosen ids into one, as a login does with devices."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence, Unused
from abforecast.ingest.doubts.sampling.samples import RowSample
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.sql.quoting import shown

_FEWEST_IDS, _FEWEST_MERGED = 30, 10
_MOST_PER_ID = 20
"""A value that more users than this share, on average, is a place or a group."""
_SMALLEST_EFFECT = 0.05
_NO_ID = re.compile(r"-?\d+[.,]\d{1,6}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}.*|.*\s.*|/.*|https?://.*")
_OPAQUE = re.compile(r".+@.+|(?=.*\d)(?=.*[^\W\d]).{3,}")


@dataclass(frozen=True)
class Merges:
    users: int
    ids: int
    """The other column's values."""
    merging: int
    """Those that several users share."""
    across_arms: int
    has_arms: bool

    @property
    def keeps_arms(self) -> bool:
        """Users who share a value by chance, or who were assigned one by one, fall into different arms."""
        return self.across_arms <= 0.05 * self.merging


def rival_ids(evidence: ColumnEvidence) -> Iterator[Notice]:
    for unused in evidence.unused:
        if not _may_be_id(unused) or not _is_suspect(unused):
            continue
        value = unused.column.label()
        merges = _merges(evidence.look_at(value, key=value))
        if merges.merging < _FEWEST_MERGED or merges.users > _MOST_PER_ID * merges.ids:
            continue
        filled = float(np.mean(unused.sample.values.codes >= 0))
        fewer = filled * (1 - merges.ids / merges.users)
        if fewer >= _SMALLEST_EFFECT and (merges.keeps_arms if merges.has_arms else _sounds_like_id(unused)):
            chosen, name = evidence.layout.roles["user"].name, unused.name
            gaps = "" if filled == 1 else f"fill its empty cells from {shown(chosen)} and "
            yield Notice(
                "merged-ids",
                f"Users are counted by {shown(chosen)}, but the column {shown(name)} merges several of those ids into "
                f"one, and would count about {fewer:.0%} fewer users. If it identifies the user, {gaps}give "
                f"{flag('user-column', name)}. If not, confirm with {flag('user-column', chosen)}.",
            )
            return


def _may_be_id(unused: Unused) -> bool:
    name = unused.name
    if unused.distinct < _FEWEST_IDS or unused.column.type.startswith(("date", "time")):
        return False
    # A user's id is often named after an app or a store, but not that of a session or a product.
    is_trait = words.TRAIT_NAME.occur_in(name) and not words.PERSON_NAME.occur_in(name)
    is_other_thing = words.METRIC_NAME.occur_in(name) or is_trait
    return not is_other_thing and not all(map(_NO_ID.fullmatch, unused.examples))


def _sounds_like_id(unused: Unused) -> bool:
    return words.ID_NAME.occur_in(unused.name) or all(map(_OPAQUE.fullmatch, unused.examples))


def _is_suspect(unused: Unused) -> bool:
    """Whether each user keeps one value, and some users share one."""
    sample = unused.sample.filled
    least, greatest = sample.range_per_user(sample.values.codes)
    repeaters = int((sample.rows_per_user > 1).sum())
    if (least < greatest).sum() > 0.05 * repeaters:
        return False
    merges = _merges(sample)
    if not merges.ids < merges.users <= _MOST_PER_ID * merges.ids:
        return False
    if merges.has_arms:
        return merges.keeps_arms
    # With one row for each user, a value that two of them share may be anything.
    return words.ID_NAME.occur_in(unused.name) or (repeaters > 0 and _sounds_like_id(unused))


def _merges(sample: RowSample) -> Merges:
    ids, arm = max(len(sample.values.labels), 1), np.unique(sample.arm, return_inverse=True)[1]
    users, arms = (np.bincount(np.unique(of * ids + sample.values.codes) % ids) for of in (sample.person, arm))
    merging = users > 1
    return Merges(int(users.sum()), ids, int(merging.sum()), int((merging & (arms > 1)).sum()), bool(arm.any()))
