"""Score the day on which an experiment ends: for any number of arms, and morning after morning.

    python benchmarks/accuracy/auto_mornings.py data/LOG.parquet ... [--cache FOLDER] [--only arms|mornings]

This is `abforecast benchmark LOG --arms N --min-users 200` on at most 30 windows of each log. It adds two things that
the command cannot do: a treatment whose users return 40% more often, and a history that ends at the launch.
"""

import argparse
import dataclasses
from collections import Counter
from statistics import fmean

import numpy as np
import pyarrow as pa
from history_windows import HISTORY_DAYS, cached, evenly
from pyarrow import parquet

from abforecast.benchmark import BenchmarkPlan
from abforecast.benchmark.datasets import read_samples
from abforecast.benchmark.mornings import follow, past_tests
from abforecast.benchmark.plan import TEST_DAYS
from abforecast.benchmark.results import PER_USER
from abforecast.benchmark.scoring import score_mornings
from abforecast.core.experiment import Experiment
from abforecast.core.grouping import grouped
from abforecast.options import ReadOptions

MOST_WINDOWS, MORE_RETURNS = 30, 0.4
PLAN = BenchmarkPlan(models="auto", min_users=200, durations=False, mornings=7)


def tests_in(name, data, plan):
    cases = [sample.case for sample in read_samples(name, data, ReadOptions(), plan)]
    return evenly(past_tests(cases, plan), MOST_WINDOWS)


def treated(path, starts, arms, changed):
    """Each window as an experiment, in which the users of the last `changed` arms come back more often."""
    table, random, tables = parquet.read_table(path), np.random.default_rng(0), []
    users = np.unique(table["user_id"].to_numpy(), return_inverse=True)[1]
    dates, arm_of = table["date"].to_numpy().astype("datetime64[D]"), random.integers(arms, size=users.max() + 1)
    for start in map(np.datetime64, starts):
        inside = (dates >= start) & (dates < start + TEST_DAYS)
        user, day = np.unique([users[inside], (dates[inside] - start).astype(int)], axis=1)
        gaps = np.diff(day)[np.diff(user) == 0]
        # Any visit may be followed by one more, after a gap like the real ones.
        later = day + random.choice(gaps if len(gaps) else [1], len(day))
        is_free = (later < TEST_DAYS) & ~np.isin(user * TEST_DAYS + later, user * TEST_DAYS + day)
        again = (
            is_free
            & (arm_of[user] >= arms - changed)
            & (random.random(len(day)) < MORE_RETURNS * len(gaps) / is_free.sum())
        )
        user, day = np.append(user, user[again]), np.append(day, later[again])
        names = np.array(["control", *(f"treatment {number}" for number in range(1, arms))])[arm_of[user]]
        columns = {"user_id": user, "date": start + day, "arm": names}
        tables.append(pa.table({"experiment": np.full(len(user), str(start)), **columns}))
    return pa.concat_tables(tables)


def outcomes_of(tests, plan=PLAN):
    return [outcome for test in tests for outcome in follow(plan, plan.entrants()[:1], (test, PER_USER))]


def report(label, outcomes, days):
    headlines = {score.pilot_days: score for score in score_mornings(outcomes) if score.dataset is None}
    for s in (headlines[day] for day in days if day in headlines):
        own = [one for one in outcomes if one.origin.pilot_days == s.pilot_days and one.intervals]
        held = fmean(one.intervals[0.8][0] <= one.actual <= one.intervals[0.8][1] for one in own)
        print(
            f"{label:34} day {s.pilot_days:2}: {s.cases} tests, {s.failures} failed, "
            f"{s.median_error_days:5.2f} days off, {s.bias_days:+.2f} late, 80% held {s.coverage[0.8]:.1%} "
            f"({held:.1%} of all tests), {s.width_days[0.8]:.0f} days wide, line {s.linear_error_days:.1f} days off",
            flush=True,
        )
    if len(later := [score for day, score in headlines.items() if day >= 3]) > 1:
        names = ("share_moved", "share_warned", "share_warned_beyond_traffic")
        shares = ", ".join(f"{name} {fmean(getattr(score, name) for score in later):.1%}" for name in names)
        codes = [outcome.warnings for outcome in outcomes if outcome.origin.pilot_days >= 3]
        common = Counter(code for own in codes for code in own).most_common()
        print(f"{label:34} days 3 to 21: {shares};", ", ".join(f"{code} {n / len(codes):.1%}" for code, n in common))


def by_arms(paths, cache):
    def weeks(path, arms, data=None):
        plan = PLAN if data else dataclasses.replace(PLAN, arms=arms)
        return [[case for case in test if case.pilot_days == 7] for test in tests_in(path, data or path, plan)]

    def with_more_returns(path, arms, changed):
        starts = [test[0].pilot.start for test in cached(cache, weeks, path, 1)]
        return weeks(path, arms, treated(path, starts, arms, changed)) if starts else []

    for arms in (1, 2, 4, 8):
        report(f"{arms} arms", outcomes_of(test for path in paths for test in cached(cache, weeks, path, arms)), [7])
    for arms, changed in ((2, 1), (4, 1), (8, 1), (4, 3), (8, 7)):
        tests = (test for path in paths for test in cached(cache, with_more_returns, path, arms, changed))
        report(f"{arms} arms, {changed} with more returns", outcomes_of(tests), [7])


def ending_at_launch(test):
    mornings = grouped(test, lambda case: case.pilot_days)
    history = next(case.pilot.history for case in test if not case.pilot_days)
    return [
        dataclasses.replace(case, pilot=pilot)
        for arms in mornings
        for case, pilot in zip(
            arms, Experiment(None, tuple(c.pilot for c in arms)).with_history(history).arms, strict=True
        )
    ]


def by_morning(paths, cache):
    def mornings(path, history_days):
        return tests_in(path, path, dataclasses.replace(PLAN, arms=2, mornings=21, history_days=history_days))

    days = (0, 1, 2, 3, 7, 14, 21)
    alone, beside = ([t for path in paths for t in cached(cache, mornings, path, n)] for n in (None, HISTORY_DAYS))
    plan = dataclasses.replace(PLAN, history_days=HISTORY_DAYS)
    report("pilot alone", outcomes_of(alone), days[2:])
    report("with a history", outcomes_of(beside, plan), days)
    report("history ends at the launch", outcomes_of(map(ending_at_launch, beside), plan), days)


PARTS = {"arms": by_arms, "mornings": by_morning}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", nargs="+")
    parser.add_argument("--cache", help="a folder that keeps the windows between runs")
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        PARTS[part](arguments.logs, arguments.cache)
