"""Small simulated logs, and what they should reduce to by plain counting in Python."""

import csv
import dataclasses
import datetime as dt
import io
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest

from abforecast.errors import InputError
from abforecast.ingest import read_pilots
from abforecast.options import ReadOptions
from tests.pilots import summary_of
from tests.traffic.pilots import told

START = dt.date(2024, 3, 4)
"""A Monday. In its first week the day and the month could each come first."""
EVEN = np.ones(24)
QUIET_NIGHT = np.array([0] * 7 + [1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 2, 2, 1, 0, 0])


class Event(NamedTuple):
    user: str
    time: dt.datetime
    arm: str


class UserDay(NamedTuple):
    user: str
    date: dt.date
    count: int
    arm: str | None = None


def day(number):
    return START + dt.timedelta(days=number - 1)


def events(seed=0, users=150, days=7, hours=EVEN, traffic=None):
    """Steady traffic in two arms, in order of time. `traffic` is the share of the users let in on each day."""
    random = np.random.default_rng(seed)
    counts = random.poisson(random.gamma(0.8, 0.8, (users, 1)), (users, days))
    if traffic is not None:
        counts *= random.random((users, 1)) < np.array(traffic)
    user, offset = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    seconds = 86400 * offset + 3600 * random.choice(24, len(user), p=hours / hours.sum())
    seconds += random.integers(3600, size=len(user))
    midnight = dt.datetime.combine(START, dt.time(), dt.UTC)
    return [
        Event(str(1000 + person), midnight + dt.timedelta(seconds=second), "ab"[person % 2])
        for second, person in sorted(zip(seconds.tolist(), user.tolist(), strict=True))
    ]


def user_days(log, zone=dt.UTC):
    counts = Counter((event.user, event.time.astimezone(zone).date(), event.arm) for event in log)
    return [UserDay(user, date, count, arm) for (user, date, arm), count in counts.items()]


EVENTS = events()
DAILY = user_days(EVENTS)


def expected(rows, start=START, days=7, **fields):
    """The summary of each arm, without the users who are in two."""
    rows = [row for row in rows if 0 <= (row.date - start).days < days and row.count]
    arms_of = defaultdict(set)
    for row in rows:
        arms_of[row.user].add(row.arm)
    matrices = defaultdict(lambda: defaultdict(lambda: [0] * days))
    for row in rows:
        if len(arms_of[row.user]) == 1:
            matrices[row.arm][row.user][(row.date - start).days] += row.count
    return [summary_of(list(matrices[arm].values()), arm=arm, start=start, **fields) for arm in sorted(matrices)]


def plain(summaries, *ignored):
    """Summaries as values that compare with ==, less their warnings unless `ignored` says otherwise."""

    def listed(value):
        if isinstance(value, dict):
            return {key: listed(inner) for key, inner in value.items() if key not in (ignored or ("warnings",))}
        if isinstance(value, tuple):
            return tuple(map(listed, value))
        return value.tolist() if isinstance(value, np.ndarray) else value

    return [listed(dataclasses.asdict(summary)) for summary in summaries]


def daily_table(rows=DAILY):
    columns = dict(zip(("user_id", "date", "count", "arm"), zip(*rows, strict=True), strict=True))
    return pa.table(columns if any(columns["arm"]) else {name: columns[name] for name in list(columns)[:3]})


def event_table(log=EVENTS):
    return pa.table(dict(zip(("user_id", "timestamp", "arm"), zip(*log, strict=True), strict=True)))


def delimited(rows=DAILY, header=("user_id", "date", "count", "arm"), **style):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | style).writerows([header, *rows])
    return text.getvalue()


def saved(folder, content, name="log.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def intake(*sources, **options):
    return read_pilots(sources, ReadOptions(**options))


def refusal(*sources, **options):
    with pytest.raises(InputError) as raised:
        intake(*sources, **options)
    return str(raised.value)


def warnings_of(summary):
    return {notice.code: notice.message for notice in summary.warnings}


def answered(result):
    """For each arm, the warnings about its data and those about its traffic, which are derived when answering."""
    return told(*result.summaries)
