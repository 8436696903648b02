"""The samples of one input that the doubts ask for, each fetched once and then judged as arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from abforecast.ingest.doubts.sampling.samples import (
    ENOUGH_ROWS,
    Glance,
    RowSample,
    Values,
    draw_close_look,
    draw_glance,
)
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.sql.engine import Engine

_MOST_COLUMNS = 200
_UNJUDGED_TYPES = {"list", "array", "map", "union", "struct", "blob", "variant", "geometry"}


@dataclass(frozen=True)
class RowScope:
    """The rows that are judged, and what they mean, in SQL over the source's relation."""

    condition: str = "true"
    day: str = "0"
    weight: str = "1"
    """How many users a row of totals stands for."""
    days: tuple[float, float] | None = None
    """The first and the last day that is judged."""


@dataclass(frozen=True)
class Unused:
    """A column without a role, as a glance shows it."""

    column: Column
    sample: RowSample

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def distinct(self) -> int:
        return len(self.sample.values.labels)

    @property
    def examples(self) -> list[str]:
        labels = self.sample.values.labels
        return [labels[quarter * (len(labels) - 1) // 4] for quarter in (1, 2, 3)]


@dataclass(frozen=True)
class _Drawn:
    glance: Glance
    values: dict[str, Values] = field(default_factory=dict)
    """By the SQL that gave them."""


# The checks before the scan and those after it share one glance.
_DRAWN: WeakKeyDictionary[Engine, dict[str, _Drawn]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class ColumnEvidence:
    """Nothing is read until it is asked for, so an input with nothing to doubt costs no query."""

    engine: Engine
    source: Source
    layout: Layout
    scope: RowScope = RowScope()

    def within(self, scope: RowScope) -> "ColumnEvidence":
        return replace(self, scope=scope)

    @property
    def glance(self) -> Glance:
        return self._drawn.glance

    @cached_property
    def unused(self) -> list[Unused]:
        """The columns without a role that have any value."""
        used = {column.sql for column in self.layout.roles.values()}
        free = [column for column in self.source.columns if column.sql not in used and not column.is_derived]
        columns = [column for column in free if column.type not in _UNJUDGED_TYPES][:_MOST_COLUMNS]
        samples = self._glance_at([column.sql for column in columns]) if columns else []
        return [Unused(*pair) for pair in zip(columns, samples, strict=True) if pair[1].values.labels]

    def glance_at(self, value: str) -> RowSample:
        return self._glance_at([value])[0]

    def look_at(self, value: str, key: str | None = None) -> RowSample:
        """A close look, which keeps whole users, or all the rows of each `key`."""
        rows = f"(FROM {self.source.relation} WHERE {self._in_scope})"
        table = draw_close_look(self.engine, f"{self._selected}, {_text(value)} AS value", rows, key or self._key)
        user, arm, day, weight, texts = self.engine.arrays(f"SELECT * EXCLUDE (drawn_as) FROM {table}")
        return RowSample(user, arm, day, weight, Values.of(texts))

    def _glance_at(self, values: list[str]) -> list[RowSample]:
        known = self._drawn.values
        if new := [value for value in dict.fromkeys(values) if value not in known]:
            fetched = self._fetch(", ".join(f"{_text(value)} AS value_{at}" for at, value in enumerate(new)))
            known.update(zip(new, map(Values.of, fetched), strict=True))
        frame, rows = self._frame
        return [replace(frame, values=known[value][rows]) for value in values]

    @cached_property
    def _frame(self) -> tuple[RowSample, NDArray[np.bool_]]:
        """The glance's rows within the scope, or all of them if that would leave too few to suspect anything."""
        user, arm, day, weight, rows = self._fetch(f"{self._selected}, ({self.scope.condition}) IS TRUE AS is_judged")
        if self.scope.days is not None:
            rows = rows & (day >= self.scope.days[0]) & (day <= self.scope.days[1])
        if rows.sum() < ENOUGH_ROWS:
            rows = np.ones(len(rows), bool)
        return RowSample(user, arm, day, weight, Values([], np.full(len(rows), -1)), self.glance.blur)[rows], rows

    def _fetch(self, selected: str) -> list[np.ndarray]:
        # The engine keeps no order of its own, and a sort in NumPy is cheaper than one that carries text along.
        numbers, *columns = self.engine.arrays(f"SELECT rowid, {selected} FROM {self.glance.table}")
        order = np.argsort(numbers)
        return [column[order] for column in columns]

    @property
    def _in_scope(self) -> str:
        day, days = self.scope.day, self.scope.days
        return self.scope.condition + ("" if days is None else f" AND {day} BETWEEN {days[0]} AND {days[1]}")

    @property
    def _drawn(self) -> _Drawn:
        drawn = _DRAWN.setdefault(self.engine, {})
        if (relation := self.source.relation) not in drawn:
            drawn[relation] = _Drawn(draw_glance(self.engine, self.source, self._key, f"glance_{len(drawn)}"))
        return drawn[relation]

    @property
    def _key(self) -> str:
        """Totals have no users, so their days are drawn whole."""
        return self.layout.roles.get("user", self.layout.roles["time"]).sql

    @property
    def _selected(self) -> str:
        roles = self.layout.roles
        user, arm = (
            f"CAST(hash({roles[role].sql}) >> 1 AS BIGINT)" if role in roles else "0" for role in ("user", "arm")
        )
        return (
            f"{user} AS user_number, {arm} AS arm_number, coalesce(CAST({self.scope.day} AS DOUBLE), 'NaN') AS "
            f"day_number, coalesce(CAST({self.scope.weight} AS DOUBLE), 0) AS weight"
        )


def _text(value: str) -> str:
    return f"coalesce(CAST({value} AS VARCHAR), '')"
