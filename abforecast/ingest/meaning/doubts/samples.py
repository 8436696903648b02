"""Bounded samples of the rows, the same on every run.

A glance has every column and is cheap, but may hold only a few of each user's rows. It finds the suspects. A close
look scans the whole input for a suspect's column alone, and keeps whole users. Only it can raise a doubt.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Column, Layout
from abforecast.ingest.meaning.doubts.thinning import thin
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.values import fields

MOST_ROWS, _MOST_CELLS, _MOST_COLUMNS = 50_000, 1_500_000, 200
_LARGE_BYTES = 4_000_000
_ENOUGH_ROWS = 300
_UNJUDGED_TYPES = {"list", "array", "map", "union", "struct", "blob", "variant", "geometry"}


@dataclass(frozen=True)
class Sample:
    table: str
    blur: float = 0.0
    """How far a share may be off for reasons other than chance. 0 where users were drawn whole and at random."""


_GLANCES: WeakKeyDictionary[Engine, dict[str, Sample]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Contents:
    """What a glance shows of one column."""

    column: Column
    filled: float
    """The share of rows that have a value."""
    distinct: int
    extremes: tuple[str, str]
    """The first and the last value in the order of text."""


@dataclass(frozen=True)
class Scope:
    """The rows that are judged, and what they mean, in SQL over the source's relation."""

    condition: str = "true"
    day: str = "0"
    users: str = "1"
    """How many users a row of totals stands for."""


def as_label(column: Column) -> str:
    """SQL for the column as the text that it would have as an arm."""
    return fields.label(column, "arm", trim=True)


def unused_columns(source: Source, layout: Layout) -> list[Column]:
    used = {column.sql for column in layout.roles.values()}
    free = [column for column in source.columns if column.sql not in used and not column.is_derived]
    return [column for column in free if column.type not in _UNJUDGED_TYPES]


def draw_glance(engine: Engine, source: Source, key: str, name: str) -> Sample:
    """Rows from all over the input, with all their columns. Those with one value of `key` stay together if they can."""
    most = min(MOST_ROWS, max(_MOST_CELLS // len(source.columns), _ENOUGH_ROWS))
    blur = 0.0
    if source.size >= _LARGE_BYTES and source.paths:
        try:
            thinned = thin(engine, source, engine.folder / name)
            if _draw(engine, name, "*", thinned.relation, key, most) >= _ENOUGH_ROWS:
                blur = 1 / thinned.places
        except (UnreadableError, OSError):
            pass  # A cut may fall inside a record of several lines. The whole input then has to be scanned.
    if not blur:
        _draw(engine, name, "*", source.relation, key, most)
    return Sample(name, blur)


def _draw(engine: Engine, name: str, selected: str, relation: str, key: str, most: int) -> int:
    """Keep the rows of the keys with the lowest hashes, and say how many they are."""
    engine.run(
        f"CREATE OR REPLACE TEMP TABLE {name} AS SELECT {selected}, hash({key}) AS drawn_as FROM {relation} "
        f"WHERE {key} IS NOT NULL ORDER BY drawn_as LIMIT {most}"
    )
    [(rows, last)] = engine.rows(f"SELECT count(*), max(drawn_as) FROM {name}")
    if rows == most:
        # The limit cut the last key's rows short, at a place that differs from run to run.
        engine.run(f"DELETE FROM {name} WHERE drawn_as = {last}")
    return int(rows)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The looks that can be taken at one input. Each has user_id, arm, day, users, and the `value` asked for."""

    engine: Engine
    source: Source
    layout: Layout
    scope: Scope = Scope()

    @property
    def glance(self) -> Sample:
        """Drawn when it is first needed, and kept for the checks that follow the scan."""
        drawn = _GLANCES.setdefault(self.engine, {})
        if (relation := self.source.relation) not in drawn:
            drawn[relation] = draw_glance(self.engine, self.source, _key_of(self.layout), f"glance_{len(drawn)}")
        return drawn[relation]

    def within(self, scope: Scope) -> "Evidence":
        return replace(self, scope=scope)

    @cached_property
    def unused(self) -> list[Contents]:
        """The columns without a role that have any value."""
        columns = unused_columns(self.source, self.layout)[:_MOST_COLUMNS]
        if not columns:
            return []
        values = ", ".join(f"{as_label(column)} AS value_{number}" for number, column in enumerate(columns))
        counts = ", ".join(
            f"count({value}), count(DISTINCT hash({value})) FILTER ({value} IS NOT NULL), min({value}), max({value})"
            for value in (f"value_{number}" for number in range(len(columns)))
        )
        [(rows, *found)] = self.engine.rows(f"SELECT count(*), {counts} FROM (SELECT {values} FROM {self._glanced})")
        return [
            Contents(column, filled / rows, distinct, (least, greatest))
            for column, filled, distinct, least, greatest in zip(
                columns, *(found[at::4] for at in range(4)), strict=True
            )
            if filled
        ]

    def glance_at(self, value: str) -> Sample:
        return Sample(f"(SELECT {self._selected(value)} FROM {self._glanced})", self.glance.blur)

    def look_at(self, value: str, key: str | None = None) -> Sample:
        """A close look, which replaces the one before. It keeps whole users, or all the rows of each `key`."""
        rows = f"(FROM {self.source.relation} WHERE {self.scope.condition})"
        _draw(self.engine, "close_look", self._selected(value), rows, key or _key_of(self.layout), 4 * MOST_ROWS)
        return Sample("close_look")

    @cached_property
    def _glanced(self) -> str:
        """The glance's rows within the scope, or all of them if that would leave too few to suspect anything."""
        within = f"(FROM {self.glance.table} WHERE {self.scope.condition})"
        if self.scope.condition == "true":
            return within
        [(rows,)] = self.engine.rows(f"SELECT count(*) FROM {within}")
        return within if rows >= _ENOUGH_ROWS else self.glance.table

    def _selected(self, value: str) -> str:
        roles = self.layout.roles
        user = f"hash({roles['user'].sql})" if "user" in roles else "NULL"
        arm = as_label(roles["arm"]) if "arm" in roles else quoting.text("")
        return (
            f"{user} AS user_id, {arm} AS arm, {self.scope.day} AS day, {self.scope.users} AS users, {value} AS value"
        )


def _key_of(layout: Layout) -> str:
    """Totals have no users, so their days are drawn whole."""
    return layout.roles.get("user", layout.roles["time"]).sql
