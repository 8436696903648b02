"""The wrong id: another column that merges several of the chosen ids into one, as a login does with devices."""

import re
from collections.abc import Iterator

from abforecast.core.notices import Notice
from abforecast.ingest.meaning.doubts import words
from abforecast.ingest.meaning.doubts.flags import flag
from abforecast.ingest.meaning.doubts.samples import Contents, Evidence, as_label
from abforecast.ingest.sql.quoting import shown

_FEWEST_IDS, _FEWEST_MERGED = 30, 10
_MOST_PER_ID = 20
"""A value that more users than this share, on average, is a place or a group."""
_SMALLEST_EFFECT = 0.05
_NO_ID = re.compile(r"-?\d+[.,]\d{1,6}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}.*|.*\s.*|/.*|https?://.*")
_OPAQUE = re.compile(r".+@.+|(?=.*\d)(?=.*[^\W\d]).{3,}")


def rival_ids(evidence: Evidence) -> Iterator[Notice]:
    for contents in evidence.unused:
        if not _may_be_id(contents) or not _merges_at_a_glance(evidence, contents):
            continue
        value = as_label(contents.column)
        look = evidence.look_at(value, key=value)
        [(ids, users, merging, in_one_arm, arms)] = evidence.engine.rows(
            "SELECT count(*), sum(users), count(*) FILTER (users > 1), count(*) FILTER (users > 1 AND arms = 1), "
            f"(SELECT count(DISTINCT arm) FROM {look.table}) FROM (SELECT count(DISTINCT user_id) AS users, "
            f"count(DISTINCT arm) AS arms FROM {look.table} GROUP BY value)"
        )
        if merging < _FEWEST_MERGED or users > _MOST_PER_ID * ids:
            continue
        # Ids that share a value by chance, or that were assigned one by one, fall into different arms.
        is_unit = in_one_arm >= 0.95 * merging if arms > 1 else _sounds_like_id(contents)
        fewer = contents.filled * (1 - ids / users)
        if is_unit and fewer >= _SMALLEST_EFFECT:
            chosen, name = evidence.layout.roles["user"].name, contents.column.name
            gaps = "" if contents.filled == 1 else f"fill its empty cells from {shown(chosen)} and "
            yield Notice(
                "merged-ids",
                f"Users are counted by {shown(chosen)}, but the column {shown(name)} merges several of those ids into "
                f"one, and would count about {fewer:.0%} fewer users. If it identifies the user, {gaps}give "
                f"{flag('user-column', name)}. If not, confirm with {flag('user-column', chosen)}.",
            )
            return


def _may_be_id(contents: Contents) -> bool:
    name = contents.column.name
    if contents.distinct < _FEWEST_IDS or contents.column.type.startswith(("date", "time")):
        return False
    is_other_thing = words.METRIC_NAME.occur_in(name) or (
        words.TRAIT_NAME.occur_in(name) and "member" not in name.lower()
    )
    return not is_other_thing and not all(map(_NO_ID.fullmatch, contents.extremes))


def _sounds_like_id(contents: Contents) -> bool:
    return words.ID_NAME.occur_in(contents.column.name) or all(map(_OPAQUE.fullmatch, contents.extremes))


def _merges_at_a_glance(evidence: Evidence, contents: Contents) -> bool:
    """Whether each user keeps one value, and some users share one."""
    sample = evidence.glance_at(as_label(contents.column))
    [(users, repeaters, switchers, ids, pairs, arms)] = evidence.engine.rows(
        "SELECT count(*), count(*) FILTER (repeats), count(*) FILTER (switches), count(DISTINCT value), "
        "count(DISTINCT (value, arm)), count(DISTINCT arm) FROM (SELECT min(value) AS value, min(arm) AS arm, "
        f"count(*) > 1 AS repeats, min(value) < max(value) AS switches FROM {sample.table} WHERE value IS NOT NULL "
        "GROUP BY user_id)"
    )
    if switchers > 0.05 * repeaters or not ids < users <= _MOST_PER_ID * ids:
        return False
    if arms > 1:
        return bool(pairs - ids <= 0.1 * (users - ids))
    # With one row for each user, a value that two of them share may be anything.
    return words.ID_NAME.occur_in(contents.column.name) or (repeaters > 0 and _sounds_like_id(contents))
