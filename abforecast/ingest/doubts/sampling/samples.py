"""Bounded samples of the rows, the same on every run.

A glance has every column and is cheap, but may hold only a few of each user's rows. It finds the suspects. A close
look scans the whole input for a suspect's column alone, and keeps whole users. Only it can raise a doubt.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.ingest.doubts.sampling.thinning import thin
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.sql.engine import Engine, UnreadableError

ENOUGH_ROWS = 300
_GLANCE_ROWS, _GLANCE_CELLS = 20_000, 250_000
_LARGE_BYTES = 4_000_000
_SWITCHING = 0.05


@dataclass(frozen=True, eq=False)
class RowSample:
    """Some rows, and one column's values in them."""

    column: Column
    user: IntArray
    """Any number that is the same for the same user."""
    experiment: IntArray
    """Numbered from 0."""
    arm: IntArray
    """Numbered from 0."""
    day: FloatArray
    """NaN where it is unknown."""
    weight: FloatArray
    """How many users a row of totals stands for."""
    labels: list[str]
    """The column's values, in ascending order."""
    codes: IntArray
    """For each row, the position of its value in `labels`, or -1 where it has none."""
    blur: float
    """How far a share may be off for reasons other than chance. 0 where users were drawn whole and at random."""

    @property
    def examples(self) -> list[str]:
        return [self.labels[quarter * (len(self.labels) - 1) // 4] for quarter in (1, 2, 3)]

    @cached_property
    def filled(self) -> "RowSample":
        rows = self.codes >= 0
        arrays = ("user", "experiment", "arm", "day", "weight", "codes")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    @cached_property
    def person(self) -> IntArray:
        """The users, numbered from 0."""
        return np.unique(self.user, return_inverse=True)[1].astype(np.int64)

    @cached_property
    def rows_per_user(self) -> IntArray:
        return np.bincount(self.person).astype(np.int64)

    @property
    def repeaters(self) -> int:
        """Users with several rows."""
        return int((self.rows_per_user > 1).sum())

    @cached_property
    def switchers(self) -> int:
        """Users with several values."""
        return int(np.less(*self.range_per_user(self.codes)).sum())

    @property
    def is_constant(self) -> bool:
        """Whether each user keeps one value, as good as always."""
        return self.switchers <= _SWITCHING * self.repeaters

    def range_per_user(self, numbers: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
        """Each user's least and greatest number, or NaN for a user who has none."""
        least, greatest = np.full((2, len(self.rows_per_user)), np.nan)
        np.fmin.at(least, self.person, numbers.astype(np.float64))
        np.fmax.at(greatest, self.person, numbers.astype(np.float64))
        return least, greatest


def distinct_within(groups: IntArray, members: IntArray) -> IntArray:
    """How many different members each group has. Both are numbered from 0."""
    span = members.max(initial=0) + 1
    return np.unique(np.unique(groups * span + members) // span, return_counts=True)[1].astype(np.int64)


@dataclass(frozen=True)
class Glance:
    table: str
    """It has the columns of the source's relation."""
    blur: float


def draw_glance(engine: Engine, source: Source, key: str, name: str) -> Glance:
    """Rows from all over the input. In a small one, all the rows of some values of `key`."""
    if source.size >= _LARGE_BYTES and source.paths:
        # A cut may fall inside a record of several lines. The whole input then has to be scanned.
        with suppress(UnreadableError, OSError):
            thinned, places = thin(engine, source, engine.folder / name)
            [(rows,)] = engine.rows(f"CREATE OR REPLACE TEMP TABLE {name} AS FROM {thinned}")
            if rows >= ENOUGH_ROWS:
                # In a sorted file, a value's share is known only to one part in this many.
                return Glance(name, 1 / places)
    most = min(_GLANCE_ROWS, max(_GLANCE_CELLS // len(source.columns), 2 * ENOUGH_ROWS))
    draw(engine, name, "*", source.relation, key, most)
    return Glance(name, 0.0)


def draw(engine: Engine, name: str, selected: str, relation: str, key: str, most: int) -> None:
    """Make a table with all the rows of some values of `key`."""
    [(rows,)] = engine.rows(
        f"CREATE OR REPLACE TEMP TABLE {name} AS SELECT {selected}, hash({key}) AS drawn_as FROM {relation} "
        f"WHERE {key} IS NOT NULL ORDER BY drawn_as LIMIT {most}"
    )
    if rows == most:
        # The limit cut the last key's rows short, at a place that differs from run to run.
        engine.run(f"DELETE FROM {name} WHERE drawn_as = (SELECT max(drawn_as) FROM {name})")
