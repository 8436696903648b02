"""Warnings about input that can be read, but perhaps not as it was meant."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from abforecast.core.notices import Findings, Notice
from abforecast.ingest.files.columns import TEXT
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.summary_parts import PLACEHOLDER_IDS
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import Survey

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
IdCount = tuple[tuple[str | None, str | None], str, int]
"""An experiment and its arm, an id, and how many rows have them."""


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


def doubtful_ids(engine: Engine, rows: Rows) -> Findings:
    column = rows.layout.roles.get("user")
    if column is None or column.type not in TEXT or not rows.may_have_odd_ids:
        return Findings()
    is_placeholder = f"strlen(user_id) <= {_LONGEST} AND list_contains({quoting.texts(PLACEHOLDER_IDS)}, user_id)"
    found = engine.rows(
        "SELECT nullif(experiment, ''), nullif(arm, ''), if(suffix(user_id, '.0'), '.0', user_id), count(*) "
        f"FROM {rows.usable} WHERE suffix(user_id, '.0') OR ({is_placeholder}) GROUP BY ALL"
    )
    placeholders = [((name, arm), value, number) for name, arm, value, number in found if value != ".0"]
    similar = Findings.warning_each(_ids_written_two_ways(engine, rows) if len(placeholders) < len(found) else ())
    return similar + placeholder_warnings(placeholders, rows.survey)


def placeholder_warnings(counts: Iterable[IdCount], survey: Survey) -> Findings:
    """For each experiment in which a placeholder, such as NULL, is the id of more than a few of the survey's rows."""
    numbers = dict(zip(survey.names, survey.experiment_numbers.tolist(), strict=True))
    all_rows = np.bincount(survey.experiment_numbers[survey.cells.arm], survey.cells.rows, len(survey.names))
    by_id = Counter[tuple[int, str | None, str]]()
    for (name, arm), value, rows in counts:
        if (name, arm) in numbers:
            by_id[numbers[name, arm], name, value] += rows
    return Findings.warning_each(
        (name, _placeholder_warning(value, rows))
        for (number, name, value), rows in sorted(by_id.items())
        if rows >= max(_FEWEST_ROWS, _SMALLEST_SHARE * all_rows[number])
    )


def _placeholder_warning(value: str, rows: int) -> Notice:
    return Notice(
        "placeholder-id",
        f"{rows:,} rows have the id {quoting.shown(value)}, and count as one user. If it marks a missing id, "
        "mend those rows, or leave their ids empty and give --skip-bad-rows.",
    )


def _ids_written_two_ways(engine: Engine, rows: Rows) -> Iterator[tuple[str | None, Notice]]:
    for name, number, example in engine.rows(
        "SELECT nullif(experiment, ''), count(DISTINCT user_id), min(user_id) "
        f"FROM (SELECT experiment, user_id, user_id[:-3] AS plain FROM {rows.usable} WHERE suffix(user_id, '.0')) "
        f"SEMI JOIN (SELECT experiment, user_id AS plain FROM {rows.usable}) USING (experiment, plain) "
        "GROUP BY ALL ORDER BY ALL"
    ):
        message = (
            f"{number:,} id(s) are written both like {quoting.shown(example[:-2])} and like {quoting.shown(example)}, "
            "and each counts as two users. pandas does this when an id is missing. Export the ids as text or integers."
        )
        yield name, Notice("similar-ids", message)
