"""Runs the reduction in the quickest way that suits the rows."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from abforecast.errors import InputError
from abforecast.ingest.sql import packed_counts, reduction
from abforecast.ingest.sql.engine import Engine, UnreadableError
from abforecast.ingest.sql.reduction import PARTS, Extent, Records

_BATCH_ROWS = 40_960
"""Few enough for the processor's cache."""
_MOST_WORDS = 4
"""With more, grouping by user and day first is as quick."""
_SAMPLE_ROWS = 20_000
_SMALL_COUNT, _MOST_LARGE_COUNTS = 8, 0.1


def reduce_events(engine: Engine, events: str, extent: Extent, *, may_be_user_days: bool) -> Records:
    """The histograms of `events`, which `reduction` describes. The hint affects only the speed."""
    with _refusing_overflow(), engine.joining_as_written():
        if may_be_user_days and not (packed_counts.fits(extent, 1) and _has_small_counts(engine, events)):
            _, part, _, _, amount = records = _from_user_days(engine, events, extent)
            # A user who has two rows on a day makes two user-days, but one visit.
            if amount[part == PARTS.index("visits")].sum() == amount[part == PARTS.index("user_days_by_count")].sum():
                return records
        if packed_counts.fits(extent, _MOST_WORDS):
            return _from_packed_counts(engine, events, extent)
        return _from_any_rows(engine, events, extent)


def _has_small_counts(engine: Engine, events: str) -> bool:
    """Large counts would make many users heavy, and few of the others alike."""
    [(share,)] = engine.rows(
        f"SELECT avg(if(triggers > {_SMALL_COUNT}, 1, 0)) FROM (SELECT triggers FROM ({events}) LIMIT {_SAMPLE_ROWS})"
    )
    return bool((share or 0) <= _MOST_LARGE_COUNTS)


def _from_packed_counts(engine: Engine, events: str, extent: Extent) -> Records:
    engine.aim_for(0.9)
    with _table(engine, "packed_users", packed_counts.packed_users(events, extent)) as packed:
        [(rows, light_rows)] = engine.rows(f"SELECT count(*), count(word_0) FROM {packed}")
        light = packed_counts.Histograms(extent)
        for start in range(0, rows, _BATCH_ROWS):
            light.add(*engine.integers(packed_counts.light_users(packed, range(start, start + _BATCH_ROWS))))
        if light_rows == rows:
            return light.records()
        heavy = _from_any_rows(engine, packed_counts.heavy_events(events, packed, extent), extent)
    return [np.concatenate(columns) for columns in zip(light.records(), heavy, strict=True)]


def _from_any_rows(engine: Engine, events: str, extent: Extent) -> Records:
    engine.aim_for(0.7)
    with _table(engine, "user_days", reduction.user_days(events, extent)) as user_days:
        return _from_user_days(engine, f"FROM {user_days}", extent)


def _from_user_days(engine: Engine, user_days: str, extent: Extent) -> Records:
    engine.aim_for(0.92)
    with _table(engine, "patterns", reduction.patterns(user_days, extent)) as patterns:
        has_crossers = bool(engine.rows(f"SELECT 1 FROM {patterns} WHERE in_two_arms LIMIT 1"))
        engine.aim_for(0.98)
        return engine.integers(reduction.histograms(user_days, patterns, extent.days, has_crossers=has_crossers))


@contextmanager
def _table(engine: Engine, name: str, query: str) -> Iterator[str]:
    engine.run(f"CREATE OR REPLACE TEMP TABLE {name} AS {query}")
    yield name
    engine.run(f"DROP TABLE {name}")


@contextmanager
def _refusing_overflow() -> Iterator[None]:
    """Sums are taken in 128 bits, and DuckDB refuses to narrow one that does not fit."""
    try:
        yield
    except UnreadableError as error:
        if "out of range" not in str(error):
            raise
        raise InputError(
            "The counts of one user or one day add up to more than 9.2e18. Check that the count column is the right "
            "one, and choose another with --count-column."
        ) from None
