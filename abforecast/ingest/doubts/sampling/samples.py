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
from abforecast.ingest.files.relation import Source
from abforecast.ingest.sql.engine import Engine, UnreadableError

ENOUGH_ROWS = 300
_GLANCE_ROWS, _GLANCE_CELLS, _CLOSE_LOOK_ROWS = 20_000, 250_000, 150_000
_LARGE_BYTES = 4_000_000


@dataclass(frozen=True, eq=False)
class Values:
    """Row i has the text `labels[codes[i]]`, or no value where its code is -1. The labels ascend."""

    labels: list[str]
    codes: IntArray

    @classmethod
    def of(cls, texts: NDArray[Any]) -> "Values":
        listed = list(map(str.strip, texts.tolist()))
        labels = sorted(set(listed) - {""})
        code_of = dict(zip(labels, range(len(labels)), strict=True)) | {"": -1}
        return cls(labels, np.fromiter(map(code_of.__getitem__, listed), np.int64, len(listed)))

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Values":
        if rows.all():
            return self
        codes = self.codes[rows]
        present = np.flatnonzero(np.bincount(codes + 1, minlength=1)[1:])
        renumbered = np.where(codes < 0, -1, np.searchsorted(present, codes))
        return Values([self.labels[code] for code in present.tolist()], renumbered)


@dataclass(frozen=True, eq=False)
class RowSample:
    """Some rows, and one column's values in them."""

    user: IntArray
    """Any number that is the same for the same user."""
    arm: IntArray
    day: FloatArray
    """NaN where it is unknown."""
    weight: FloatArray
    """How many users a row of totals stands for."""
    values: Values
    blur: float = 0.0
    """How far a share may be off for reasons other than chance. 0 where users were drawn whole and at random."""

    def __getitem__(self, rows: NDArray[np.bool_]) -> "RowSample":
        parts = {name: getattr(self, name)[rows] for name in ("user", "arm", "day", "weight", "values")}
        return replace(self, **parts)

    @property
    def filled(self) -> "RowSample":
        return self[self.values.codes >= 0]

    @cached_property
    def person(self) -> IntArray:
        """The users, numbered from 0."""
        return np.unique(self.user, return_inverse=True)[1].astype(np.int64)

    @cached_property
    def rows_per_user(self) -> IntArray:
        return np.bincount(self.person).astype(np.int64)

    def range_per_user(self, numbers: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
        """Each user's least and greatest number, or NaN for a user who has none."""
        least, greatest = np.full((2, len(self.rows_per_user)), np.nan)
        np.fmin.at(least, self.person, numbers.astype(np.float64))
        np.fmax.at(greatest, self.person, numbers.astype(np.float64))
        return least, greatest


@dataclass(frozen=True)
class Glance:
    table: str
    """It has the columns of the source's relation."""
    blur: float


def draw_glance(engine: Engine, source: Source, key: str, name: str) -> Glance:
    """Rows from all over the input. In a small one, all the rows of some values of `key`."""
    create = f"CREATE OR REPLACE TEMP TABLE {name} AS"
    if source.size >= _LARGE_BYTES and source.paths:
        # A cut may fall inside a record of several lines. The whole input then has to be scanned.
        with suppress(UnreadableError, OSError):
            thinned, places = thin(engine, source, engine.folder / name)
            [(rows,)] = engine.rows(f"{create} SELECT * FROM {thinned}")
            if rows >= ENOUGH_ROWS:
                # In a sorted file, a value's share is known only to one part in this many.
                return Glance(name, 1 / places)
    most = min(_GLANCE_ROWS, max(_GLANCE_CELLS // len(source.columns), 2 * ENOUGH_ROWS))
    _draw(engine, name, "*", source.relation, key, most)
    return Glance(name, 0.0)


def draw_close_look(engine: Engine, selected: str, relation: str, key: str) -> str:
    """The name of a table with all the rows of some values of `key`. It replaces the one before."""
    _draw(engine, "close_look", selected, relation, key, _CLOSE_LOOK_ROWS)
    return "close_look"


def _draw(engine: Engine, name: str, selected: str, relation: str, key: str, most: int) -> None:
    [(rows,)] = engine.rows(
        f"CREATE OR REPLACE TEMP TABLE {name} AS SELECT {selected}, hash({key}) AS drawn_as FROM {relation} "
        f"WHERE {key} IS NOT NULL ORDER BY drawn_as LIMIT {most}"
    )
    if rows == most:
        # The limit cut the last key's rows short, at a place that differs from run to run.
        engine.run(f"DELETE FROM {name} WHERE drawn_as = (SELECT max(drawn_as) FROM {name})")
