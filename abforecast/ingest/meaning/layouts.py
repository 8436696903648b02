"""The roles of the columns: by their names, and by their values where the names leave a doubt."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from abforecast.ingest.files.columns import CONTAINERS, Column, squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout, counts_users, is_assignment_time, recognise
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.sieve import Sieve, occurs
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown

_ROW = Column("(row number)", "row_user", "bigint", is_derived=True)
_SAMPLE_ROWS = 100_000
_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?)([T ].*)?|20\d\d[01]\d[0-3]\d(\d\d)?"


def name_rows_as_users(sieve: Sieve) -> Sieve:
    """--user-column '': each row is another user, unless the table holds totals."""
    if any(counts_users(column.name) for column in sieve.source.columns):
        return sieve
    relation = f"(SELECT *, row_number() OVER () AS row_user FROM {sieve.source.relation}) AS source"
    numbered = replace(sieve, source=replace(sieve.source, relation=relation))
    return numbered.giving("given by --user-column ''", {"user": _ROW})


def lay_out(engine: Engine, sieve: Sieve, options: MeaningOptions) -> Layout:
    source = sieve.kept
    are_copies, is_dated = partial(_are_copies, engine, source), partial(holds_dates, engine, source)
    layout = recognise(source.columns, options, sieve.given, are_copies, is_dated)
    layout = replace(layout, has_first_exposures=layout.roles.get("user") == _ROW)
    return _with_time_of_activity(engine, source, layout)


def _are_copies(engine: Engine, source: Source, columns: Sequence[Column]) -> bool:
    """A partition's folder often repeats a column of the files in it."""
    if any(column.type in CONTAINERS for column in columns):
        return False
    first, *others = (column.label() for column in columns)
    return not occurs(engine, source.relation, " OR ".join(f"({first}) IS DISTINCT FROM ({sql})" for sql in others))


def holds_dates(engine: Engine, source: Source, column: Column) -> bool:
    [(filled, dates)] = engine.rows(
        f"SELECT count(value), count(*) FILTER (regexp_full_match(value, '{_DATE}')) "
        f"FROM (SELECT {column.text()} AS value FROM {source.relation} LIMIT {_SAMPLE_ROWS})"
    )
    return bool(2 * dates > filled)


def _with_time_of_activity(engine: Engine, source: Source, layout: Layout) -> Layout:
    """Beside an assignment time, created_at is a sign-up if each user has one, and the row's time if they have many."""
    other = layout.runners_up.get("time", "")
    if squash(other) != "createdat" or "user" not in layout.roles or not is_assignment_time(layout.roles["time"]):
        return layout
    assigned, created = layout.roles["time"], next(column for column in source.columns if column.name == other)
    [(by_assignment, by_creation)] = engine.rows(
        "SELECT count(DISTINCT (who, assigned)), count(DISTINCT (who, created)) FROM ("
        f"SELECT {layout.roles['user'].sql} AS who, {assigned.sql} AS assigned, {created.sql} AS created "
        f"FROM {source.relation} LIMIT {_SAMPLE_ROWS})"
    )
    if by_creation <= by_assignment:
        note = f"The time is {shown(assigned.name)}, and {shown(other)} is taken for a sign-up date."
        return layout.reporting(note)
    return layout.placing("time", created, f"changes from row to row of a user, as {assigned.name} does not")
