"""Warnings about input that can be read, but perhaps not as it was meant."""

import re
from collections.abc import Iterator, Mapping

from abforecast.core.notices import Notice
from abforecast.ingest.files.columns import TEXT
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.summary_parts import PLACEHOLDER_IDS
from abforecast.ingest.values.rows import Rows

_UNREAD = {
    "count": (
        "unread-count",
        "Each row is read as one trigger",
        "triggers",
        "n|num|counts?|cnt|total|visits|sessions|(page)?views|clicks|hits|orders|exposures|impressions",
    ),
    "arm": (
        "unread-arm",
        "All users are read as one arm",
        "arms",
        "ab|arm|assignment|bucket|cell|condition|treatment|variant|variation",
    ),
}
_LONGEST = max(map(len, PLACEHOLDER_IDS))
# Fewer rows than this may well be one user's, and would hardly move a forecast.
_FEWEST_ROWS, _SMALLEST_SHARE = 20, 0.01


def unread_by_name(source: Source, layout: Layout, role: str) -> Iterator[Notice]:
    """No column has the role, and an unused one sounds as if it should."""
    code, reading, contents, names = _UNREAD[role]
    unused = (column.name for column in source.columns if column not in layout.roles.values())
    if name := next(filter(re.compile(rf"(?i)(^|[\s_.-])({names})($|[\s_-])").search, unused), None):
        yield Notice(
            code,
            f"{reading}, and the column {quoting.shown(name)} is not read. If it holds the {contents}, name it with "
            f"--{role}-column. If not, confirm with --{role}-column ''.",
        )


def doubtful_ids(engine: Engine, rows: Rows) -> Iterator[Notice]:
    column = rows.layout.roles.get("user")
    if column is None or column.type not in TEXT or not rows.may_have_odd_ids:
        return
    is_placeholder = f"strlen(user_id) <= {_LONGEST} AND list_contains({quoting.texts(PLACEHOLDER_IDS)}, user_id)"
    found = dict(
        engine.rows(
            f"SELECT if(suffix(user_id, '.0'), '.0', user_id), count(*) FROM {rows.usable} "
            f"WHERE suffix(user_id, '.0') OR ({is_placeholder}) GROUP BY ALL ORDER BY ALL"
        )
    )
    if found.pop(".0", 0):
        yield from _ids_written_two_ways(engine, rows)
    yield from placeholder_warnings(found, int(rows.survey.cells.rows.sum()))


def placeholder_warnings(rows_by_id: Mapping[str, int], all_rows: int) -> tuple[Notice, ...]:
    """A warning for each placeholder, such as NULL, that is the id of more than a few rows."""
    return tuple(
        Notice(
            "placeholder-id",
            f"{number:,} rows have the id {quoting.shown(value)}, and count as one user. If it marks a missing id, "
            "mend those rows, or leave their ids empty and give --skip-bad-rows.",
        )
        for value, number in sorted(rows_by_id.items())
        if number >= max(_FEWEST_ROWS, _SMALLEST_SHARE * all_rows)
    )


def _ids_written_two_ways(engine: Engine, rows: Rows) -> Iterator[Notice]:
    [(number, example)] = engine.rows(
        f"SELECT count(DISTINCT user_id), min(user_id) FROM {rows.usable} "
        f"WHERE suffix(user_id, '.0') AND user_id[:-3] IN (SELECT user_id FROM {rows.usable})"
    )
    if number:
        yield Notice(
            "similar-ids",
            f"{number:,} id(s) are written both like {quoting.shown(example[:-2])} and like {quoting.shown(example)}, "
            "and each counts as two users. pandas does this when an id is missing. Export the ids as text or integers.",
        )
