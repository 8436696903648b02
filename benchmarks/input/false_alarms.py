"""Counts the input warnings raised by steady traffic, which should raise none.

    python benchmarks/input/false_alarms.py [LOG...]

It scores simulated pilots of 7 days, then a pilot from every day of each log given.
"""

import datetime as dt
import sys
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from abforecast.core.summary import Summary
from abforecast.ingest import read_cases, read_pilots
from abforecast.options import ReadOptions
from abforecast.simulate import simulate_nbp, simulate_zipf
from abforecast.traffic.notices import warnings_about

PILOTS = 200
START = dt.date(2024, 3, 4)
ALL_DAY = 1 + 0.7 * np.sin(np.arange(24) * np.pi / 12 - 2.4)
OFFICE_HOURS = np.array([0.0] * 8 + [1.0] * 10 + [0.0] * 6)


def events(seed: int, users: int, hours: np.ndarray, weekend: float = 1.0, burst: int = 1) -> pa.Table:
    """Sessions of `burst` rows from two arms, starting on a weekday that turns with the seed."""
    random = np.random.default_rng(seed)
    days = seed % 7 + np.arange(7)
    sessions = random.poisson(random.gamma(0.8, 0.6, (users, 1)) * np.where(days % 7 >= 5, weekend, 1))
    user, day = (np.repeat(index, sessions[sessions > 0]) for index in np.nonzero(sessions))
    hour = 24 * days[day] + random.choice(24, len(user), p=hours / hours.sum())
    times = np.datetime64(START, "s") + 3600 * hour + random.integers(3600, size=len(user))
    return pa.table({"user_id": user.repeat(burst), "timestamp": times.repeat(burst), "arm": user.repeat(burst) % 2})


SIMULATED: dict[str, Callable[[int], pa.Table]] = {
    "NBP": lambda seed: simulate_nbp(beta=0.1, sigma=0.5, c=50, r=5, days=7, seed=seed, start=START),
    "Zipf": lambda seed: simulate_zipf(tau=0.7, population=100_000, days=7, seed=seed, start=START),
    "events with a daily cycle, 3,000 users": lambda seed: events(seed, 3000, ALL_DAY),
    "events with a daily cycle, 60 users": lambda seed: events(seed, 60, ALL_DAY),
    "events in bursts of 30, 100 users": lambda seed: events(seed, 100, ALL_DAY, burst=30),
    "events in office hours, weekends at 30%": lambda seed: events(seed, 3000, OFFICE_HOURS, weekend=0.3),
}


def report(name: str, summaries: Sequence[Summary]) -> None:
    pilots: dict[object, list[Summary]] = {}
    for summary in summaries:
        pilots.setdefault((summary.experiment, summary.start), []).append(summary)
    codes = {
        pilot: {notice.code for notice in (*warnings_about(arms), *(own for arm in arms for own in arm.warnings))}
        for pilot, arms in pilots.items()
    }
    counts = Counter(code for raised in codes.values() for code in raised)
    which = ", ".join(f"{code} {number}" for code, number in sorted(counts.items()))
    print(f"| {name} | {len(codes)} | {sum(map(bool, codes.values()))} | {which} |", flush=True)


def main() -> None:
    print("| traffic | pilots | with a warning | codes |\n| --- | --- | --- | --- |")
    for name, simulate in SIMULATED.items():
        tables = [simulate(seed) for seed in range(PILOTS)]
        named = [table.append_column("experiment", pa.repeat(seed, len(table))) for seed, table in enumerate(tables)]
        # The pilots share one table and end on different dates, so their length must be given.
        intake = read_pilots([pa.concat_tables(named)], ReadOptions(pilot_days=7))
        report(name, intake.summaries)
        if intake.skipped:
            sys.exit(f"A whole pilot was skipped: {intake.skipped[0].reason}")
    for path in sys.argv[1:]:
        cases = read_cases([path], ReadOptions(), pilot_days=[7], stride=1, follow_up_days=1)
        report(path, [case.pilot for case in cases])


if __name__ == "__main__":
    main()
