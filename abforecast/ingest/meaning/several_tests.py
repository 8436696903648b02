"""Rows that are exposures to several tests at once, as a row for each test."""

import re
from collections.abc import Sequence
from dataclasses import replace

from abforecast.ingest.files.columns import CONTAINERS, Column
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import role_by_name
from abforecast.ingest.meaning.places import all_at
from abforecast.ingest.meaning.sieve import Rule, Sieve, occurs
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

WITHOUT_AN_ARM = "rows_without_an_arm"
_PLATFORMS_OWN = re.compile(r"\$.*|mp_.*|token|event|name")
Unpacked = tuple[Sieve, Column, Column]
"""The rows, their arm and their experiment."""


def from_columns(sieve: Sieve, columns: Sequence[Column], place: str) -> Unpacked:
    """Each column at the place is named after a test, and holds the arm in it."""
    names = [quoting.text(_test_of(column, place)) for column in columns]
    if len(columns) == 1:
        sieve = sieve.keeping(Rule(WITHOUT_AN_ARM, f"{columns[0].label()} IS NOT NULL"))
        return sieve, columns[0], _derived("(flag name)", names[0])
    pairs = ", ".join(f"{{'name': {name}, 'arm': {one.label()}}}" for name, one in zip(names, columns, strict=True))
    return _unnested(sieve, f"[{pairs}]", columns, place.lstrip("*"))


def from_list(sieve: Sieve, column: Column) -> Unpacked:
    """The column holds a list of test:arm, which may be written as JSON, or with commas alone."""
    items = f"coalesce(TRY_CAST({column.sql} AS VARCHAR[]), string_split({column.text()}, ','))"
    name, arm = (rf"nullif(trim(regexp_extract(item, '^(.*):([^:]*)$', {part})), '')" for part in (1, 2))
    pairs = f"list_transform({items}, lambda item: {{'name': {name}, 'arm': {arm}}})"
    return _unnested(sieve, pairs, [column], f"{column.name} (arm)")


def tests_among(engine: Engine, sieve: Sieve, place: str, is_exposure: str) -> list[Column]:
    """The properties of an exposure that are tests. Those that describe the user come with other events too."""
    names = {one: _test_of(one, place) for one in all_at(sieve.source.columns, [place]) if one.type not in CONTAINERS}
    unknown = [one for one, name in names.items() if not (_PLATFORMS_OWN.fullmatch(name) or role_by_name(name))]
    if not unknown:
        return []
    lists = ", ".join(f"list_distinct(list(DISTINCT {column.label()}))[:{words.MOST_ARMS + 1}]" for column in unknown)
    [found] = engine.rows(f"SELECT {lists} FROM {sieve.source.relation} WHERE {is_exposure}")

    def is_test(column: Column, arms: Sequence[str]) -> bool:
        if words.have(words.CONTROL, arms) or (len(arms) > 1 and words.are_letters(arms)):
            return True
        elsewhere = f"NOT ({is_exposure}) AND {column.text()} IS NOT NULL"
        is_trait = len(arms) < 2 or words.is_trait(names[column], arms)
        return not is_trait and not occurs(engine, sieve.source.relation, elsewhere)

    pairs = zip(unknown, found, strict=True)
    return [column for column, arms in pairs if 0 < len(arms or ()) <= words.MOST_ARMS and is_test(column, arms)]


def _test_of(column: Column, place: str) -> str:
    """What the last * of the place stands for."""
    return re.sub(f"^.*?{re.escape(place.strip('*'))}", "", column.name, flags=re.IGNORECASE)


def _derived(name: str, sql: str) -> Column:
    return Column(name, sql, "varchar", is_derived=True)


def _unnested(sieve: Sieve, pairs: str, used: Sequence[Column], arm: str) -> Unpacked:
    """A row that is in no test stays as one row, so that it is counted."""
    filled = f"coalesce(list_filter({pairs}, lambda flag: flag.arm IS NOT NULL), [])"
    relation = (
        "(SELECT * EXCLUDE (flags), unnest(flags) AS flag, unnest(range(len(flags))) AS flag_copy FROM ("
        "SELECT * REPLACE (list_resize(flags, greatest(len(flags), 1)) AS flags) "
        f"FROM (SELECT *, {filled} AS flags FROM {sieve.source.relation}))) AS source"
    )
    others = tuple(column for column in sieve.source.columns if column not in used)
    sieve = replace(sieve, source=replace(sieve.source, relation=relation, columns=others), is_original="flag_copy = 0")
    sieve = sieve.keeping(Rule(WITHOUT_AN_ARM, "flag.arm IS NOT NULL"))
    return sieve, _derived(arm, "flag.arm"), _derived("(flag name)", "flag.name")
