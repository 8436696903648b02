"""The samples of one input that the doubts ask for, fetched to be judged as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from abforecast.ingest.doubts.sampling.samples import ENOUGH_ROWS, Glance, RowSample, draw, draw_glance
from abforecast.ingest.files.columns import CONTAINERS, Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values.numbers import rough_count
from abforecast.ingest.values.parsing import parsed_columns

_MOST_COLUMNS, _CLOSE_LOOK_ROWS = 200, 150_000
_UNJUDGED_TYPES = CONTAINERS | {"struct", "blob", "variant", "geometry"}
# The checks before the scan and those after it share one glance.
_GLANCES: WeakKeyDictionary[Engine, dict[str, Glance]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class ColumnEvidence:
    """Nothing is read until it is asked for, so an input with nothing to doubt costs no query."""

    engine: Engine
    source: Source
    layout: Layout
    day: str = "0"
    """SQL for a row's day."""
    is_judged: str = "true"
    """SQL that is true for the rows that may raise a doubt."""
    screen: str | None = None
    """An aggregate of COLUMNS(*) as text. An unused column for which it is not true is not even fetched."""

    @property
    def glance(self) -> Glance:
        glances = _GLANCES.setdefault(self.engine, {})
        if (relation := self.source.relation) not in glances:
            glances[relation] = draw_glance(self.engine, self.source, self._key, f"glance_{len(glances)}")
        return glances[relation]

    @cached_property
    def unused(self) -> list[RowSample]:
        """A glance at each column without a role that has any value."""
        used = {column.sql for column in self.layout.roles.values()}
        free = [column for column in self.source.columns if column.sql not in used and not column.is_derived]
        columns = [column for column in free if column.type not in _UNJUDGED_TYPES][:_MOST_COLUMNS]
        if columns and self.screen:
            texts = ", ".join(f"{column.text()} AS value_{at}" for at, column in enumerate(columns))
            [passes] = self.engine.rows(f"SELECT {self.screen} FROM (SELECT {texts} FROM {self.glance.table})")
            columns = list(compress(columns, passes))
        return [sample for sample in self.glance_at(*columns) if sample.labels] if columns else []

    def glance_at(self, *columns: Column) -> list[RowSample]:
        """The glance's rows that are judged, or all of them if that would leave too few to suspect anything."""
        query = f"SELECT {self._selected([column.sql for column in columns])} FROM {self.glance.table}"
        fetched = self.engine.arrays(f"{query} WHERE {self.is_judged}")
        if len(fetched[0]) < ENOUGH_ROWS:
            fetched = self.engine.arrays(query)
        return list(_samples(columns, fetched, self.glance.blur))

    def look_at(self, column: Column, by_value: bool = False) -> RowSample:
        """A close look, which keeps whole users, or else all the rows of each value."""
        rows, value = f"(FROM {self.source.relation} WHERE {self.is_judged})", column.label()
        key = value if by_value else self._key
        draw(self.engine, "close_look", self._selected([value]), rows, key, _CLOSE_LOOK_ROWS)
        return next(_samples([column], self.engine.arrays("SELECT * EXCLUDE (drawn_as) FROM close_look"), 0.0))

    @property
    def _key(self) -> str:
        """Totals have no users, so their days are drawn whole."""
        return self.layout.roles.get("user", self.layout.roles["time"]).sql

    def _selected(self, values: Sequence[str]) -> str:
        roles = self.layout.roles
        numbers = "".join(
            f"CAST({f'hash({roles[role].sql}) >> 1' if role in roles else 0} AS BIGINT) AS {role}_number, "
            for role in ("user", "experiment", "arm")
        )
        weight = rough_count(parsed_columns(self.layout)["count"].sql) if self.layout.shape == AGGREGATE else "1"
        texts = ", ".join(f"coalesce(CAST({value} AS VARCHAR), '') AS value_{at}" for at, value in enumerate(values))
        return (
            f"{numbers}coalesce(CAST({self.day} AS DOUBLE), 'NaN') AS day_number, "
            f"coalesce(CAST({weight} AS DOUBLE), 0) AS weight, {texts}"
        )


def _samples(columns: Sequence[Column], fetched: Sequence[np.ndarray], blur: float) -> Iterator[RowSample]:
    user, experiment, arm, day, weight, *values = fetched
    experiment, arm = (np.unique(numbers, return_inverse=True)[1] for numbers in (experiment, arm))
    for column, texts in zip(columns, values, strict=True):
        cells = list(map(str.strip, texts.tolist()))
        labels = sorted(set(cells) - {""})
        code_of = dict(zip(labels, range(len(labels)), strict=True)) | {"": -1}
        codes = np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells))
        yield RowSample(column, user, experiment, arm, day, weight, labels, codes, blur)
