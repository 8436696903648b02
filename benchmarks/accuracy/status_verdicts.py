"""Score the verdicts of `abforecast status` on tests whose real end is known.

    python benchmarks/accuracy/status_verdicts.py data/LOG.parquet ... [--cache FOLDER] [--no-history] [--days 3 7 14]

The windows are those of auto_mornings.py, and each log's users are split at random into two arms. A test's target is
what its smaller arm had after four weeks. It is judged twice: with a deadline a week after the day on which it really
got there, and with one a week before. Each morning's status sees only the rows up to that morning.
"""

import argparse
import dataclasses
from collections import Counter
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from auto_mornings import PLAN, tests_in
from history_windows import HISTORY_DAYS, cached
from pyarrow import parquet

import abforecast
from abforecast.benchmark.plan import TEST_DAYS

MARGINS = {"on time": 7, "late": -7}
ALARMS = ("off-track", "stopped", "unreadable")


class Morning(NamedTuple):
    log: str
    test: str
    kind: str
    day: int
    verdict: str
    chance: float | None
    doubts: tuple


def starts_in(path):
    plan = dataclasses.replace(PLAN, arms=2, history_days=HISTORY_DAYS)
    return [next(case.pilot.start for case in test if case.pilot_days) for test in tests_in(path, path, plan)]


def portfolio_of(path, starts):
    """The rows of every window as an experiment, and a table for each of its two deadlines."""
    log, rows, tables = parquet.read_table(path), [], {}
    users = np.unique(log["user_id"].to_numpy(), return_inverse=True)[1]
    dates, arm_of = (
        log["date"].to_numpy().astype("datetime64[D]"),
        np.random.default_rng(0).integers(2, size=len(users)),
    )
    for start in starts:
        day = (dates - np.datetime64(start)).astype(int) + 1
        inside = (day >= 1) & (day <= TEST_DAYS)
        entered = np.full(len(users), TEST_DAYS + 1)
        np.minimum.at(entered, users[inside], day[inside])
        by_day = [np.bincount(entered[arm_of == arm], minlength=TEST_DAYS + 2)[:-1].cumsum() for arm in (0, 1)]
        smaller = np.minimum(*by_day)
        real_end = int(np.searchsorted(smaller, smaller[-1]))
        own = log.filter(inside).append_column("arm", pa.array(np.where(arm_of[users[inside]], "treatment", "control")))
        rows.append(own.append_column("experiment", pa.repeat(str(start), len(own))))
        for kind, margin in MARGINS.items():
            deadline = (np.datetime64(start) + real_end - 1 + margin).item()
            tables[f"{start}/{kind}"] = {
                "experiment": str(start),
                "target-users": int(smaller[-1]),
                "deadline": deadline,
            }
    return pa.concat_tables(rows), tables


def mornings_of(path, starts, days, has_history):
    data, tables = portfolio_of(path, starts)
    for day in days:
        config = {"pilot-days": day, "experiment": tables}
        for test in abforecast.portfolio_status(config, data=data, history=path if has_history else None).experiments:
            chance = test.forecast and test.forecast.arrival.probability_by_deadline
            doubts = tuple(one.code for one in test.warnings if one.kind == "data") or (test.reason[:60],)
            yield Morning(path, *test.experiment.split("/"), day, test.verdict, chance, doubts)


def share(mornings, holds):
    """Of all mornings, and as the mean of the logs' own shares."""
    logs = {one.log for one in mornings}
    by_log = fmean(fmean(holds(one) for one in mornings if one.log == log) for log in logs)
    return f"{fmean(map(holds, mornings)):.1%} ({by_log:.1%} as a mean of {len(logs)} logs)"


def report(mornings, days):
    for kind in MARGINS:
        for day in (day for day in (1, 3, 7, 14) if day in days):
            own = [one for one in mornings if (one.kind, one.day) == (kind, day)]
            alarms = ALARMS if kind == "on time" else ("off-track",)
            counts = ", ".join(f"{verdict} {n}" for verdict, n in Counter(one.verdict for one in own).most_common())
            print(
                f"{kind}, day {day}: {'/'.join(alarms)} {share(own, lambda one, a=alarms: one.verdict in a)}; {counts}"
            )
    on_time = [one for one in mornings if one.kind == "on time" and one.day in (3, 7, 14)]
    print("false alarms on days 3, 7 and 14:", share(on_time, lambda one: one.verdict in ALARMS))
    print("unreadable for:", Counter(why for one in on_time if one.verdict == "unreadable" for why in one.doubts))
    for day in (day for day in (7, 14) if day in days):
        flagged = {one[:3] for one in mornings if one.day <= day and one.verdict == "off-track"}
        for kind in MARGINS:
            own = [one for one in mornings if (one.kind, one.day) == (kind, day)]
            print(f"{kind}, off-track on any morning to day {day}:", share(own, lambda one, f=flagged: one[:3] in f))
    verdicts = {one[:4]: one.verdict for one in mornings}
    nights = [one for one in mornings if (*one[:3], one.day + 1) in verdicts]
    if nights:
        swings = share(nights, lambda one: (one.verdict, verdicts[*one[:3], one.day + 1]) == ("on-track", "off-track"))
        print(f"on track to off track, of {len(nights)} nights: {swings}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", nargs="+")
    parser.add_argument("--cache", help="a folder that keeps the windows between runs")
    parser.add_argument("--no-history", action="store_true")
    parser.add_argument("--days", nargs="+", type=int, default=range(1, 15))
    arguments = parser.parse_args()
    windows = {path: starts for path in arguments.logs if (starts := cached(arguments.cache, starts_in, path))}
    found = [
        morning
        for path, starts in windows.items()
        for morning in mornings_of(path, starts, arguments.days, not arguments.no_history)
    ]
    report(found, arguments.days)
