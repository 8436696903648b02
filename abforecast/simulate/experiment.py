"""A simulated experiment: traffic for each arm, as rows of daily counts."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa

from abforecast.core.arrays import IntArray
from abforecast.core.limits import MAX_ARMS, MAX_HORIZON_DAYS, MAX_PILOT_DAYS, MAX_SIMULATED_ROWS
from abforecast.errors import InputError

_MOST_DAYS = MAX_PILOT_DAYS + MAX_HORIZON_DAYS
_ROWS_PER_BATCH = 250_000


class Population(Protocol):
    def rows_per_day(self) -> float:
        """The expected number of active users."""

    def draw(self, days: int, random: np.random.Generator) -> Iterator[tuple[int, IntArray, IntArray]]:
        """Blocks of a day, users active on it (numbered from 0) and their counts, in order of day."""


@dataclass(frozen=True)
class Experiment:
    """Arms are independent draws, with no user in common. Without `start`, days are numbered from 1."""

    traffic: Population
    days: int
    seed: int
    arms: Sequence[str] = ()
    start: dt.date | None = None
    max_rows: int = MAX_SIMULATED_ROWS

    def __post_init__(self) -> None:
        if not 1 <= self.days <= _MOST_DAYS:
            raise InputError(f"--days {self.days} is out of range. Give a number from 1 to {_MOST_DAYS:,}.")
        if self.seed < 0:
            raise InputError(f"--seed {self.seed} is negative. Give a whole number from 0.")
        if isinstance(self.arms, str) or len(self.arms) > MAX_ARMS:
            raise InputError(f"Give the arms as a list of at most {MAX_ARMS:,} names.")
        names = {arm.strip() for arm in self.arms}
        if len(names) < len(self.arms) or "" in names:
            raise InputError("An --arm is blank or given twice. Give each arm a name of its own.")
        if any("\ud800" <= character <= "\udfff" for arm in self.arms for character in arm):
            raise InputError("An --arm is not valid text. Give its name in UTF-8.")
        if self.start is not None and (dt.date.max - self.start).days < self.days - 1:
            raise InputError(f"--start {self.start} leaves no room for {self.days} days. Give an earlier date.")
        if self.expected_rows > self.max_rows:
            raise self._too_many(f"is expected to have {self.expected_rows:.3g} rows, more than")

    @property
    def expected_rows(self) -> float:
        return self.traffic.rows_per_day() * self.days * max(len(self.arms), 1)

    @property
    def schema(self) -> pa.Schema:
        time = ("day", pa.int32()) if self.start is None else ("date", pa.date32())
        arm = [("arm", pa.string())] if self.arms else []
        return pa.schema([("user_id", pa.int64()), time, ("count", pa.int64()), *arm])

    def table(self) -> pa.Table:
        return pa.Table.from_batches(self.batches(), self.schema)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Rows by arm, then by day."""
        rows = 0
        for arm, seed in enumerate(np.random.SeedSequence(self.seed).spawn(max(len(self.arms), 1))):
            waiting, rows_given = [], rows
            for block in self.traffic.draw(self.days, np.random.default_rng(seed)):
                waiting.append(block)
                rows += len(block[1])
                if rows > self.max_rows:
                    raise self._too_many("drew more rows than expected, and passed")
                if rows - rows_given >= _ROWS_PER_BATCH:
                    yield self._batch(arm, waiting)
                    waiting, rows_given = [], rows
            if waiting:
                yield self._batch(arm, waiting)

    def _batch(self, arm: int, blocks: Sequence[tuple[int, IntArray, IntArray]]) -> pa.RecordBatch:
        days, users, counts = zip(*blocks, strict=True)
        day_zero = 0 if self.start is None else (self.start - dt.date(1970, 1, 1)).days - 1
        times = np.repeat(np.array(days, np.int32) + day_zero, [len(block) for block in users])
        columns = [
            pa.array(np.concatenate(users) * max(len(self.arms), 1) + arm + 1),
            pa.array(times).view(self.schema.field(1).type),
            pa.array(np.concatenate(counts)),
        ]
        if self.arms:
            columns.append(pa.repeat(self.arms[arm], len(times)))
        return pa.record_batch(columns, schema=self.schema)

    def _too_many(self, what: str) -> InputError:
        return InputError(
            f"This simulation {what} the cap of {self.max_rows:,}. Raise --max-rows, or simulate fewer days or users."
        )
